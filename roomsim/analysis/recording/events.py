"""Dividing a recording where a new sound begins: a clap, a burst of noise, a hand on the phone."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...arrays import Floats
from ...dsp import block_power

_BLOCK_S = 0.01
# In blocks. A sound is new if it stands far above all of the stretch that ends shortly before it.
_RISE, _MEMORY = 3, 10
_JUMP = 8.0  # in power
_FAINTEST = 10 ** (-45 / 10)  # of the loudest block: under the range of T30
_SHORTEST = 20  # what follows sooner is a reflection
_LATEST_ECHO = 50  # until then a weak sound is an echo: its path is 170 m longer
_ECHO_LEVEL = 10 ** (-12 / 10)
_LEAD = 3
_TAIL = slice(3, 20)


@dataclass(frozen=True)
class Event:
    """A sound and all that follows it until the next one.

    Attributes
    ----------
    span : its samples in the recording
    energy, tail : without the noise: in all, and from 30 to 200 ms, where a knock on the recorder has none
    peak : the energy of its loudest 10 ms
    sudden : whether it is at its loudest within 50 ms
    """

    span: slice
    energy: float
    tail: float
    peak: float
    sudden: bool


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
