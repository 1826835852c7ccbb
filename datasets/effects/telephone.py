"""The G.712 telephone band."""

from functools import lru_cache

import numpy as np

from roomsim.arrays import Floats

from .convolution import Filter

# Butterworth slopes fitted to the ITU's characteristic: corner in Hz, and order.
_LOW_EDGE = (218.0, 4.75)
_HIGH_EDGE = (3566.0, 55.0)
_HALF_LENGTH_S = 0.0159  # the taps just fit a power of two at 8 and 16 kHz


@lru_cache(maxsize=16)
def _g712_filter(rate_hz: int) -> Filter:
    half = round(_HALF_LENGTH_S * rate_hz)
    frequency_hz = np.fft.rfftfreq(16 * half, 1 / rate_hz).clip(1, 8000)
    low = 1 + (_LOW_EDGE[0] / frequency_hz) ** (2 * _LOW_EDGE[1])
    high = 1 + (frequency_hz / _HIGH_EDGE[0]) ** (2 * _HIGH_EDGE[1])
    taps = np.roll(np.fft.irfft((low * high) ** -0.5), half)[: 2 * half + 1]
    return Filter(taps * np.kaiser(len(taps), 2.0), half)


def g712(samples: Floats, rate_hz: int) -> Floats:
    """Keep 300 to 3400 Hz, with no delay. Shape (frames,) in and out."""
    return _g712_filter(rate_hz).apply(samples)[: len(samples)]
