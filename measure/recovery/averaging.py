"""Synchronous averaging that leaves out what a door or a cough disturbed."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from roomsim.arrays import Bools, Floats
from roomsim.dsp import block_power, runs

_BLOCK_S = 0.04
_OUTLIER_RANGE = (4.0, 30.0)  # times the usual power of the difference between cycles
_HARMLESS = 1e-4  # of the signal's power


def average_cycles(
    cycles: Floats, rate_hz: int, misfit: Callable[[Floats], float]
) -> tuple[Floats, list[tuple[int, int]]]:
    """Average ``cycles`` (count, frames) block by block, without the blocks that stand out.

    Two cycles cannot outvote each other, so there the average with the lesser ``misfit`` wins.
    Returns the average, and the stretches left out, as positions in the cycles laid end to end.
    """
    count, frames = cycles.shape
    if count == 1:
        return cycles[0], []
    size = min(round(_BLOCK_S * rate_hz), frames // 8)
    power = block_power(cycles, size)
    deviation = block_power(cycles - np.median(cycles, axis=0), size)
    # Small changes of the room make cycles differ in proportion to the signal, which varies in a sweep.
    typical = np.median(deviation, axis=0)
    usual = np.maximum(np.median(typical), _relative_deviation(typical, power) * power.min(axis=0))
    if count > 2:
        usual = np.maximum(usual, typical)
    outliers = deviation > _outlier_factor(deviation.max(axis=0)) * usual + _HARMLESS * power.mean()
    outliers = maximum_filter1d(outliers, 3, axis=1)
    choices = [outliers & ~outliers.all(axis=0)] if count > 2 else _blame_one(outliers[0], power)
    averages = [_masked_mean(cycles, left_out, size) for left_out in choices]
    best = int(np.argmin([misfit(average) for average in averages])) if len(choices) > 1 else 0
    stretches = [
        (cycle * frames + first * size, cycle * frames + last * size)
        for cycle, left_out in enumerate(choices[best])
        for first, last in runs(left_out)
    ]
    return averages[best], stretches


def _outlier_factor(deviation: Floats) -> float:
    """Hum and rumble swing widely from block to block without being a disturbance."""
    swing = np.median(np.abs(np.diff(np.log(deviation))))
    return float(np.clip(np.exp(4 * swing), *_OUTLIER_RANGE))


def _relative_deviation(deviation: Floats, power: Floats) -> Floats:
    """The deviation over the signal's power, as it usually is within a second, and at most 1 %."""
    return np.minimum(median_filter(deviation / power.min(axis=0), 25, mode="nearest"), 0.01)


def _blame_one(disagree: Bools, power: Floats) -> list[Bools]:
    """Where two cycles disagree, either the louder was disturbed or the quieter was interrupted."""
    louder = np.zeros(power.shape, dtype=bool)
    for first, last in runs(disagree):
        louder[np.argmax(power[:, first:last].sum(axis=1)), first:last] = True
    return [louder, louder[::-1]] if disagree.any() else [louder]


def _masked_mean(cycles: Floats, left_out: Bools, size: int) -> Floats:
    kept = np.repeat(~left_out, size, axis=1)
    kept = np.pad(kept, ((0, 0), (0, cycles.shape[1] - kept.shape[1])), mode="edge")
    return (cycles * kept).sum(axis=0) / kept.sum(axis=0)
