"""A network that scores the states of an HMM."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from roomsim.arrays import Floats
from roomsim.audio import resample

from ..frontend.features import Features
from ..frontend.settings import FRAME_LENGTH_S, FRAME_SHIFT_S
from ..neural.bands import mel_triangles, relative_levels
from ..neural.network import Network

BANDS = {8000: 32, 16000: 40}
_SCALE, _PRIOR_WEIGHT = 4.0, 0.5


def hybrid_inputs(
    samples: Floats, rate_hz: int, colour_frames: float, warp: float = 1.0, tempo: float = 1.0
) -> Floats:
    """Shape (frames, bands), in the frames of the front end. Training varies ``warp`` and ``tempo``."""
    length, shift = round(FRAME_LENGTH_S * rate_hz), round(FRAME_SHIFT_S * rate_hz * tempo)
    emphasised = np.zeros(max(len(samples), length), np.float32)
    emphasised[1 : len(samples)] = samples[1:] - np.float32(0.9) * samples[:-1]
    frames = sliding_window_view(emphasised, length)[::shift] * np.hanning(length).astype(np.float32)
    spectra = np.fft.rfft(frames, round(0.032 * rate_hz), norm="ortho")
    triangles = mel_triangles(BANDS[rate_hz], spectra.shape[1], rate_hz, warp)
    return relative_levels((spectra.real**2 + spectra.imag**2) @ triangles, colour_frames)


@dataclass(frozen=True, eq=False)
class Hybrid:
    """``log_priors`` has one value for each state of a set. `relative_levels` explains ``colour_frames``."""

    network: Network
    log_priors: Floats
    rate_hz: int
    colour_frames: float

    def scores(self, utterances: Sequence[Features]) -> list[Floats]:
        """Shape (frames, states), scaled like the mixtures' log likelihoods, for the same search."""
        inputs = []
        for features in utterances:
            assert features.samples is not None
            samples = resample(features.samples, features.front_end.rate_hz, self.rate_hz)
            inputs.append(hybrid_inputs(samples, self.rate_hz, self.colour_frames))
        results = []
        for features, logits in zip(utterances, self.network.run(inputs), strict=True):
            logits -= logits.max(axis=1, keepdims=True)
            logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True)) + _PRIOR_WEIGHT * self.log_priors
            rows = (np.arange(len(features)) - features.margins[0]) // self.network.shape.stride
            results.append((_SCALE * logits)[rows.clip(0, len(logits) - 1)])
        return results
