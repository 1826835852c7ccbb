"""Zero-phase filters: bands that add up to the whole, and the removal of the image method's offset."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..arrays import Floats

_CROSSOVER_OCTAVES = 0.4
_RINGING_S = 0.1
_OFFSET_CORNER_HZ = 30.0


def ramp(frames: int) -> Floats:
    """A raised cosine from 0 to 1."""
    return 0.5 - 0.5 * np.cos(np.pi * (np.arange(frames) + 0.5) / max(frames, 1))


def edges_between(centers_hz: ArrayLike) -> Floats:
    centers = np.asarray(centers_hz, dtype=np.float64)
    return np.sqrt(centers[:-1] * centers[1:])


def padded_size(frames: int, rate_hz: int) -> int:
    """An FFT size with room for a filter's ringing."""
    return int(fft.next_fast_len(frames + int(_RINGING_S * rate_hz), real=True))


def band_gains(
    size: int, rate_hz: int, edges_hz: Floats, width_octaves: float = _CROSSOVER_OCTAVES
) -> Iterator[Floats]:
    """The gain of each band between the edges at the bins of a real FFT. The gains add up to 1."""
    octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / rate_hz), 1e-3))
    below = np.zeros(len(octaves))
    for edge in np.log2(edges_hz):
        start, stop = np.searchsorted(octaves, [edge - width_octaves / 2, edge + width_octaves / 2])
        low_pass = np.zeros(len(octaves))
        low_pass[:start] = 1
        low_pass[start:stop] = 0.5 - 0.5 * np.sin(np.pi * (octaves[start:stop] - edge) / width_octaves)
        yield low_pass - below
        below = low_pass
    yield 1 - below


def split(samples: Floats, rate_hz: int, edges_hz: Floats) -> Iterator[Floats]:
    """The bands between the edges, each of shape (frames,). They add up to ``samples``."""
    size = padded_size(len(samples), rate_hz)
    spectrum = fft.rfft(samples, size)
    for gains in band_gains(size, rate_hz, edges_hz):
        yield fft.irfft(spectrum * gains, size)[: len(samples)]


def remove_offset(samples: Floats, rate_hz: int, onset: float, decay_s: float) -> Floats:
    """Remove the slow swell that images of one sign build up, and leave the sum at zero.

    A causal high-pass would turn the phase far above its corner. So the swell is found with a zero-phase
    filter and taken away only from the frame ``onset`` on. Short decays get a shorter filter.
    """
    corner_hz = max(_OFFSET_CORNER_HZ, 4 / decay_s)
    frames, start = len(samples), math.ceil(onset)
    size = padded_size(frames, rate_hz)
    spectrum = fft.rfft(samples, size)
    bins = min(int(5 * corner_hz * size / rate_hz), len(spectrum))
    gaussian = np.exp(-((np.arange(bins) * rate_hz / size / corner_hz) ** 2))
    swell = fft.irfft(spectrum[:bins] * gaussian * (2 - gaussian), size)[:frames]
    rise = ramp(int(0.3 * rate_hz / corner_hz))[: frames - start]
    swell[:start] = 0
    swell[start : start + len(rise)] *= rise
    result = samples - swell
    # The response ends while images still arrive, and the filter would answer that edge with a thump.
    fall = ramp(min(int(rate_hz / corner_hz), (frames - start) // 4))[::-1]
    result[frames - len(fall) :] *= fall**2
    bump = np.hanning(int(0.8 * rate_hz / corner_hz))[: frames - start]
    result[start : start + len(bump)] -= result.sum() * bump / bump.sum()
    return result
