"""The active speech level of ITU-T P.56, method B."""

import math

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.audio import Audio
from roomsim.compiled import kernel

_TIME_CONSTANT_S = 0.03
_HANGOVER_S = 0.2
_MARGIN_DB = 15.9
# The thresholds are powers of two, from the signal's peak down.
_THRESHOLDS = 20
_STEP_DB = 20 * math.log10(2)


def active_level_db(audio: Audio) -> float | None:
    """The level of speech without its pauses (ITU-T P.56), in dB re full scale. None for silence."""
    return speech_level_db(audio.mono(), audio.rate_hz)


def speech_level_db(samples: Floats, rate_hz: int) -> float | None:
    samples = np.ascontiguousarray(samples, dtype=np.float32)
    peak = float(np.abs(samples).max(initial=0))
    if peak == 0:
        return None
    lowest = 2.0 ** (math.frexp(peak)[1] - _THRESHOLDS)
    decay = math.exp(-1 / (_TIME_CONSTANT_S * rate_hz))
    energy, counts = _activity(samples, decay, round(_HANGOVER_S * rate_hz), lowest)
    # The level sought is the one that lies the margin above the threshold that it was measured with.
    level_db, excess_db = None, 0.0
    for index, count in enumerate(counts.tolist()):
        if not count:
            break
        next_db = 10 * math.log10(energy / count)
        next_excess_db = next_db - 20 * math.log10(lowest) - index * _STEP_DB - _MARGIN_DB
        if next_excess_db <= 0 and level_db is not None:
            return level_db + (next_db - level_db) * excess_db / (excess_db - next_excess_db)
        level_db, excess_db = next_db, next_excess_db
    return level_db


@kernel
def _activity(samples: Floats, decay: float, hangover: int, lowest: float) -> tuple[float, Ints]:
    """The energy, and for each threshold the number of samples that count as active.

    The envelope is smooth, so only its crossings of the thresholds need any work.
    """
    counts = np.zeros(_THRESHOLDS, np.int64)
    counted_to = np.zeros(_THRESHOLDS, np.int64)
    rose_at = np.zeros(_THRESHOLDS, np.int64)
    reached, upper, lower = 0, lowest, -1.0
    energy = smooth = envelope = 0.0
    for time in range(len(samples) + 1):
        if time < len(samples):
            sample = np.float64(samples[time])
            energy += sample * sample
            smooth = decay * smooth + (1 - decay) * abs(sample)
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
    return energy, counts
