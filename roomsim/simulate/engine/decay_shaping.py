"""Giving a response chosen decay times, with an exponential envelope per octave band."""

import math
from itertools import pairwise

import numpy as np

from roomsim.analysis.bands import band_pass, octave_below_nyquist
from roomsim.arrays import Floats
from roomsim.compiled import kernel
from roomsim.errors import warn

from ..geometry.room import SIXTY_DB
from ..limits import OCTAVES_HZ, TOLERANCE
from .filters import edges_between, split

FITTED_HZ = (63, *OCTAVES_HZ)

_BAND_ROUNDS = 10
_BAND_TOLERANCE = 0.01
_BROADBAND_TOLERANCE = 0.004
# With a smaller product of centre frequency and decay time, an octave filter measures its own ringing.
_LEAST_CYCLES = 12


@kernel
def schroeder_t30_frames(samples: Floats) -> float:
    """T30 in samples of a response without noise, or NaN if too few samples lie in the range.

    Fitting calls this hundreds of times for one response, so it leaves out the analysis's search for noise.
    """
    total = np.sum(samples * samples)
    left, top, bottom = total, total * 10**-0.5, total * 10**-3.5
    # The curve is smooth, so a few thousand points give the same line as all of them.
    stride = len(samples) // 8192 + 1
    count = sum_t = sum_tt = sum_y = sum_ty = 0.0
    for frame in range(0, len(samples), stride):
        if left <= bottom:
            break
        if left <= top:
            level = math.log(left)
            count, sum_t, sum_tt = count + 1, sum_t + frame, sum_tt + float(frame) * frame
            sum_y, sum_ty = sum_y + level, sum_ty + frame * level
        for sample in samples[frame : frame + stride]:
            left -= sample * sample
    slope = (count * sum_ty - sum_t * sum_y) / (count * sum_tt - sum_t * sum_t)
    return -SIXTY_DB / slope if count > 3 and slope < 0 else np.nan


@kernel
def damped_sum(bands: Floats, dampings: Floats, onset: int) -> Floats:
    """The sum of ``bands`` (bands, frames), each times exp(−damping · frames since the onset)."""
    total = np.zeros(bands.shape[1])
    for band in range(len(bands)):
        gain, step = 1.0, math.exp(-dampings[band])
        for frame in range(len(total)):
            total[frame] += gain * bands[band, frame]
            if frame >= onset:
                gain *= step
                if gain < 1e-30:
                    break
    return total


def t30_s(samples: Floats, rate_hz: int) -> float:
    return schroeder_t30_frames(samples) / rate_hz


def misses(found_s: float | None, target_s: float, tolerance: float = TOLERANCE) -> bool:
    return found_s is None or not abs(found_s / target_s - 1) <= tolerance


def octave_count(rate_hz: int) -> int:
    """How many of OCTAVES_HZ reach well below the Nyquist frequency."""
    return sum(0.8 * center_hz < rate_hz / 2 for center_hz in OCTAVES_HZ)


def octave_t30_s(samples: Floats, rate_hz: int, center_hz: float) -> float:
    return t30_s(band_pass(samples, octave_below_nyquist(center_hz, rate_hz), rate_hz), rate_hz)


def damping_between(from_s: Floats | float, to_s: Floats | float, rate_hz: int) -> Floats:
    """The damping per sample that turns one decay time into another."""
    return SIXTY_DB / 2 / rate_hz * (1 / np.asarray(to_s) - 1 / np.asarray(from_s))


def fit_octaves(
    samples: Floats,
    rate_hz: int,
    onset: int,
    targets_s: Floats,
    present_s: float | None = None,
    rounds: int = _BAND_ROUNDS,
) -> Floats:
    """Bring the T30 at each of FITTED_HZ to ``targets_s``, as closely as its neighbours allow.

    ``present_s`` is the decay time that all bands have now, or None if they are near their targets.
    A band whose target is NaN stays as it is. With no ``rounds`` of measuring, ``present_s`` is trusted.
    """
    count = octave_count(rate_hz) + 1
    centers_hz, targets_s = np.array(FITTED_HZ[:count]), targets_s[:count]
    measurable = centers_hz * targets_s >= _LEAST_CYCLES
    # A slow band leaks through the skirts of its neighbour's filter, so it gives up some of its width.
    contrasts = np.nan_to_num(targets_s[1:] / targets_s[:-1], nan=1)
    edges_hz = edges_between(centers_hz) * np.clip(contrasts, 0.5, 2) ** 0.3
    bands = np.empty((count, len(samples)), dtype=np.float32)
    for index, band in enumerate(split(samples, rate_hz, edges_hz)):
        bands[index] = band
    start = np.nan_to_num(damping_between(present_s or targets_s, targets_s, rate_hz))
    if not rounds:
        return damped_sum(bands, start, onset)
    own = np.nan_to_num(damping_between(math.inf, targets_s, rate_hz))
    dampings, steps, previous = start, np.ones(count), np.zeros(count)
    errors, moving = np.zeros(count), np.ones(count, dtype=bool)
    best, least = samples, math.inf
    for _ in range(rounds):
        result = damped_sum(bands, dampings, onset)
        # A band that is on target is measured again only while a neighbour still moves.
        for index in np.flatnonzero(measurable & (np.convolve(moving, np.ones(3), "same") > 0)).tolist():
            errors[index] = math.log(octave_t30_s(result, rate_hz, centers_hz[index]) / targets_s[index])
        errors = np.nan_to_num(errors)
        if np.sum(errors**2) < least:
            best, least = result, np.sum(errors**2)
        moving = np.abs(errors) > _BAND_TOLERANCE
        if not moving.any():
            break
        steps = np.where(errors * previous < 0, steps * 0.6, np.minimum(steps * 1.2, 1.5))
        dampings = np.clip(
            dampings + moving * steps * errors * own / 1.2, start - 0.3 * own, start + 0.6 * own
        )
        previous = errors.copy()
    return best


def warn_of_missed_octaves(name: str, samples: Floats, rate_hz: int, targets_s: Floats) -> None:
    """``targets_s`` are at FITTED_HZ, of which only OCTAVES_HZ can have been asked for."""
    missed = []
    for center_hz, target_s in zip(OCTAVES_HZ[: octave_count(rate_hz)], targets_s[1:], strict=False):
        found_s = octave_t30_s(samples, rate_hz, center_hz)
        if misses(found_s, target_s):
            missed.append(f"{found_s:.3g} s instead of {target_s:g} s at {center_hz} Hz")
    if missed:
        warn(
            f"{name} has a T30 of {', '.join(missed)}. An octave filter resolves neither very short decays "
            "nor much shorter ones than in the next octave; ask for longer or more even times"
        )


def fit_broadband(samples: Floats, rate_hz: int, onset: int, target_s: float) -> Floats:
    """Bring the T30 of the whole response to ``target_s`` with the least change of envelope."""
    whole = samples[None].astype(np.float32)
    own = float(damping_between(math.inf, target_s, rate_hz))
    errors: dict[float, float] = {}

    def error(share: float) -> float:
        if share not in errors:
            measured_s = t30_s(damped_sum(whole, np.array([share * own]), onset), rate_hz)
            errors[share] = math.log(measured_s / target_s) if measured_s > 0 else -math.inf
        return errors[share]

    # Single echoes make T30 jump as the envelope changes, so look for the nearest crossing that is real.
    shares = [0.0, 0.01, 0.02, 0.04, 0.07, *np.arange(0.1, 0.41, 0.05).tolist()]
    spans = [(side * near, side * far) for near, far in pairwise(shares) for side in (1, -1)]
    for near, far in spans:
        if abs(error(near)) < _BROADBAND_TOLERANCE:
            break
        for _ in range(8):
            if error(near) * error(far) > 0 or abs(error(far)) < _BROADBAND_TOLERANCE:
                break
            middle = (near + far) / 2
            near, far = (far, middle) if error(near) * error(middle) > 0 else (near, middle)
        if abs(error(far)) < _BROADBAND_TOLERANCE:
            break
    best = min(errors, key=lambda share: abs(errors[share]))
    return damped_sum(whole, np.array([best * own]), onset)
