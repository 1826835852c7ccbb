"""New responses that sound like a measured one."""

import math

import numpy as np
from scipy import ndimage

from ..analysis import analyze
from ..arrays import Floats
from ..progress import track
from ..response import ImpulseResponse
from .measured import Measured, MeasuredBand, take_apart
from .reshape import fit_octaves
from .spectrum import match_colour
from .values import DECAYS_KEPT, MAX_BATCH_FRAMES, checked_seed, frame_count, whole_number

_TRUSTED_DB = 50
_ROUNDS = 3
_SMOOTHING_S = 0.01
_SMOOTHING_CYCLES = 4


def twin(response: ImpulseResponse, count: int, *, seed: int = 0) -> list[ImpulseResponse]:
    """``count`` responses with the direct sound, per-octave T60, D/R and colouration of ``response``.

    Their reverberation is new, and free of the measurement's noise. Twin i does not depend on ``count``.
    """
    seed = checked_seed(seed)
    measured = take_apart(response, _TRUSTED_DB)
    rate_hz = response.rate_hz
    longest_s = max(measured.t60_s, *(band.t60_s for band in measured.bands))
    frames = frame_count(measured.direct_end / rate_hz + DECAYS_KEPT * longest_s, rate_hz)
    count = whole_number("the number of twins", count, 0, MAX_BATCH_FRAMES // (measured.delay + frames))
    envelopes = [_envelope(band, frames, rate_hz) for band in measured.bands]
    return [
        measured.restored(
            _twin(measured, envelopes, np.random.default_rng([seed, index])),
            f"twin {index} of {response.origin}",
        )
        for index in track(range(count), "twins")
    ]


def _envelope(band: MeasuredBand, frames: int, rate_hz: int) -> Floats:
    """The measured RMS while it is trusted, which keeps EDT and clarity, then an exponential decay."""
    width = round(max(_SMOOTHING_S, _SMOOTHING_CYCLES / band.center_hz) * rate_hz)
    power = ndimage.uniform_filter1d(band.samples.astype(np.float64) ** 2, width)
    parts = [np.sqrt(np.maximum(power, 0)), band.tail_envelope(frames, rate_hz, band.t60_s)]
    return np.concatenate(parts)[:frames].astype(np.float32)


def _twin(measured: Measured, envelopes: list[Floats], random: np.random.Generator) -> Floats:
    rate_hz, frames = measured.response.rate_hz, len(envelopes[0])
    share, direct = measured.reverberant_share(frames), measured.direct(frames)
    reverberation = np.zeros(frames)
    for noise, envelope in zip(measured.noise_bands(frames, random), envelopes, strict=True):
        reverberation += noise * envelope
    samples = direct + share * match_colour(share * reverberation, measured.reverberation(), rate_hz)
    # Each step disturbs the others a little, less in every round.
    for _ in range(_ROUNDS):
        samples = match_colour(samples, measured.samples, rate_hz)
        samples = _match_drr(samples, measured, share)
        samples = fit_octaves(samples, rate_hz, measured.direct_end, measured.octave_t60s_s)
    return _match_drr(samples, measured, share)


def _match_drr(samples: Floats, measured: Measured, share: Floats) -> Floats:
    wanted_db = measured.analysis.drr_db
    found_db = analyze(ImpulseResponse(samples, measured.response.rate_hz), bands="none").drr_db
    if wanted_db is None or found_db is None:
        return samples
    gain = math.pow(10, np.clip(found_db - wanted_db, -3, 3) / 20)
    return np.where(share > 0, gain, 1) * samples
