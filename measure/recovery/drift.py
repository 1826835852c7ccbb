"""Clock drift between the player and the recorder.

Drift is the fraction by which the recording is longer than what was played.
"""

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar
from scipy.signal import correlate, get_window

from roomsim.arrays import Floats
from roomsim.audio import resample
from roomsim.dsp import TINY, block_power, blocks

from ..dsp import cut, fold, smear, whitened
from .inversion import Deconvolver

MAX_DRIFT = 300e-6

# Resampling costs the top twentieth of the band, which a smaller slip over the take is not worth.
_NEGLIGIBLE_SAMPLES = 0.01
_COARSE_RATE_HZ = 3000
_CHUNK = 2**18


def without_drift(samples: Floats, drift: float | None) -> Floats:
    return resample(samples, 1 + drift, 1.0) if drift else samples


def drift_from_repeats(recorded: Floats, lag: int) -> float | None:
    """The drift of a recording whose signal repeats after ``lag`` samples, or None if it does not repeat."""
    if len(recorded) < 1.2 * lag:
        return None
    white = whitened(recorded)
    reach = round(MAX_DRIFT * lag) + 1
    around = min(reach + 1000, lag // 2)
    match = np.zeros(2 * around + 1)
    for at in range(0, len(white) - lag, _CHUNK):
        piece = white[at : at + _CHUNK]
        match += correlate(cut(white, at + lag - around, len(piece) + 2 * around), piece, "valid", "fft")
    shift = int(np.argmax(match[around - reach : around + reach + 1])) - reach
    # 8 times the median magnitude is 5.4 standard deviations. Loud repeats hold far more than 1 %.
    if match[around + shift] < max(8 * np.median(np.abs(match)), 0.01 * white @ white):
        return None
    slip = shift + _fractional_delay(white[: -lag - shift], white[lag + shift :])
    return slip / lag if abs(slip) * len(recorded) / lag > _NEGLIGIBLE_SAMPLES else 0.0


def _fractional_delay(early: Floats, late: Floats) -> float:
    """By how much of a sample ``late`` follows ``early``: a fit of the phase, weighted by coherence."""
    size = min(4096, len(early) // 4)
    window = get_window("hann", size)
    first, second = (fft.rfft(blocks(samples, size) * window) for samples in (early, late))
    cross = first * second.conj()
    power = (np.abs(first) ** 2 + np.abs(second) ** 2) / 2
    omega = 2 * np.pi * fft.rfftfreq(size)
    # Resamplers alias at the top of the band, and a band that a lower rate left empty holds only leakage.
    filled = power.sum(axis=0) > 0.01 * power.sum(axis=0).mean()
    usable = filled & (omega < 0.85 * omega[filled].max(initial=0))
    weights = np.ones(len(cross))
    delay = 0.0
    for _ in range(4):
        pooled = weights @ cross
        coherence = np.abs(pooled / (weights @ power + TINY)) ** 2
        trust = np.where(usable, coherence / (1.001 - coherence), 0)
        phase = np.angle(pooled * np.exp(-1j * omega * delay))
        delay += float(trust * omega @ phase / (trust @ omega**2 + TINY))
        # Blocks that do not repeat (the warm-up, the end, a disturbance) get less weight.
        misfit = power.sum(axis=1) - (cross @ np.exp(-1j * omega * delay)).real
        weights = 1 / (np.abs(misfit) + 1e-9 * power.sum(axis=1).max() + TINY)
    return delay


def drift_from_sharpness(recorded: Floats, period: Floats, rate_hz: int, deconvolve: Deconvolver) -> float:
    """The drift of a recording of one MLS period: the one whose removal gives the cleanest response."""
    step = max(min(rate_hz // _COARSE_RATE_HZ, len(period) // 2048), 1)
    slow_period, slow = resample(period, step, 1), resample(recorded - recorded.mean(), step, 1)
    reach = int(2 * MAX_DRIFT * len(slow_period)) + 1
    candidates = np.arange(-reach, reach + 1) / (2 * len(slow_period))
    matches = (correlate(slow, resample(slow_period, 1, 1 + drift), method="fft") for drift in candidates)
    peaks = [(power.max(), power.argmax()) for power in (block_power(match, 8) for match in matches)]
    best = max(range(len(peaks)), key=peaks.__getitem__)
    start = (8 * int(peaks[best][1]) - len(slow_period)) * step
    excerpt = cut(recorded, start - len(period) // 4, 9 * len(period) // 4)

    def error(slip: float) -> float:
        return smear(deconvolve(fold(without_drift(excerpt, slip / len(period)), len(period))))

    centre = candidates[best] * len(period)
    bounds = (centre - step - 0.01, centre + step)
    found = minimize_scalar(error, bounds=bounds, method="bounded", options={"xatol": 0.003})
    return float(found.x) / len(period) if found.fun < error(0.0) else 0.0
