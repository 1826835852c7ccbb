"""Recovering the impulse responses from the recording of a sweep."""

import math

import numpy as np

from roomsim.arrays import Floats
from roomsim.dsp import TINY

from ..checks.breaks import find_break
from ..checks.sweep import check_onsets, check_quiet, check_splices, check_steps, undisturbed_length
from ..checks.verdict import Finding, dropout, incomplete
from ..dsp import cut, fold, levelled, smear
from ..excitation import Sweep
from .averaging import average_cycles
from .drift import drift_from_repeats, without_drift
from .inversion import circular_deconvolver, linear_deconvolver
from .result import Recovery, prominence

_LEAD_S = 0.1  # kept before the strongest arrival, which need not be the first
_NEEDED_HZ = (88.0, 5700.0)  # the octave bands from 125 to 4000 Hz
_LONGEST_S = 30.0
_HARMONICS = (2, 3, 4, 5)


def recover_sweep(sweep: Sweep, recorded: Floats, lead_channel: int) -> Recovery | None:
    """Deconvolve ``recorded`` (frames, channels), timed by one channel. None if the sweep is not in it."""
    rate_hz, length = sweep.rate_hz, len(sweep.samples)
    recorded = recorded - np.median(recorded, axis=0)
    timing = levelled(recorded[:, lead_channel], rate_hz // 50, sweep.count * length // 4)
    drift = None
    if sweep.count > 1 and sweep.spacing:
        drift = drift_from_repeats(timing, sweep.spacing)
        recorded = without_drift(recorded, drift)
    found = _locate(without_drift(timing, drift), sweep)
    if not found:
        return None
    starts, findings = _usable_starts(found, sweep, len(recorded))
    growth_s = sweep.growth_s
    lead = round(min(_LEAD_S, 0.3 * (growth_s or math.inf)) * rate_hz)
    sounding = [(start, start + length) for start in starts]
    if steady := _steady_starts(starts, sweep, len(recorded) + lead):
        starts, frames = steady, sweep.spacing or 0
        deconvolve = circular_deconvolver(fold(sweep.samples, frames))
        # Harmonics arrive before the response, which here is at the period's end.
        harmonics = round((growth_s or 0) * math.log(_HARMONICS[-1] + 1) * rate_hz)
        valid = max(frames - lead - harmonics, frames // 2)
        errors = slice(valid // 2, valid)
    else:
        frames = sweep.spacing or length + round(_LONGEST_S * rate_hz)
        frames = min(frames, len(recorded) - starts[0] + lead)
        if len(starts) > 1 and len(recorded) - starts[-1] < length + (frames - length) // 4:
            starts, sounding = starts[:-1], sounding[:-1]  # its decay was not recorded
        frames = min(frames, len(recorded) - starts[-1] + lead)
        deconvolve = linear_deconvolver(sweep.samples, frames)
        # A frequency's decay is recorded from the time when the sweep passes it.
        valid = max(frames - round(max(map(sweep.time_s, _NEEDED_HZ)) * rate_hz), 4 * lead)
        errors = slice(frames, None)
    cycles = np.array([cut(recorded, start - lead, frames) for start in starts]).transpose(2, 0, 1)
    averages = [average_cycles(c, rate_hz, lambda cycle: smear(deconvolve(cycle)[errors])) for c in cycles]
    responses = np.array([deconvolve(average) for average, _ in averages])
    distortion = _distortion_percent(responses[lead_channel], lead, growth_s, rate_hz) if growth_s else None
    first = starts[0] - lead
    if not any(finding.fatal for finding in findings):
        response, own = responses[lead_channel], cycles[lead_channel]
        lost = check_splices(recorded[:, lead_channel], [start for start, _ in sounding], sweep, lead)
        if not lost and len(own) > 1:
            lost = check_steps(own, sweep, lead)
        elif not lost and (at := find_break(own[0], response, sweep, lead)) is not None:
            lost = [dropout((first + at) / rate_hz)]
        # A decay that wraps round has no clear onset, and there the repeats have shown that nothing is lost.
        findings += lost or ([] if len(steady) > 1 else check_onsets(response, valid, sweep))
    ends = (undisturbed_length(response[:valid], sweep) for response in responses)
    valid, disturbance = min(ends, key=lambda end: end[0])
    if len(starts) == 1 and not steady:
        disturbance = disturbance or check_quiet(cycles[lead_channel, 0, lead:], sweep)
    lag, findings = found[0] - lead - sweep.start, findings + disturbance
    disturbed = [[(first + a, first + b) for a, b in stretches] for _, stretches in averages]
    return Recovery(responses[:, :valid], lag, drift, len(starts), sounding, disturbed, findings, distortion)


def _steady_starts(starts: list[int], sweep: Sweep, frames: int) -> list[int]:
    """If sweeps repeat without a gap, pick those that follow another. Their periods hold the whole decay."""
    period = sweep.spacing or 0
    if not sweep.is_periodic:
        return []
    return [start for start in starts if start - period in starts and start + period <= frames]


def _locate(recorded: Floats, sweep: Sweep) -> list[int]:
    """Where each sweep starts, by its strongest arrival. A start may lie before the recording's."""
    length = len(sweep.samples)
    response = np.roll(linear_deconvolver(sweep.samples, len(recorded))(recorded), length)
    peak = int(np.argmax(np.abs(response)))
    around = response[max(peak - sweep.rate_hz, 0) : peak + 2 * sweep.rate_hz]
    if prominence(around) < 1:
        return []
    spacing = sweep.spacing or 0
    others = [peak + spacing * step for step in range(1 - sweep.count, sweep.count)]
    heights = {at: np.abs(cut(response, at - 2, 5)).max() / abs(response[peak]) for at in others}
    return sorted(at - length for at, height in heights.items() if height > 0.3)[: sweep.count]


def _usable_starts(starts: list[int], sweep: Sweep, frames: int) -> tuple[list[int], list[Finding]]:
    """The sweeps that were recorded over the bands that matter, and what became of the others."""
    first, last = sorted(round(sweep.time_s(frequency) * sweep.rate_hz) for frequency in _NEEDED_HZ)
    whole = [start for start in starts if start + first >= 0 and start + last <= frames]
    if len(whole) == sweep.count:
        return whole, []
    spacing = sweep.spacing or 0
    # If the recording has room for a sweep that was not found, that sweep is there, out of step.
    room_after = starts[-1] + spacing + last <= frames
    room_before = starts[0] - spacing + first >= 0
    if whole == starts and (room_after or room_before) and frames >= (sweep.count - 1) * spacing + last:
        return whole, [dropout(None)]
    late_start = starts[0] + first < 0 or (whole == starts and room_after)
    return whole or starts[:1], [incomplete(late_start, usable=bool(whole))]


def _distortion_percent(response: Floats, lead: int, growth_s: float, rate_hz: int) -> float:
    """Harmonics 2 to 5 over the linear response, as amplitudes, with equal weight per octave above 200 Hz."""
    size = round(min(0.05, 0.09 * growth_s) * rate_hz)
    frequencies_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    weights = np.where(frequencies_hz > 200, 1 / (frequencies_hz + 1), 0)

    def energy(start: int) -> float:
        window = response[np.arange(start, start + size) % len(response)]
        return float(weights @ np.abs(np.fft.rfft(window)) ** 2)

    starts = [lead - size // 8 - round(growth_s * math.log(k) * rate_hz) for k in _HARMONICS]
    # The window before each harmonic holds the noise that the harmonic's own window holds too.
    harmonics = sum(energy(start) - energy(start - size) for start in starts)
    return 100 * math.sqrt(max(harmonics, 0) / (energy(lead - size // 8) + TINY))
