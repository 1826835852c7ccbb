"""Zero-phase FFT filters, which split a signal into bands or give it another signal's spectrum."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

from roomsim.arrays import Floats

_CROSSOVER_OCTAVES = 0.4
_NARROWEST_HZ = 20.0
_MOST_GAIN = 4.0
_RINGING_S = 0.25


def edges_between(centers_hz: ArrayLike) -> Floats:
    centers = np.asarray(centers_hz, dtype=np.float64)
    return np.sqrt(centers[:-1] * centers[1:])


def padded_size(frames: int, rate_hz: int) -> int:
    """An FFT size with room for a filter's ringing."""
    return int(fft.next_fast_len(frames + int(_RINGING_S * rate_hz), real=True))


def _band_gains(size: int, rate_hz: int, edges_hz: Floats) -> Iterator[Floats]:
    """The gain of each band between the edges at the bins of a real FFT. The gains add up to 1."""
    octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / rate_hz), 1e-3))
    below = np.zeros(len(octaves))
    for edge in np.log2(edges_hz):
        start, stop = np.searchsorted(octaves, [edge - _CROSSOVER_OCTAVES / 2, edge + _CROSSOVER_OCTAVES / 2])
        low_pass = np.zeros(len(octaves))
        low_pass[:start] = 1
        low_pass[start:stop] = 0.5 - 0.5 * np.sin(np.pi * (octaves[start:stop] - edge) / _CROSSOVER_OCTAVES)
        yield low_pass - below
        below = low_pass
    yield 1 - below


def split(samples: Floats, rate_hz: int, edges_hz: Floats) -> Iterator[Floats]:
    """The bands between the edges, each of shape (frames,). They add up to ``samples``."""
    size = padded_size(len(samples), rate_hz)
    spectrum = fft.rfft(samples, size)
    for gains in _band_gains(size, rate_hz, edges_hz):
        yield fft.irfft(spectrum * gains, size)[: len(samples)]


def smooth_magnitudes(spectrum: NDArray[np.complex128], size: int, rate_hz: int) -> Floats:
    """The RMS magnitude over a third of an octave round each bin of a real FFT."""
    bin_hz = rate_hz / size
    knots = np.geomspace(_NARROWEST_HZ, rate_hz / 2, 256) / bin_hz
    reach = np.maximum(knots * (2 ** (1 / 6) - 1), _NARROWEST_HZ / 2 / bin_hz)
    powers = np.abs(spectrum) ** 2
    means = [
        powers[int(low) : int(high) + 1].mean()
        for low, high in zip(knots - reach, knots + reach, strict=True)
    ]
    return np.sqrt(np.interp(np.arange(len(spectrum)), knots, means))


def match_colour(samples: Floats, model: Floats, rate_hz: int) -> Floats:
    """Filter ``samples`` to the third-octave energies of ``model``."""
    size = padded_size(max(len(samples), len(model)), rate_hz)
    spectrum = fft.rfft(samples, size)
    wanted, found = (smooth_magnitudes(each, size, rate_hz) for each in (fft.rfft(model, size), spectrum))
    gains = np.clip(wanted / np.maximum(found, 1e-300), 1 / _MOST_GAIN, _MOST_GAIN)
    # Sharp turns in the gain would ring for longer than a short decay lasts.
    gains = ndimage.gaussian_filter1d(gains, _NARROWEST_HZ / 2 * size / rate_hz)
    return fft.irfft(spectrum * gains, size)[: len(samples)]
