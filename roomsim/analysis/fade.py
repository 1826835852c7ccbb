"""Finding a fade-out, which would otherwise hide the noise floor and pass for decay.

In decibels, a sum of decays and steady noise is convex: it only ever flattens. A fade bends the other way.
"""

import numpy as np

from ..arrays import Floats
from .envelope import block_powers, decibels, remaining_energy

_BLOCKS = 128
_SHORTEST_BLOCK = 16
_DETECT_DB = 6.0  # a bulge that proves a fade
_FOLLOW_DB = 1.0  # a bulge that is still part of it
_STEEPER = 1.5
_LOWEST_START_DB = 20.0  # a bend nearer to the peak than this is the room's own build-up


def unfaded_length(samples: Floats) -> int:
    """How many samples come before the fade-out. ``samples`` starts at the onset."""
    block = max(len(samples) // _BLOCKS, _SHORTEST_BLOCK)
    count = len(samples) // block
    if count < 16:
        return len(samples)
    # High frequencies reach their noise first and fluctuate least, so they show a fade best.
    skipped = len(samples) - count * block
    slopes = np.diff(samples, prepend=0.0)[skipped:]
    levels = decibels(block_powers(remaining_energy(slopes), block))
    levels[1:-1] = np.sort([levels[:-2], levels[1:-1], levels[2:]], axis=0)[1]
    levels = np.maximum.accumulate(levels[::-1])[::-1]
    bulge_db = _DETECT_DB
    while (bend := _last_bend(levels, bulge_db)) is not None:
        levels, bulge_db = levels[: bend + 1], _FOLLOW_DB
    return skipped + len(levels) * block


def _last_bend(levels: Floats, bulge_db: float) -> int | None:
    """The block that stands highest above the last edge of the convex hull, if the fall steepens there."""
    last = len(levels) - 1
    chord_slopes = (levels[last] - levels[:last]) / np.arange(last, 0, -1)
    corner = int(np.argmax(chord_slopes))
    bulge = levels[corner:] - levels[corner] - chord_slopes[corner] * np.arange(last + 1 - corner)
    bend = corner + int(np.argmax(bulge))
    if bulge.max() < bulge_db or levels[bend] > levels[0] - _LOWEST_START_DB:
        return None
    before = (corner + bend) // 2
    slope_before = (levels[bend] - levels[before]) / (bend - before)
    return bend if chord_slopes[bend] < _STEEPER * slope_before else None
