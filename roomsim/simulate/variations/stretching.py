"""A measured response with another decay time."""

import math
from collections.abc import Sequence

import numpy as np

from roomsim.arrays import Floats
from roomsim.dsp import ramp
from roomsim.errors import RoomsimError
from roomsim.response import ImpulseResponse

from ..engine.decay_shaping import (
    FITTED_HZ,
    damping_between,
    fit_broadband,
    fit_octaves,
    misses,
    t30_s,
    warn_of_missed_octaves,
)
from ..limits import DECAYS_KEPT, OCTAVES_HZ, checked_seed, checked_t60, frame_count
from .measured import Measured, take_apart

# Only this much of the measured decay is kept, because lengthening also amplifies its late irregularities.
_TRUSTED_DB = 35


def stretch(response: ImpulseResponse, t60_s: float | Sequence[float], *, seed: int = 0) -> ImpulseResponse:
    """Give a measured response another reverberation time, and keep its direct sound and early echoes.

    Parameters
    ----------
    response : ImpulseResponse
        A response with a valid T20.
    t60_s : float or sequence of float
        The new T30 in seconds: one value, or one per octave from 125 Hz to 4 or 8 kHz. With one value, the
        octaves keep the ratios of their decay times.
    seed : int
        Decides the decaying tail that replaces the measurement's noise.

    Returns
    -------
    ImpulseResponse
        The new response, with the rate, delay and gain of the original.

    Examples
    --------
    >>> from roomsim.analysis import analyze
    >>> from roomsim.simulate import Room, simulate, stretch
    >>> [response] = simulate(Room.box((6, 4, 3), t60_s=0.5), (2, 2, 1.5), (4, 3, 1.2))
    >>> round(analyze(stretch(response, 0.8)).broadband.t30_s, 1)
    0.8
    """
    wanted = checked_t60(t60_s)
    random = np.random.default_rng([checked_seed(seed), response.channel])
    measured = take_apart(response, _TRUSTED_DB)
    rate_hz, onset = response.rate_hz, measured.direct_end
    if isinstance(wanted, tuple):
        bands_s = np.interp([band.center_hz for band in measured.bands], OCTAVES_HZ, wanted)
        octaves_s = np.interp(FITTED_HZ, OCTAVES_HZ, wanted)
    else:
        bands_s = np.array([band.t60_s for band in measured.bands]) * wanted / measured.t60_s
        octaves_s = measured.octave_t60s_s * wanted / measured.t60_s
    frames = frame_count(onset / rate_hz + DECAYS_KEPT * max(bands_s.max(), np.min(wanted)), rate_hz)
    samples: Floats = measured.direct(frames) + _reverberation(measured, bands_s, frames, random)
    samples = fit_octaves(samples, rate_hz, onset, octaves_s)
    if isinstance(wanted, tuple):
        warn_of_missed_octaves(response.origin, samples, rate_hz, octaves_s)
    else:
        samples = fit_broadband(samples, rate_hz, onset, wanted)
        if misses(t30_s(samples, rate_hz), wanted):
            raise RoomsimError(
                f"{response.origin}: a T60 of {wanted:g} s is not feasible, because the direct sound and "
                f"single echoes would set the decay; ask for one nearer to its own {measured.t60_s:.2f} s"
            )
    return measured.restored(samples, f"{response.origin}, stretched")


def _reverberation(measured: Measured, bands_s: Floats, frames: int, random: np.random.Generator) -> Floats:
    rate_hz = measured.response.rate_hz
    total = np.zeros(frames)
    for band, noise, t60_s in zip(measured.bands, measured.noise_bands(frames, random), bands_s, strict=True):
        junction = min(band.junction, frames)
        since_direct = np.maximum(np.arange(junction) - measured.direct_end, 0)
        gains = np.exp(np.maximum(-damping_between(band.t60_s, t60_s, rate_hz) * since_direct, -100))
        # The measured decay and the new tail are uncorrelated, so they are cross-faded in power.
        overlap = max(junction - measured.direct_end, 0) // 4
        fade, rising = slice(junction - overlap, junction), ramp(overlap)
        kept = band.samples[:junction] * gains
        kept[fade] *= np.sqrt(1 - rising)
        before = math.exp(overlap * float(damping_between(math.inf, t60_s, rate_hz)))
        tail = noise[fade.start :] * band.tail_envelope(frames - fade.start, rate_hz, t60_s)
        tail[:overlap] *= np.sqrt(rising)
        total[:junction] += kept
        total[fade.start :] += tail * (gains[-1] * before)
    return total
