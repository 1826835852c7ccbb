"""New responses that sound like a measured one."""

import math
from collections.abc import Callable

import numpy as np

from roomsim.analysis.analyzer import analyze_quietly
from roomsim.arrays import Floats
from roomsim.errors import check_range
from roomsim.progress import track
from roomsim.response import ImpulseResponse

from ..engine.decay_shaping import FITTED_HZ, fit_octaves, octave_t30_s, t30_s
from ..engine.filters import match_colour
from ..limits import DECAYS_KEPT, MAX_BATCH_FRAMES, checked_seed, frame_count, whole_number
from .measured import Measured, MeasuredBand, running_rms, take_apart
from .spectrogram import Spectrogram

_TRUSTED_DB = 50
_ROUNDS = 3
_DRAWS = 5
_TOLERANCE = 0.04


def twin(response: ImpulseResponse, count: int, *, seed: int = 0) -> list[ImpulseResponse]:
    """Make new responses that sound like a measured one.

    A twin has the original's direct sound, octave T60s, D/R, clarity and colouration. Its reverberation is
    new, and free of the measurement's noise.

    Parameters
    ----------
    response : ImpulseResponse
        A response with a valid T20.
    count : int
        The number of twins. Twin i does not depend on it.
    seed : int
        Decides their reverberation.

    Returns
    -------
    list of ImpulseResponse
        The twins, with the rate, delay and gain of the original.

    Examples
    --------
    >>> from roomsim.simulate import Room, simulate, twin
    >>> [response] = simulate(Room.box((6, 4, 3), t60_s=0.5), (2, 2, 1.5), (4, 3, 1.2))
    >>> [each.origin for each in twin(response, 2)]
    ['twin 0 of simulated', 'twin 1 of simulated']
    """
    make = twin_maker(response, seed)
    count = whole_number("the number of twins", count, 0, MAX_BATCH_FRAMES)
    first = [make(0)] if count else []
    if first:
        check_range("the number of twins", count, 0, MAX_BATCH_FRAMES // len(first[0].samples))
    return first + [make(index) for index in track(range(1, count), "twins")]


def twin_maker(response: ImpulseResponse, seed: int) -> Callable[[int], ImpulseResponse]:
    """Analyse the response once, and return a function that makes its twin number i."""
    seed = checked_seed(seed)
    measured = take_apart(response, _TRUSTED_DB)
    rate_hz = response.rate_hz
    longest_s = max(measured.t60_s, *(band.t60_s for band in measured.bands))
    frames = frame_count(measured.direct_end / rate_hz + DECAYS_KEPT * longest_s, rate_hz)
    envelopes = [_envelope(band, frames, rate_hz) for band in measured.bands]
    spectrogram = Spectrogram.of(measured)

    def make(index: int) -> ImpulseResponse:
        random = np.random.default_rng([seed, response.channel, index])
        # A few low modes can set the decay, and some draws of them cannot be fitted.
        best, least = measured.samples, math.inf
        for _ in range(_DRAWS):
            samples = _twin(measured, envelopes, spectrogram, random)
            if (error := _decay_error(samples, measured)) < least:
                best, least = samples, error
            if least < _TOLERANCE:
                break
        return measured.restored(best, f"twin {index} of {response.origin}")

    return make


def _decay_error(samples: Floats, measured: Measured) -> float:
    """The largest relative error of a decay time that the original supports."""
    rate_hz = measured.response.rate_hz
    pairs = [(t30_s(samples, rate_hz), measured.analysis.broadband.t30_s or math.nan)] + [
        (octave_t30_s(samples, rate_hz, center_hz), wanted_s)
        for center_hz, wanted_s in zip(FITTED_HZ, measured.octave_t60s_s, strict=True)
        if wanted_s > 0
    ]
    return float(np.nan_to_num([abs(found_s / wanted_s - 1) for found_s, wanted_s in pairs]).max())


def _envelope(band: MeasuredBand, frames: int, rate_hz: int) -> Floats:
    """The measured RMS while it is trusted, which keeps EDT and clarity, then an exponential decay."""
    parts = [
        running_rms(band.samples, band.center_hz, rate_hz),
        band.tail_envelope(frames, rate_hz, band.t60_s),
    ]
    return np.concatenate(parts)[:frames].astype(np.float32)


def _twin(
    measured: Measured, envelopes: list[Floats], spectrogram: Spectrogram, random: np.random.Generator
) -> Floats:
    rate_hz, frames = measured.response.rate_hz, len(envelopes[0])
    share, direct = measured.reverberant_share(frames), measured.direct(frames)
    reverberation = np.zeros(frames)
    for noise, envelope in zip(measured.noise_bands(frames, random), envelopes, strict=True):
        reverberation += noise * envelope
    samples: Floats = direct + share * match_colour(share * reverberation, measured.reverberation(), rate_hz)
    # Each step disturbs the others a little, less in every round.
    for _ in range(_ROUNDS):
        # Octave envelopes alone leave a twin less clear than its room, and a recogniser notices.
        samples = spectrogram.imposed_on(samples, direct, share)
        samples = match_colour(samples, measured.samples, rate_hz)
        samples = _match_drr(samples, measured, share)
        samples = fit_octaves(samples, rate_hz, measured.direct_end, measured.octave_t60s_s)
    return _match_drr(samples, measured, share)


def _match_drr(samples: Floats, measured: Measured, share: Floats) -> Floats:
    wanted_db = measured.analysis.drr_db
    found_db = analyze_quietly(ImpulseResponse(samples, measured.response.rate_hz), "none").drr_db
    if wanted_db is None or found_db is None:
        return samples
    gain = math.pow(10, np.clip(found_db - wanted_db, -3, 3) / 20)
    return np.where(share > 0, gain, 1) * samples
