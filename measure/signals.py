"""The test signals: maximum length sequences and exponential sweeps."""

import math

import numpy as np
from scipy.signal import max_len_seq

from roomsim.arrays import Floats
from roomsim.audio import Audio
from roomsim.dsp import ramp
from roomsim.errors import RoomsimError, check_range

DEFAULT_RATE_HZ = 48_000
DEFAULT_T60_S = 2.0
DEFAULT_LEVEL_DB = -18.0
ORDER_RANGE = (10, 20)
_SIGNAL_RATES_HZ = (8000, 192_000)
MAX_SIGNAL_SAMPLES = 2**24  # 349 s at 48 kHz

_FADE_S = 0.05
_MLS_AVERAGING_S = 12.0
_SWEEP_START_HZ = 20.0


def mls_signal(
    *,
    rate_hz: int = DEFAULT_RATE_HZ,
    t60_s: float = DEFAULT_T60_S,
    level_db: float = DEFAULT_LEVEL_DB,
    order: int | None = None,
    repeats: int | None = None,
) -> Audio:
    """Make a maximum length sequence (MLS), a test signal that sounds like noise.

    Parameters
    ----------
    rate_hz : int
        The sample rate, from 8 to 192 kHz.
    t60_s : float
        The longest reverberation time expected, in seconds. The period lasts at least twice as long, as far
        as order 20 allows.
    level_db : float
        The peak level, from -80 to 0 dB re full scale.
    order : int, optional
        From 10 to 20, for a period of ``2**order - 1`` samples in place of the one that ``t60_s`` gives.
    repeats : int, optional
        The number of periods after the warm-up. By default there are 3 to 8, lasting about 12 s.

    Returns
    -------
    Audio
        One channel: a fade-in, a warm-up period, the periods to average, and a fade-out.

    Examples
    --------
    >>> from roomsim.measure import mls_signal
    >>> round(mls_signal(rate_hz=16000, t60_s=0.5, repeats=3).duration_s, 1)
    4.2
    """
    _check_common(rate_hz, t60_s, level_db, repeats)
    if order is None:
        order = _order_for(t60_s, rate_hz)
    check_range("the MLS order (`order`)", order, *ORDER_RANGE)
    period = 2**order - 1
    if repeats is None:
        repeats = min(max(math.ceil(_MLS_AVERAGING_S * rate_hz / period), 3), 8)
    fade = round(_FADE_S * rate_hz)
    length = (1 + repeats) * period + 2 * fade
    _check_length(length)
    sequence = 2.0 * max_len_seq(order)[0] - 1
    samples = np.resize(np.roll(sequence, fade), length)
    return Audio(10 ** (level_db / 20) * faded(samples, fade, fade), rate_hz)


def sweep_signal(
    *,
    rate_hz: int = DEFAULT_RATE_HZ,
    t60_s: float = DEFAULT_T60_S,
    level_db: float = DEFAULT_LEVEL_DB,
    duration_s: float | None = None,
    repeats: int | None = None,
) -> Audio:
    """Make a test signal of exponential sweeps from 20 Hz to half the sample rate.

    Parameters
    ----------
    rate_hz : int
        The sample rate, from 8 to 192 kHz.
    t60_s : float
        The longest reverberation time expected, in seconds. The silence after a sweep lasts 2.5 times as
        long, and at least 0.5 s.
    level_db : float
        The peak level, from -80 to 0 dB re full scale.
    duration_s : float, optional
        The length of one sweep, from 0.5 to 120 s. By default it is 5 s, or 2.5 times ``t60_s`` if that is
        longer.
    repeats : int, optional
        The number of sweeps. By default there are two, which is what finding the clock drift takes.

    Returns
    -------
    Audio
        One channel, in which silence follows each sweep.

    Examples
    --------
    >>> from roomsim import write_audio
    >>> from roomsim.measure import sweep_signal
    >>> played = sweep_signal(t60_s=0.8)
    >>> played.duration_s, played.rate_hz
    (14.0, 48000)
    >>> write_audio("played.wav", played)
    """
    _check_common(rate_hz, t60_s, level_db, repeats)
    silence_s = max(2.5 * t60_s, 0.5)
    duration_s = max(5.0, silence_s) if duration_s is None else duration_s
    check_range("the sweep's duration (`duration_s`)", duration_s, 0.5, 120, "s")
    repeats = repeats or 2
    _check_length(round(repeats * (duration_s + silence_s) * rate_hz))
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    growth_s = duration_s / math.log(rate_hz / 2 / _SWEEP_START_HZ)
    sweep = np.sin(2 * np.pi * _SWEEP_START_HZ * growth_s * np.expm1(time_s / growth_s))
    sweep = faded(sweep, round(_FADE_S * rate_hz), round(0.005 * rate_hz))
    cycle = np.pad(10 ** (level_db / 20) * sweep, (0, round(silence_s * rate_hz)))
    return Audio(np.tile(cycle, repeats), rate_hz)


def faded(samples: Floats, fade_in: int, fade_out: int) -> Floats:
    """A copy of ``samples`` (frames,) with raised-cosine ends of the given lengths."""
    result = samples.copy()
    for end, length in ((result, fade_in), (result[::-1], fade_out)):
        length = min(length, len(result))
        end[:length] *= ramp(length)
    return result


def _order_for(t60_s: float, rate_hz: int) -> int:
    lowest, highest = ORDER_RANGE
    if t60_s * rate_hz >= 2**highest:
        raise RoomsimError(
            f"the longest MLS lasts {2**highest / rate_hz:.1f} s at {rate_hz} Hz, less than a T60 of "
            f"{t60_s:g} s; lower `rate_hz` or use a sweep"
        )
    return min(max(math.ceil(math.log2(2 * t60_s * rate_hz + 1)), lowest), highest)


def _check_common(rate_hz: int, t60_s: float, level_db: float, repeats: int | None) -> None:
    check_range("the sample rate (`rate_hz`)", rate_hz, *_SIGNAL_RATES_HZ, "Hz")
    check_range("the expected T60 (`t60_s`)", t60_s, 0.01, 20, "s")
    check_range("the level (`level_db`)", level_db, -80, 0, "dB re full scale")
    if repeats is not None:
        check_range("the number of repeats (`repeats`)", repeats, 1, 64)


def _check_length(samples: int) -> None:
    if samples > MAX_SIGNAL_SAMPLES:
        raise RoomsimError(
            f"the test signal would pass the limit of {MAX_SIGNAL_SAMPLES:,} samples; "
            "lower `repeats`, `rate_hz` or its length"
        )
