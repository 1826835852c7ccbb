"""Filters that are applied to many signals."""

import numpy as np
from scipy import fft

from roomsim.arrays import Floats

_MIN_BLOCK = 2**15
_BINS_KEPT = 2**17  # 1 MiB of spectra for each filter


class Filter:
    """An FIR filter whose tap ``lead`` is at lag 0. It keeps its spectra for the next signal.

    It computes in single precision, whose errors lie far below the rounding to 16 bits.
    """

    def __init__(self, taps: Floats, lead: int) -> None:
        self.taps = np.asarray(taps, dtype=np.float32)
        self.lead = lead
        self._spectra: dict[int, np.ndarray] = {}

    @property
    def tail(self) -> int:
        return len(self.taps) - 1 - self.lead

    def apply(self, samples: Floats) -> Floats:
        """Shape (frames,) to (frames + tail,)."""
        overlap = len(self.taps) - 1
        size = _transform_size(min(len(samples), max(_MIN_BLOCK, 3 * overlap)) + overlap)
        spectrum = self._spectrum(size)
        output = np.zeros(len(samples) + overlap, np.float32)
        for start in range(0, len(samples), size - overlap):
            block = samples[start : start + size - overlap].astype(np.float32, copy=False)
            output[start : start + size] += fft.irfft(fft.rfft(block, size) * spectrum)[: len(output) - start]
        return output[self.lead :]

    def _spectrum(self, size: int) -> np.ndarray:
        spectrum = self._spectra.get(size)
        if spectrum is None:
            if (sum(self._spectra) + size) // 2 > _BINS_KEPT:
                self._spectra.clear()
            spectrum = self._spectra[size] = fft.rfft(self.taps, size)
        return spectrum


def _transform_size(frames: int) -> int:
    """Only three sizes an octave, so that signals of similar length share a spectrum."""
    step = 1 << max(frames.bit_length() - 3, 1)
    return next(size for size in (4 * step, 5 * step, 6 * step, 8 * step) if size >= frames)
