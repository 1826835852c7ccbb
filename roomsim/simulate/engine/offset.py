"""Image sources are all positive, so their sum has a slowly varying DC offset. This removes it."""

import math

import numpy as np

from roomsim.arrays import Floats
from roomsim.compiled import kernel

CORNER_HZ = 20.0
# The filter makes a transient at the end of a signal, so the signal runs this far past what is kept.
OVERRUN_S = 0.06
_RISE_S = 0.01
_STEPS_PER_DEVIATION = 8


@kernel
def remove_offset(
    samples: Floats, kept: int, rate_hz: int, onset: float, decay_s: float, precursor: float
) -> None:
    """High-pass ``samples`` in place, and leave the sum of the first ``kept`` at zero.

    A causal high-pass would turn the phase far above its corner, so the swell is found with a zero-phase
    filter. Before the frame ``onset``, no sample changes by more than ``precursor``.
    The filter must not outlast the decay, so a short ``decay_s`` raises its corner.
    """
    corner_hz, start = max(CORNER_HZ, 1.5 / decay_s), math.ceil(onset)
    swell = _low_passed(samples, rate_hz / (math.sqrt(2) * math.pi * corner_hz))
    highest = precursor
    for frame in range(min(start, kept)):
        highest = max(highest, abs(swell[frame]))
    early, rise, total = precursor / highest if precursor else 0.0, int(_RISE_S * rate_hz), 0.0
    for frame in range(kept):
        share = early if frame < start else 1.0
        if start <= frame < start + rise:
            share = early + (1 - early) * math.sin(math.pi / 2 * (frame - start + 0.5) / rise) ** 2
        samples[frame] -= share * swell[frame]
        total += samples[frame]
    width = min(int(min(1 / corner_hz, 0.3 * decay_s) * rate_hz), kept - start)
    for frame in range(width if width > 2 else 0):
        samples[start + frame] -= total * (1 - math.cos(2 * math.pi * frame / width)) / width


@kernel
def _low_passed(samples: Floats, deviation: float) -> Floats:
    """Filter by g (2 − g), where g is a Gaussian low-pass of ``deviation`` samples, on a coarse grid."""
    step = max(int(deviation / _STEPS_PER_DEVIATION), 1)
    width, knots = deviation / step, len(samples) // step + 2
    reach = int(6 * width)
    taps, coarse = np.empty(2 * reach + 1), np.zeros(knots + 2 * reach)
    for tap in range(len(taps)):
        wide = math.exp(-0.25 * ((tap - reach) / width) ** 2)
        taps[tap] = (2 * wide * wide - wide / math.sqrt(2)) / (math.sqrt(2 * math.pi) * deviation)
    for knot in range(knots - 1):
        for offset in range(min(step, len(samples) - knot * step)):
            later = samples[knot * step + offset] * offset / step
            coarse[reach + knot] += samples[knot * step + offset] - later
            coarse[reach + knot + 1] += later
    smooth, before = np.empty(knots * step), 0.0
    for knot in range(knots):
        value, near = 0.0, coarse[knot:]
        for tap in range(len(taps)):
            value += taps[tap] * near[tap]
        for offset in range(step if knot else 0):
            smooth[(knot - 1) * step + offset] = before + (value - before) * offset / step
        before = value
    return smooth
