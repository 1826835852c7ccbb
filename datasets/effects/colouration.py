"""The smooth, unknown frequency response of a microphone or a loudspeaker."""

from functools import lru_cache

import numpy as np

from roomsim.arrays import Floats
from roomsim.dsp import minimum_phase

from .convolution import Filter

_KNOTS = 9
_LOWEST_HZ = 100
_LENGTH_S = 0.016
_TILT_SHARE = 0.6  # of the deviation


@lru_cache(maxsize=16)
def _shapes(rate_hz: int) -> Floats:
    """Shape (knots + 1, bins): a bump at each knot and a tilt, which add up to a deviation of about 1."""
    size = 4 * round(_LENGTH_S * rate_hz)
    octaves = np.log2(np.clip(np.fft.rfftfreq(size, 1 / rate_hz), _LOWEST_HZ, 8000))
    knots = np.linspace(octaves[0], octaves[-1], _KNOTS)
    bumps = np.array([np.interp(octaves, knots, row) for row in np.eye(_KNOTS)])
    tilt = (octaves - knots.mean()) / knots.std()
    return np.vstack([np.sqrt(1 - _TILT_SHARE**2) * bumps, _TILT_SHARE * tilt])


def coloured(samples: Floats, rate_hz: int, deviation_db: float, random: np.random.Generator) -> Floats:
    """Shape (frames,) in and out, at the same power. The filter has minimum phase, so nothing is delayed."""
    gains_db = random.normal(0, deviation_db, _KNOTS + 1) @ _shapes(rate_hz)
    taps = np.fft.irfft(minimum_phase(gains_db))[: round(_LENGTH_S * rate_hz)]
    result = Filter(taps, 0).apply(samples)[: len(samples)]
    return result * np.float32(np.linalg.norm(samples) / (np.linalg.norm(result) or 1))
