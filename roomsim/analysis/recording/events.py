"""Dividing a recording where a new sound begins: a clap, a burst of noise, a hand on the phone."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...arrays import Floats
from ...dsp import block_power

# Times are counted in blocks, and levels are ratios of power. All were chosen by judgement, and are guarded
# by the claps and the handling noise of test_recordings.py.
_BLOCK_S = 0.01
_JUMP, _MEMORY, _RISE = 8.0, 10, 3  # a new sound is 8 times as strong as the 10 blocks that end 3 before it
_FAINTEST = 10 ** (-45 / 10)  # of the loudest block; a weaker sound lies under the range that T30 needs
_SHORTEST = 20  # what follows sooner is a reflection
_LATEST_ECHO, _ECHO_LEVEL = 50, 10 ** (-12 / 10)  # until then, or 170 m of path, so weak a sound is an echo
_LEAD = 3
_TAIL = slice(3, 20)  # a knock on the recorder has no energy here


@dataclass(frozen=True)
class Event:
    """A sound and all that follows it until the next one. Its energies are without the noise."""

    span: slice
    energy: float
    tail: float  # the energy from 30 to 200 ms
    peak: float  # the energy of its loudest 10 ms
    sudden: bool  # whether it is at its loudest within 50 ms


def find_events(samples: Floats, rate_hz: int) -> list[Event]:
    """The events in samples (frames,), or none if there are fewer than two."""
    size = round(_BLOCK_S * rate_hz)
    energies = block_power(samples, size)
    if len(energies) <= _SHORTEST:
        return []
    noise = np.sort(energies)[len(energies) // 10]
    padded = np.concatenate([np.full(_RISE + _MEMORY - 1, 2 * noise), energies])
    before = np.max([padded[shift : shift + len(energies)] for shift in range(_MEMORY)], axis=0)
    starts: list[int] = []
    for at in np.flatnonzero(energies > np.maximum(_JUMP * before, _FAINTEST * energies.max())).tolist():
        since = at - starts[-1] if starts else _LATEST_ECHO
        if since < _LATEST_ECHO:
            level, last = energies[at : at + _RISE].max(), energies[starts[-1] : at].max()
            if level * _ECHO_LEVEL**2 > last and energies[at - _RISE] < 1e-3 * level:
                starts.pop()  # a rustle before the sound proper
            elif since < _SHORTEST or level < _ECHO_LEVEL * last:
                continue
        starts.append(at)
    if len(starts) < 2:
        return []
    above = np.maximum(energies - 2 * noise, 0)
    events = []
    for start, stop in pairwise([*starts, len(energies) + _LEAD + 1]):
        own = above[start : stop - _LEAD]
        span = slice(max(start - _LEAD, 0) * size, min((stop - _LEAD) * size, len(samples)))
        sudden = own[:5].max() > 0.5 * own.max()
        events.append(Event(span, float(own.sum()), float(own[_TAIL].sum()), float(own.max()), bool(sudden)))
    return events
