"""Cutting the latency off the start of a response, and the noise off its end."""

import numpy as np

from roomsim.arrays import Floats
from roomsim.dsp import TINY, block_power, blocks

from ..dsp import block_spectra

_PRE_ROLL_S = 0.005
_BLOCK_S = 0.02
_SHORTEST_S = 0.25
_ROUNDING = 3e-7  # of the peak
_BAND_EDGES_HZ = (88, 177, 354, 707, 1414, 2828, 5657)


def first_sound(response: Floats, onset: int, rate_hz: int) -> int:
    """Where to start a response: 5 ms before the onset, or earlier while the level is above the noise."""
    size = round(_PRE_ROLL_S * rate_hz)
    start = max(onset - size, 0)
    floor = max(np.quantile(block_power(response, size), 0.25), 1e-16 * np.max(response**2))
    while start > 0 and np.mean(response[max(start - size, 0) : start] ** 2) > 10 * floor:
        start = max(start - size, 0)
    return start


def last_sound(response: Floats, rate_hz: int) -> int:
    """Where to end a response: after its slowest band has decayed, with enough noise to measure its level."""
    size = round(_BLOCK_S * rate_hz)
    # Below this there is only rounding error, which would pass for a noise floor.
    audible = np.flatnonzero(np.abs(response) >= _ROUNDING * np.abs(response).max())[-1] + 1
    if audible < 0.9 * len(response):
        return min(max(int(audible), round(_SHORTEST_S * rate_hz)), len(response))
    if len(response) < max(_SHORTEST_S * rate_hz, 16 * size):
        return len(response)
    edges = [round(edge * _BLOCK_S) for edge in _BAND_EDGES_HZ if edge < 0.45 * rate_hz]
    power = np.add.reduceat(block_spectra(response, size), edges, axis=1)[:, :-1].T + TINY
    # Five blocks are averaged, since the lowest bands hold only a few frequencies.
    power = blocks(power, 5).mean(axis=2)
    floor = np.maximum(np.median(power[:, -(power.shape[1] // 4 or 1) :], axis=1), 1e-14 * power.max())
    decayed = (power < 1.5 * floor[:, None]) & (np.arange(power.shape[1]) > power.argmax(axis=1)[:, None])
    if not decayed.any(axis=1).all():
        return len(response)
    end = 5 * size * int(decayed.argmax(axis=1).max())
    return min(round(1.4 * end + _SHORTEST_S * rate_hz), len(response))
