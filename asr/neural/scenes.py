"""Speech as rooms give it, for training: a swaying talker, a room, a microphone and noise, all simulated."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from roomsim.arrays import Floats
from roomsim.audio import resample
from roomsim.datasets.effects.colouration import coloured
from roomsim.datasets.effects.synthetic_noise import synthetic_noise
from roomsim.dsp import ramp
from roomsim.simulate.statistical import statistical_response

from .music import music
from .spectrogram import RATE_HZ
from .swaying import swaying

_EARLY, _EARLY_FADE = 560, 160  # in samples: the first 30 ms of a response count as early
_SPEED = 0.17
_COLOURATION_DB = 4
_NOISES, _NOISE_FRAMES = 400, 10 * RATE_HZ

Speakers = Sequence[Sequence[Floats]]


class Scene(NamedTuple):
    """The parts of what a microphone hears. The reverberant speech and the noise each have unit power."""

    reverberant: Floats
    early: Floats
    noise: Floats

    def heard(self, snr_db: float) -> Floats:
        return self.reverberant + np.float32(10 ** (-snr_db / 20)) * self.noise


class Scenes:
    """``corpora`` holds the utterances of each speaker, at `RATE_HZ`. "libri" also gives the babble."""

    def __init__(self, corpora: dict[str, Speakers]) -> None:
        self._corpora = corpora
        self._noise = cache(self._make_noise)

    def talk(self, corpus: str, frames: int, random: np.random.Generator) -> Floats:
        """Dry speech of one speaker, whose voice and tempo are changed."""
        speakers, speed = self._corpora[corpus], np.exp(random.uniform(-_SPEED, _SPEED))
        utterances, needed = speakers[int(random.integers(len(speakers)))], int(frames * speed) + 64
        samples = np.zeros(0, np.float32)
        while len(samples) < needed:
            samples = np.append(samples, utterances[int(random.integers(len(utterances)))])
        samples = samples[random.integers(len(samples) - needed + 1) :][:needed]
        return _unit(resample(samples, RATE_HZ * speed, RATE_HZ)[:frames])

    def scene(self, dry: Floats, t60_s: float, sway_m: float, random: np.random.Generator) -> Scene:
        """A T60 of 0 leaves the speech dry."""
        reverberant = early = dry = coloured(dry, RATE_HZ, _COLOURATION_DB, random)
        if t60_s:
            response = statistical_response(t60_s, RATE_HZ, random)
            start = response[:_EARLY].copy()
            start[-_EARLY_FADE:] *= ramp(_EARLY_FADE)[::-1]
            early = _convolved(dry, start)
            reverberant = (
                swaying(dry, response, RATE_HZ, sway_m, random)[: len(dry)]
                if sway_m
                else _convolved(dry, response)
            )
        scale = reverberant.std() + np.float32(1e-9)
        return Scene(reverberant / scale, early / scale, self.noise(len(dry), random))

    def noise(self, frames: int, random: np.random.Generator) -> Floats:
        """Two of the noises together, at unit power."""
        one, other = (
            np.resize(np.roll(self._noise(int(number)), random.integers(_NOISE_FRAMES)), frames)
            for number in random.integers(_NOISES, size=2)
        )
        return _unit(one + np.float32(random.uniform(0, 0.7)) * other)

    def _make_noise(self, number: int) -> Floats:
        random = np.random.default_rng(number)
        kind = random.choice(["varied", "babble", "music", "pink", "car"], p=[0.55, 0.22, 0.13, 0.05, 0.05])
        if kind == "babble":
            talks = [self.talk("libri", _NOISE_FRAMES, random) for _ in range(random.integers(3, 12))]
            samples = random.uniform(0.4, 1, len(talks)) @ np.array(talks)
        elif kind == "music":
            samples = music(_NOISE_FRAMES, RATE_HZ, random)
        else:
            samples = np.resize(synthetic_noise(kind, number, RATE_HZ), _NOISE_FRAMES)
        if kind == "babble" or random.random() < 0.6:
            samples = _convolved(samples, statistical_response(random.uniform(0.2, 1), RATE_HZ, random))
        return _unit(coloured(samples.astype(np.float32), RATE_HZ, _COLOURATION_DB, random))


def narrowband(samples: Floats) -> Floats:
    """Shape (signals, frames) in and out, as if they had been recorded at half the rate."""
    return resample(resample(samples.T, 2, 1), 1, 2).T


def _convolved(samples: Floats, response: Floats) -> Floats:
    return scipy.signal.oaconvolve(samples, response.astype(np.float32))[: len(samples)]


def _unit(samples: Floats) -> Floats:
    return (samples / (samples.std() + 1e-9)).astype(np.float32)
