"""Speech in simulated rooms with known decay, for training and checking the room estimator."""

from collections.abc import Sequence

import numpy as np

from roomsim import Audio, ImpulseResponse
from roomsim.analysis import analyze
from roomsim.arrays import Floats
from roomsim.datasets import reverberate
from roomsim.dsp import minimum_phase
from roomsim.simulate import random_responses

from ..frontend.features import extract_features
from ..frontend.settings import BASE_RATE_HZ

_RATE_HZ = 16000
_OCTAVES_HZ = np.array([125, 250, 500, 1000, 2000, 4000, 8000])
_MAX_SPEECH_S = 3.0


def _coloured(samples: Floats, rate_hz: int, gains_db: Floats) -> Floats:
    """Minimum-phase filtering by gains spaced evenly over log frequency, from 100 Hz up."""
    size = 2 ** int(np.ceil(np.log2(len(samples) + 512)))
    frequencies = np.log(np.maximum(np.fft.rfftfreq(size, 1 / rate_hz), 100))
    knots = np.linspace(frequencies[0], frequencies[-1], len(gains_db))
    spectrum = minimum_phase(np.interp(frequencies, knots, gains_db))
    return np.fft.irfft(np.fft.rfft(samples, size) * spectrum)[: len(samples)]


def _statistical_response(t60_s: float, random: np.random.Generator) -> Floats:
    """A directive source, sparse early reflections, and noise that decays at its own rate in each octave."""
    times = np.arange(int((1.1 * t60_s + 0.1) * _RATE_HZ)) / _RATE_HZ
    octaves = np.log2(_OCTAVES_HZ / 707)
    t60s = t60_s * np.exp(random.normal(-0.08, 0.1) * octaves + random.normal(0, 0.07, len(octaves)))
    levels = 10 ** ((random.normal(-0.7, 0.8) * octaves + random.normal(0, 1, len(octaves))) / 20)
    density = np.minimum((times / random.uniform(0.01, 0.08)) ** 2 + 0.01, 1)
    noise = random.normal(size=len(times)) * (random.random(len(times)) < density) / np.sqrt(density)
    frequencies = np.log(np.fft.rfftfreq(len(times), 1 / _RATE_HZ) + 1)
    spectrum, tail = np.fft.rfft(noise), np.zeros(len(times))
    for share, t60, level in zip(np.eye(len(octaves)), t60s, levels, strict=True):
        band = np.fft.irfft(spectrum * np.interp(frequencies, np.log(_OCTAVES_HZ), share), len(times))
        tail += level * band * 10 ** (-3 * times / t60)
    tail *= (1 + random.exponential(0.7) * np.exp(-times / random.uniform(0.005, 0.03))) * (times > 0.003)
    tail *= 10 ** (-random.normal(1 - 4 * np.log(t60_s / 0.5), 6) / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return np.pad(tail, (32, 0))


def random_room(seed: int) -> tuple[ImpulseResponse, Floats] | None:
    """A response and its values of the network's targets; None if the analysis supports not all of them."""
    random = np.random.default_rng(seed)
    t60_s = float(np.clip(np.exp(random.normal(np.log(0.5), 0.7)), 0.08, 3))
    if 0.2 < t60_s < 1.5 and random.random() < 0.35:
        samples = random_responses(1, t60_s=t60_s, distance_m=(0.3, 4), seed=seed, jobs=1)[0].samples
    else:
        samples = _statistical_response(t60_s, random)
    response = ImpulseResponse(_coloured(samples, _RATE_HZ, random.normal(0, 3, 10)), _RATE_HZ)
    analysis = analyze(response)
    bands = [band for band in analysis.bands if band.center_hz in (500, 1000, 2000)]
    t60s, c50s = np.array([(band.t60_s, band.c50_db) for band in bands], dtype=float).T
    c50s = np.minimum(c50s, 35) / 10
    drr_db = np.nan if analysis.drr_db is None else analysis.drr_db
    targets = np.array([np.log(t60s[:2].mean()), np.log(t60s[2]), drr_db / 10, c50s[:2].mean(), c50s[2]])
    return (response, targets) if np.isfinite(targets).all() else None


def heard_in_room(
    speech: Sequence[Audio], response: ImpulseResponse, random: np.random.Generator
) -> list[Floats]:
    """The band powers of 8 kHz utterances in one room, with its noise and its way of cutting files."""
    snr_db = random.uniform(5, 45) if random.random() < 0.6 else 90
    tail_s = random.choice([0, 0.3, 0.3, 3, 3])
    noise_db = np.linspace(0, random.uniform(-35, 0), 8) + random.normal(0, 3, 8)
    unsteadiness = random.choice([0, 0.15, 0.4])
    noise = _coloured(random.normal(size=8 * BASE_RATE_HZ), BASE_RATE_HZ, noise_db)
    noise *= np.exp(np.interp(np.linspace(0, 63, len(noise)), range(64), random.normal(0, unsteadiness, 64)))
    results = []
    for audio in speech:
        dry = audio.samples[: int(_MAX_SPEECH_S * BASE_RATE_HZ)]
        kept = len(dry) + int(tail_s * BASE_RATE_HZ) * (len(dry) == len(audio.samples))
        wet = reverberate(Audio(dry, BASE_RATE_HZ), response).samples[:kept, 0]
        level = np.sqrt((wet**4).sum() / (wet**2).sum() / 6)
        added = np.roll(noise, random.integers(len(noise)))[: len(wet)] / noise.std()
        results.append(
            extract_features(Audio(wet + level * 10 ** (-snr_db / 20) * added, BASE_RATE_HZ)).observed
        )
    return results
