"""Speech in a room from a talker who sways and turns, so that the response is never quite the same."""

import numpy as np
import scipy
import soxr

from roomsim.arrays import Complexes, Floats
from roomsim.dsp import fft_size

_DIRECTIONS = 4
_ARRIVAL_S = 0.002
_MOVES_PER_S = 1.5
_SOUND_M_PER_S = 343
_TURN_NEPERS_PER_M = 8  # a sway of 1 cm comes with 0.7 dB of change in each direction
_OVERSAMPLING = 4


def swaying(
    dry: Floats, response: Floats, rate_hz: int, sway_m: float, random: np.random.Generator
) -> Floats:
    """The convolution of ``dry`` and ``response``, but for movement with a deviation of ``sway_m``.

    The response's arrivals are dealt out to a few directions in which they left the talker. The delay and the
    gain of each direction wander, relative to those of the direct sound.
    """
    length, arrival = len(dry) + len(response) - 1, round(_ARRIVAL_S * rate_hz)
    directions = random.integers(_DIRECTIONS, size=len(response) // arrival + 2)
    directions[: np.abs(response).argmax() // arrival + 2] = 0
    fine, times = soxr.resample(dry, 1, _OVERSAMPLING, "LQ"), np.arange(len(dry))

    def wander_m() -> Floats:
        knots = random.normal(0, sway_m, int(_MOVES_PER_S * len(dry) / rate_hz) + 2)
        path = scipy.signal.resample_poly(knots, 16, 1)
        return np.interp(times * (16 * _MOVES_PER_S / rate_hz), np.arange(len(path)), path)

    def spectrum(samples: Floats) -> Complexes:
        return scipy.fft.rfft(samples.astype(np.float32), fft_size(length))

    total = np.zeros(fft_size(length) // 2 + 1, np.complex64)
    for direction in range(_DIRECTIONS):
        share = np.interp(np.arange(len(response)) / arrival, range(len(directions)), directions == direction)
        sent = dry
        if direction:
            delayed = _OVERSAMPLING * (times + wander_m() * (rate_hz / _SOUND_M_PER_S))
            sent = np.interp(delayed, np.arange(len(fine)), fine) * np.exp(_TURN_NEPERS_PER_M * wander_m())
        total += spectrum(sent) * spectrum(response * share)
    return scipy.fft.irfft(total, fft_size(length))[:length]
