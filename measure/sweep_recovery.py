"""From the recording of a sweep to its responses."""

import math

import numpy as np

from roomsim.arrays import Floats

from .averaging import average_cycles
from .drift import drift_from_repeats, without_drift
from .dsp import TINY, block_power, blocks, cut, spread
from .excitation import Sweep
from .faults import find_splice
from .inversion import linear_deconvolver
from .recovery import Recovery, prominence
from .verdict import Finding, dropout, incomplete

_LEAD_S = 0.1  # kept before the strongest arrival, which need not be the first
_NEEDED_HZ = (88.0, 5700.0)  # the octave bands from 125 to 4000 Hz
_LONGEST_S = 30.0
_HARMONICS = (2, 3, 4, 5)


def recover_sweep(sweep: Sweep, recorded: Floats, lead_channel: int) -> Recovery | None:
    """Deconvolve ``recorded`` (frames, channels), timed by one channel. None if the sweep is not in it."""
    rate_hz, length = sweep.rate_hz, len(sweep.samples)
    recorded = recorded - np.median(recorded, axis=0)
    drift = None
    if sweep.count > 1 and sweep.spacing:
        drift = drift_from_repeats(recorded[:, lead_channel], sweep.spacing)
        recorded = without_drift(recorded, drift)
    found = _locate(recorded[:, lead_channel], sweep)
    if not found:
        return None
    starts, findings = _usable_starts(found, sweep, len(recorded))
    growth_s = sweep.growth_s
    lead = round(min(_LEAD_S, 0.3 * (growth_s or math.inf)) * rate_hz)
    frames = sweep.spacing or length + round(_LONGEST_S * rate_hz)
    frames = min(frames, len(recorded) - starts[0] + lead)
    if len(starts) > 1 and len(recorded) - starts[-1] < length + (frames - length) // 4:
        starts.pop()  # its decay was not recorded
    frames = min(frames, len(recorded) - starts[-1] + lead)
    cycles = np.array([cut(recorded, start - lead, frames) for start in starts]).transpose(2, 0, 1)
    deconvolve = linear_deconvolver(sweep.samples, frames)
    averages = [average_cycles(c, rate_hz, lambda cycle: spread(deconvolve(cycle)[frames:])) for c in cycles]
    responses = np.array([deconvolve(average) for average, _ in averages])
    findings += _check_continuity(cycles[lead_channel], sweep, starts[0] - lead)
    distortion = _distortion_percent(responses[lead_channel], lead, growth_s, rate_hz) if growth_s else None
    # A frequency's decay is recorded from the time when the sweep passes it.
    valid = frames - round(max(map(sweep.time_s, _NEEDED_HZ)) * rate_hz)
    first = starts[0] - lead
    return Recovery(
        responses[:, : max(valid, 4 * lead)],
        found[0] - lead - sweep.start,
        drift,
        len(starts),
        [(start, start + length) for start in starts],
        [[(first + a, first + b) for a, b in stretches] for _, stretches in averages],
        findings,
        distortion,
    )


def _locate(recorded: Floats, sweep: Sweep) -> list[int]:
    """Where each sweep starts, by its strongest arrival. A start may lie before the recording's."""
    length = len(sweep.samples)
    response = np.roll(linear_deconvolver(sweep.samples, len(recorded))(recorded), length)
    peak = int(np.argmax(np.abs(response)))
    around = response[max(peak - sweep.rate_hz, 0) : peak + 2 * sweep.rate_hz]
    if prominence(around) < 1:
        return []
    spacing = sweep.spacing or 0
    others = peak + spacing * np.arange(1 - sweep.count, sweep.count)
    heights = {int(at): np.abs(cut(response, at - 2, 5)).max() / abs(response[peak]) for at in others}
    return sorted(at - length for at, height in heights.items() if height > 0.3)[: sweep.count]


def _usable_starts(starts: list[int], sweep: Sweep, frames: int) -> tuple[list[int], list[Finding]]:
    """The sweeps that were recorded over the bands that matter, and what became of the others."""
    first, last = sorted(round(sweep.time_s(frequency) * sweep.rate_hz) for frequency in _NEEDED_HZ)
    whole = [start for start in starts if start + first >= 0 and start + last <= frames]
    if len(whole) == sweep.count:
        return whole, []
    spacing = sweep.spacing or 0
    late_start = starts[0] + first < 0 or starts[0] - spacing + first < 0
    early_end = starts[-1] + spacing + last > frames
    # Sweeps that are missing on one side are still there, out of step, if the recording has room for them.
    has_room = starts[-1] + spacing + last <= frames or starts[0] - spacing + first >= 0
    if whole == starts and (has_room and frames >= (sweep.count - 1) * spacing + len(sweep.samples)):
        return whole, [dropout(None)]
    return whole or starts[:1], [
        incomplete(late_start and not early_end or starts[0] + first < 0, bool(whole))
    ]


def _check_continuity(cycles: Floats, sweep: Sweep, first: int) -> list[Finding]:
    """Find lost samples in ``cycles`` (count, frames): as a splice, or as sweeps that fall out of step."""
    rate_hz = sweep.rate_hz
    low, high = sorted(round(sweep.time_s(frequency) * rate_hz) for frequency in (40.0, 0.4 * rate_hz))
    for index, cycle in enumerate(cycles):
        splice = find_splice(cycle[low:high], rate_hz)
        if splice is not None:
            return [dropout((first + index * len(cycle) + low + splice) / rate_hz)]
    size = round(0.02 * rate_hz)
    # Above 8 kHz moving air alone can put two sweeps out of step.
    steady = cycles[:, : round(max(sweep.time_s(8000.0), sweep.time_s(40.0)) * rate_hz)]
    power = block_power(steady, size)
    noise = np.quantile(block_power(cycles, size), 0.05)
    for index in range(1, len(cycles)):
        pair = power[index - 1 : index + 1]
        match = np.mean(blocks(steady[index - 1] * steady[index], size), axis=1) / np.sqrt(pair.prod(axis=0))
        loud = pair.min(axis=0) > max(30 * noise, 1e-3 * pair.min(axis=0).max())
        # A disturbance makes one sweep louder; lost samples leave the level and change the phase.
        shifted = loud & (pair.max(axis=0) < 2 * pair.min(axis=0)) & (match < 0.3)
        if shifted.sum() >= 3:
            return [dropout(None)]
    return []


def _distortion_percent(response: Floats, lead: int, growth_s: float, rate_hz: int) -> float:
    """Harmonics 2 to 5 over the linear response, as amplitudes, with equal weight per octave above 200 Hz."""
    size = round(min(0.05, 0.09 * growth_s) * rate_hz)
    frequencies_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    weights = (frequencies_hz > 200) / (frequencies_hz + 1)

    def energy(start: int) -> float:
        window = response[np.arange(start, start + size) % len(response)]
        return float(weights @ np.abs(np.fft.rfft(window)) ** 2)

    starts = [lead - size // 8 - round(growth_s * math.log(k) * rate_hz) for k in _HARMONICS]
    # The window before each harmonic holds the noise that the harmonic's own window holds too.
    harmonics = sum(energy(start) - energy(start - size) for start in starts)
    return 100 * math.sqrt(max(harmonics, 0) / (energy(lead - size // 8) + TINY))
