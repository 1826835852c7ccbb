"""Recovering the impulse responses from the recording of an MLS."""

import numpy as np
from scipy import fft

from roomsim.arrays import Floats
from roomsim.dsp import block_power

from ..checks.verdict import Finding, dropout, incomplete
from ..dsp import cut, fold, levelled, smear, whitened
from ..excitation import Mls
from .averaging import average_cycles
from .drift import drift_from_repeats, drift_from_sharpness, without_drift
from .inversion import Deconvolver, circular_deconvolver
from .result import Recovery, prominence

_LEAD_S = 0.1  # kept before the strongest arrival, which need not be the first
_EARLY_S = 0.01
_EDGE_S = 0.15  # the error in finding where the signal starts and ends
_DRIFT_LAG = 2**16


def recover_mls(mls: Mls, recorded: Floats, lead_channel: int) -> Recovery | None:
    """Deconvolve ``recorded`` (frames, channels), timed by one channel. None if the MLS is not in it."""
    period, rate_hz = len(mls.period), mls.rate_hz
    deconvolve = circular_deconvolver(mls.period)
    lag = period * max(min(_DRIFT_LAG // period, mls.length // period // 2), 1)
    timing = levelled(recorded[:, lead_channel], rate_hz // 50, mls.length // 2)
    drift = drift_from_repeats(timing, lag)
    repeated = drift is not None
    if drift is None:
        drift = drift_from_sharpness(timing, mls.period, rate_hz, deconvolve)
    recorded = without_drift(recorded, drift)
    found = _locate(without_drift(timing, drift), mls, deconvolve)
    if found is None:
        return None
    start, end, peak = found
    # The edges were found halfway through the fades.
    start += mls.fade_in // 2 if start else 0
    end -= mls.fade_out // 2 if end < len(recorded) else 0
    findings = _check_extent(recorded[:, lead_channel], mls, start, end)
    lead = min(round(_LEAD_S * rate_hz), period // 16)
    count = int((end - start) / period + 0.1) - 1
    if count >= 1 and repeated:
        # The last `count` periods are steady, since a warm-up period came before them.
        last = end if end == len(recorded) else end - lead
        first = last - count * period
        cycles = [channel.reshape(count, period) for channel in cut(recorded, first, count * period).T]
    else:
        first, last, count = start - period // 4, end, 1
        cycles = [_folded(channel, first, end, period, deconvolve)[None] for channel in recorded.T]
    averages = [average_cycles(c, rate_hz, lambda cycle: smear(deconvolve(cycle))) for c in cycles]
    responses = [np.roll(deconvolve(average), first - peak + lead) for average, _ in averages]
    disturbed = [[(first + a, first + b) for a, b in stretches] for _, stretches in averages]
    # The peak's position is known exactly, but only within a period.
    arrival = peak + period * round((start - peak) / period)
    used = [(max(start, first), last)]
    return Recovery(np.array(responses), arrival - lead - mls.start, drift, count, used, disturbed, findings)


def _folded(recorded: Floats, first: int, end: int, period: int, deconvolve: Deconvolver) -> Floats:
    """A single period with its own decay added to its start, which equals a steady period."""
    # A DC offset would fold into a step where the recording ends. The best guess of it leaves the least.
    offsets = (0.0, recorded.mean(), recorded[: max(first + period // 8, 1)].mean())
    folds = [fold(cut(recorded - offset, first, end + period - first), period) for offset in offsets]
    return min(folds, key=lambda folded: smear(deconvolve(folded)))


def _locate(recorded: Floats, mls: Mls, deconvolve: Deconvolver) -> tuple[int, int, int] | None:
    """Where the MLS sounds without a break, and the position of the strongest arrival within a period."""
    period = len(mls.period)
    white = whitened(recorded)
    # A short piece is likely to lie on one side of any dropout, and then gives the sharpest peak.
    size = max(min(period, mls.length // 4), min(period, 8192))
    starts = np.arange(0, max(len(white) - size // 2, 1), size)
    if len(starts) > 32:
        loudness = block_power(cut(recorded - recorded.mean(), 0, len(starts) * size), size)
        loud = starts[loudness >= np.sort(loudness)[-max(mls.length // size, 8) :][0]]
        starts = loud[:: len(loud) // 32 + 1]
    pieces = (np.roll(deconvolve(fold(white[at : at + size], period)), at) for at in starts)
    response = max(pieces, key=lambda piece: np.abs(piece).max() if prominence(piece) >= 1 else 0)
    if prominence(response) < 1:
        return None
    peak = int(np.argmax(np.abs(response)))
    reach = min(round(_EARLY_S * mls.rate_hz), period // 32)
    early = np.zeros(period)
    near = np.arange(peak - reach // 4, peak + reach) % period
    early[near] = np.where(np.abs(response[near]) > 3 * np.std(response), response[near], 0)
    expected = fft.irfft(fft.rfft(early) * fft.rfft(mls.period - mls.period.mean()), period)
    # Where the signal sounds in step, the recording times its expected early sound has a positive mean.
    product = white * np.resize(expected, len(white))
    totals = np.concatenate([[0], np.cumsum(product)])
    level = (totals[min(size, len(white)) :] - totals[: -min(size, len(white))]).max() / size
    evidence = totals - 0.5 * level * np.arange(len(totals))
    end = int(np.argmax(evidence - np.minimum.accumulate(evidence)))
    start = int(np.argmin(evidence[: end + 1]))
    return (start if start > reach else 0), (end if end < len(white) - reach else len(white)), peak


def _check_extent(recorded: Floats, mls: Mls, start: int, end: int) -> list[Finding]:
    """Explain a signal that is shorter in the recording than it was played."""
    period, rate_hz = len(mls.period), mls.rate_hz
    late_start, early_end = start == 0, end == len(recorded)
    edge = min(round(_EDGE_S * rate_hz), max(mls.length // 8, period // 2))
    if end - start >= mls.length - edge:
        return []
    size = max(edge, 256)
    inside = np.median(block_power(np.diff(cut(recorded, start, max(end - start, size) + 1)), size))
    before = np.var(np.diff(cut(recorded, start - 2 * size, size))) / inside
    after = np.var(np.diff(cut(recorded, end + size, size))) / inside
    if max(before, after) > 0.5 or not (late_start or early_end):
        return [dropout((end if after >= before else start) / rate_hz)]
    return [incomplete(late_start, usable=end - start >= 1.9 * period)]
