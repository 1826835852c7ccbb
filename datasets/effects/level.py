"""The active speech level of ITU-T P.56, method B."""

import math

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.audio import Audio
from roomsim.compiled import kernel

_TIME_CONSTANT_S = 0.03
_HANGOVER_S = 0.2
_STEP_S = 0.001  # the envelope is so smooth that it need not be followed sample by sample
_MARGIN_DB = 15.9
# The thresholds are powers of two, from the signal's peak down.
_THRESHOLDS = 20
_NOTICEABLE_DC = 1e-3  # of the power
_STEP_DB = 20 * math.log10(2)


def active_level_db(audio: Audio) -> float | None:
    """Measure the level of speech without its pauses (ITU-T P.56, method B).

    Parameters
    ----------
    audio : Audio
        The speech. Its strongest channel is measured, without any DC offset.

    Returns
    -------
    float or None
        The level in dB re full scale, or None for silence.
    """
    return speech_level_db(without_dc(audio.mono()), audio.rate_hz)


def without_dc(samples: Floats) -> Floats:
    """Subtract a noticeable DC offset. The small mean that any sound has by chance is left alone."""
    mean = np.einsum("i->", samples) / max(len(samples), 1)
    if mean * mean * len(samples) <= _NOTICEABLE_DC * np.dot(samples, samples):
        return samples
    return samples - mean if np.ptp(samples) else np.zeros_like(samples)


def speech_level_db(samples: Floats, rate_hz: int) -> float | None:
    level_db = _level_db(np.ascontiguousarray(samples, dtype=np.float32), rate_hz)
    return None if math.isnan(level_db) else level_db


@kernel
def _level_db(samples: Floats, rate_hz: int) -> float:
    step = max(round(_STEP_S * rate_hz), 1)
    magnitudes, energy = _mean_magnitudes(samples, step)
    if energy == 0:
        return math.nan
    lowest = 2.0 ** (math.floor(math.log2(magnitudes.max())) + 1 - _THRESHOLDS)
    decay = math.exp(-step / (_TIME_CONSTANT_S * rate_hz))
    counts = _activity(magnitudes, decay, round(_HANGOVER_S * rate_hz / step), lowest)
    # The level sought is the one that lies the margin above the threshold that it was measured with.
    level_db, excess_db = math.nan, 0.0
    for index, count in enumerate(counts):
        if not count:
            break
        next_db = 10 * math.log10(energy / (count * step))
        next_excess_db = next_db - 20 * math.log10(lowest) - index * _STEP_DB - _MARGIN_DB
        if next_excess_db <= 0 and index:
            return level_db + (next_db - level_db) * excess_db / (excess_db - next_excess_db)
        level_db, excess_db = next_db, next_excess_db
    return level_db


@kernel
def _activity(samples: Floats, decay: float, hangover: int, lowest: float) -> Ints:
    """For each threshold, the number of steps that count as active.

    The envelope is smooth, so only its crossings of the thresholds need any work.
    """
    counts = np.zeros(_THRESHOLDS, np.int64)
    counted_to = np.zeros(_THRESHOLDS, np.int64)
    rose_at = np.zeros(_THRESHOLDS, np.int64)
    reached, upper, lower = 0, lowest, -1.0
    smooth = envelope = 0.0
    for time in range(len(samples) + 1):
        if time < len(samples):
            smooth = decay * smooth + (1 - decay) * samples[time]
            envelope = decay * envelope + (1 - decay) * smooth
        else:
            envelope = 0.0
        while envelope >= upper and reached < _THRESHOLDS:
            rose_at[reached] = time
            reached, lower, upper = reached + 1, upper, 2 * upper
        while envelope < lower and reached > 0:
            reached, upper, lower = reached - 1, lower, lower / 2
            end = min(time + hangover, len(samples))
            counts[reached] += end - max(rose_at[reached], counted_to[reached])
            counted_to[reached] = end
    return counts


@kernel
def _mean_magnitudes(samples: Floats, step: int) -> tuple[Floats, float]:
    """Return the mean magnitude in each block of ``step`` samples, and the energy of the whole signal."""
    means, energy = np.zeros(-(-len(samples) // step), np.float32), 0.0
    for block in range(len(means)):
        piece, total, squares = samples[block * step :][:step], np.float32(0), np.float32(0)
        for index in range(len(piece)):
            total += abs(piece[index])
            squares += piece[index] * piece[index]
        means[block] = total / step
        energy += float(squares)
    return means, energy
