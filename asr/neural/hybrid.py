"""A network that scores the states of an HMM."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from roomsim.arrays import Floats

from ..frontend.settings import FRAME_LENGTH_S, FRAME_SHIFT_S
from .bands import mel_triangles, relative_levels
from .network import Network

BANDS = {8000: 32, 16000: 40}


def hybrid_inputs(samples: Floats, rate_hz: int, warp: float = 1.0, tempo: float = 1.0) -> Floats:
    """Shape (frames, bands), in the frames of the front end. Training varies ``warp`` and ``tempo``."""
    length, shift = round(FRAME_LENGTH_S * rate_hz), round(FRAME_SHIFT_S * rate_hz * tempo)
    emphasised = np.zeros(max(len(samples), length), np.float32)
    emphasised[1 : len(samples)] = samples[1:] - np.float32(0.9) * samples[:-1]
    frames = sliding_window_view(emphasised, length)[::shift] * np.hanning(length).astype(np.float32)
    spectra = np.fft.rfft(frames, round(0.032 * rate_hz), norm="ortho")
    triangles = mel_triangles(BANDS[rate_hz], spectra.shape[1], rate_hz, warp)
    return relative_levels((spectra.real**2 + spectra.imag**2) @ triangles)


@dataclass(frozen=True, eq=False)
class Hybrid:
    """``log_priors`` has one value for each state of a model set."""

    network: Network
    log_priors: Floats
    rate_hz: int

    def log_posteriors(self, utterances: Sequence[Floats]) -> list[Floats]:
        """From samples at `rate_hz` to the shape (rows, states)."""
        results = self.network.run([hybrid_inputs(samples, self.rate_hz) for samples in utterances])
        for logits in results:
            logits -= logits.max(axis=1, keepdims=True)
            logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
        return results
