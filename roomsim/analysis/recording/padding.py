"""Removing a recording's padding, gain and DC offset."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...dsp import rough_median

_FEWEST_FOR_STATISTICS = 32


@dataclass(frozen=True, eq=False)
class Trimmed:
    """Samples without padding or DC, and with a peak of 1."""

    samples: Floats
    gain: float  # the original is so many times as large
    offset: int  # so many samples were cut from the start


def trim(samples: Floats) -> Trimmed | None:
    """Silence gives None."""
    first, stop = _constant_run(samples), len(samples) - _constant_run(samples[::-1])
    if first >= stop:
        # The samples are one constant or two. That is silence, unless it is a rectangular pulse.
        sounding = np.flatnonzero(samples)
        if len(sounding) in (0, len(samples)):
            return None
        first, stop = sounding[0], sounding[-1] + 1
    body = samples[first:stop]
    if len(body) >= _FEWEST_FOR_STATISTICS:
        body = body - rough_median(body[len(body) // 2 :], 4096)
    elif stop < len(samples):
        body = body - samples[-1]
    gain = float(max(body.max(), -body.min()))
    if gain == 0:
        return None
    return Trimmed(body / gain, gain, int(first))


def _constant_run(samples: Floats) -> int:
    """How many samples at the start are padding: zeros, or zeros that a DC offset has moved."""
    if samples[0] != 0 and (len(samples) == 1 or samples[1] != samples[0]):
        return 0
    changed = samples != samples[0]
    return int(changed.argmax()) if changed.any() else len(samples)
