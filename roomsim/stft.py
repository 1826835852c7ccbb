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
    def at(cls, rate_hz: int, hop_s: float, overlap: int = 4) -> "Stft":
        return cls(scipy.fft.next_fast_len(round(hop_s * rate_hz), real=True), overlap)

    @property
    def size(self) -> int:
        return self.hop * self.overlap

    @cached_property
    def windows(self) -> tuple[Floats, Floats]:
        """The window before the transform, and the one after its inverse."""
        window = np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size) ** 2
        sums = np.tile((window**2).reshape(self.overlap, -1).sum(axis=0), self.overlap)
        return window.astype(np.float32), (window / sums).astype(np.float32)

    def spectra(self, samples: Floats) -> Complexes:
        """Shape (..., samples) to (..., frames, bins). Every sample lies in ``overlap`` frames."""
        margin, length = self.size - self.hop, samples.shape[-1]
        padded = np.zeros((*samples.shape[:-1], 2 * margin + length + -length % self.hop), np.float32)
        padded[..., margin : margin + length] = samples
        frames = sliding_window_view(padded, self.size, axis=-1)[..., :: self.hop, :]
        return scipy.fft.rfft(frames * self.windows[0])

    def samples(self, spectra: Complexes, length: int) -> Floats:
        """Undo `spectra`."""
        frames = scipy.fft.irfft(spectra, self.size) * self.windows[1]
        parts = frames.reshape(*frames.shape[:-1], self.overlap, self.hop)
        count = frames.shape[-2] - self.overlap + 1
        total = sum(parts[..., self.overlap - 1 - at :, at, :][..., :count, :] for at in range(self.overlap))
        return np.reshape(total, (*spectra.shape[:-2], -1))[..., :length]


class LiveStft:
    """`Stft` for a stream that comes in whole hops. The samples come back all but one hop of a frame late."""

    def __init__(self, stft: Stft, channels: int) -> None:
        self._stft = stft
        self._heard = np.zeros((channels, stft.size - stft.hop), np.float32)
        self._overlap = np.zeros(stft.size - stft.hop, np.float32)

    def spectra(self, samples: Floats) -> Complexes:
        """Shape (channels, samples) to (channels, frames, bins)."""
        heard, stft = np.concatenate([self._heard, samples], axis=1), self._stft
        self._heard = heard[:, samples.shape[1] :]
        frames = [heard[:, start : start + stft.size] for start in range(0, samples.shape[1], stft.hop)]
        return scipy.fft.rfft(np.stack(frames, axis=1) * stft.windows[0])

    def samples(self, spectra: Complexes) -> Floats:
        """Shape (frames, bins) to (samples,)."""
        stft, length = self._stft, len(spectra) * self._stft.hop
        total = np.concatenate([self._overlap, np.zeros(length, np.float32)])
        for at, frame in enumerate(scipy.fft.irfft(spectra, stft.size) * stft.windows[1]):
            total[at * stft.hop :][: stft.size] += frame
        self._overlap = total[length:]
        return total[:length]
