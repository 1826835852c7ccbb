"""The short-time spectra and mel bands of the networks that work at any sample rate."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from roomsim.arrays import Complexes, Floats
from roomsim.stft import Stft

from .band_network import BANDS
from .bands import mel_triangles

RATE_HZ = 16000  # of the training
HOP_S = 0.01
_BINS = 241


@dataclass(frozen=True)
class Spectrogram:
    """The bands reach 8 kHz. Those above the signal's own top are empty."""

    rate_hz: int

    @cached_property
    def stft(self) -> Stft:
        return Stft.at(self.rate_hz, HOP_S, overlap=3)

    @cached_property
    def to_bands(self) -> Floats:
        """Shape (bins, bands): averages the bins."""
        own_hz = np.linspace(0, RATE_HZ / 2, _BINS)
        return self._at_bins(own_hz, mel_triangles(BANDS, _BINS, RATE_HZ).T).T

    @cached_property
    def to_bins(self) -> Floats:
        """Shape (bands, bins): interpolates gains. Above 8 kHz the highest band's gain holds."""
        centres_hz = np.linspace(0, RATE_HZ / 2, _BINS) @ mel_triangles(BANDS, _BINS, RATE_HZ)
        return self._at_bins(centres_hz, np.eye(BANDS))

    def _at_bins(self, frequencies_hz: Floats, rows: Floats) -> Floats:
        bins_hz = np.fft.rfftfreq(self.stft.size, 1 / self.rate_hz)
        return np.array([np.interp(bins_hz, frequencies_hz, row) for row in rows], np.float32)

    def band_powers(self, spectra: Complexes) -> Floats:
        """From the shape (..., bins) to (..., bands)."""
        return (spectra.real**2 + spectra.imag**2) @ self.to_bands


@cache
def spectrogram_at(rate_hz: int) -> Spectrogram:
    return Spectrogram(rate_hz)
