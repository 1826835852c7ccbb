"""The network that says how much of each band and moment is early sound."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from roomsim.arrays import Complexes, Floats
from roomsim.stft import Stft

from ..neural.bands import mel_triangles, relative_levels
from ..neural.network import Network, Shape

RATE_HZ = 16000
HOP_S = 0.008
BANDS = 80
BINS = 257
HEADROOM = 1.1  # lets a sigmoid reach 1
# Two masks: one keeps the noise, and one removes it too.
SHAPE = Shape(BANDS, 2 * 2 * BANDS, 224, (1, 1, 2, 4, 8, 1, 2, 4, 8, 12), stride=2, window=4)


def band_powers(spectra: Complexes, bin_hz: float = RATE_HZ / 2 / (BINS - 1)) -> Floats:
    """Shape (frames, bins) to (frames, bands). Bands above the signal's own top are empty."""
    return (spectra.real**2 + spectra.imag**2) @ _triangles(spectra.shape[1], bin_hz)


@cache
def _triangles(bins: int, bin_hz: float) -> Floats:
    own_hz = np.linspace(0, RATE_HZ / 2, BINS)
    columns = mel_triangles(BANDS, BINS, RATE_HZ).T
    return np.array([np.interp(np.arange(bins) * bin_hz, own_hz, each) for each in columns], np.float32).T


@cache
def _spread(bins: int, bin_hz: float) -> Floats:
    """Shape (bands, bins): interpolates the bands' gains."""
    centres_hz = np.linspace(0, RATE_HZ / 2, BINS) @ mel_triangles(BANDS, BINS, RATE_HZ)
    return np.array(
        [np.interp(np.arange(bins) * bin_hz, centres_hz, row) for row in np.eye(BANDS)], np.float32
    )


@dataclass(frozen=True, eq=False)
class Masker:
    """For the spectra of `stft` at any rate. Above 8 kHz the highest band's gain holds."""

    network: Network
    rate_hz: int

    @property
    def stft(self) -> Stft:
        return Stft.at(self.rate_hz, HOP_S)

    def gains(self, spectra: Complexes, without_noise: bool = False) -> Floats:
        """Factors from 0 to 1 on the magnitudes, in the shape of ``spectra`` (frames, bins)."""
        bin_hz = self.rate_hz / self.stft.size
        (logits,) = self.network.run([relative_levels(band_powers(spectra, bin_hz))])
        logits = logits.reshape(-1, 2, BANDS)[: len(spectra), int(without_noise)]
        gains = np.minimum(HEADROOM * (0.5 + 0.5 * np.tanh(logits / 2)), 1)
        return gains @ _spread(spectra.shape[1], bin_hz)

    def apply(
        self, samples: Floats, floor: float = 0.0, without_noise: bool = False, power: float = 1.0
    ) -> tuple[Floats, float]:
        """The masked samples, and the mask's mean. Gains are raised to ``power``; ``floor`` passes."""
        spectra = self.stft.spectra(samples)
        gains, weights = self.gains(spectra, without_noise), np.abs(spectra)
        kept_share = float(np.vdot(gains, weights) / (weights.sum() + 1e-30))
        return self.stft.samples(spectra * (floor + (1 - floor) * gains**power), len(samples)), kept_share
