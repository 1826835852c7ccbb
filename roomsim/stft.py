"""The short-time Fourier transform and its inverse."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Complexes, Floats


@dataclass(frozen=True)
class Stft:
    """A transform in single precision, whose Hann window is ``overlap`` hops long."""

    hop: int
    overlap: int = 4

    @classmethod
    def at(cls, rate_hz: int, hop_s: float) -> "Stft":
        return cls(scipy.fft.next_fast_len(round(hop_s * rate_hz), real=True))

    @property
    def size(self) -> int:
        return self.hop * self.overlap

    @cached_property
    def _windows(self) -> tuple[Floats, Floats]:
        window = np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size) ** 2
        sums = np.tile((window**2).reshape(self.overlap, -1).sum(axis=0), self.overlap)
        return window.astype(np.float32), (window / sums).astype(np.float32)

    def spectra(self, samples: Floats) -> Complexes:
        """Shape (..., samples) to (..., frames, bins). Every sample lies in ``overlap`` frames."""
        margin, length = self.size - self.hop, samples.shape[-1]
        padded = np.zeros((*samples.shape[:-1], 2 * margin + length + -length % self.hop), np.float32)
        padded[..., margin : margin + length] = samples
        frames = sliding_window_view(padded, self.size, axis=-1)[..., :: self.hop, :]
        return scipy.fft.rfft(frames * self._windows[0])

    def samples(self, spectra: Complexes, length: int) -> Floats:
        """Undo `spectra`."""
        frames = scipy.fft.irfft(spectra, self.size) * self._windows[1]
        parts = frames.reshape(*frames.shape[:-1], self.overlap, self.hop)
        count = frames.shape[-2] - self.overlap + 1
        total = sum(parts[..., self.overlap - 1 - at :, at, :][..., :count, :] for at in range(self.overlap))
        return np.reshape(total, (*spectra.shape[:-2], -1))[..., :length]
