"""Responses from a statistical model without geometry. They vary widely, and are very quick to make.

After the direct sound come a few sparse reflections, and noise that decays at its own rate in each octave.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..compiled import kernel
from .engine.filters import edges_between, split
from .limits import OCTAVES_HZ

_NOISE_S = 8
_OCTAVES = np.log2(np.array(OCTAVES_HZ) / 707)
_DECAY_PER_T60 = 3 * np.log(10)
_DRR_RANGE_DB = (-22, 18)


@lru_cache(maxsize=4)
def _octave_noise(rate_hz: int) -> Floats:
    """One white noise, split into the shape (octaves, frames)."""
    noise = np.random.default_rng(0).standard_normal(_NOISE_S * rate_hz)
    return np.array(list(split(noise, rate_hz, edges_between(OCTAVES_HZ))), np.float32)


@kernel
def _add_decay(total: Floats, noise: Floats, start: int, gain: float, loss: float) -> None:
    """Add decaying noise to ``total``. The envelope is held for eight samples so that the loop vectorises."""
    step = np.exp(-8 * loss)
    for first in range(0, len(total) - 7, 8):
        at = (start + first) % (len(noise) - 8)
        for offset in range(8):
            total[first + offset] += np.float32(gain) * noise[at + offset]
        gain *= step
        if gain < 1e-5:
            return


def octave_t60s_s(t60_s: float, random: np.random.Generator) -> Floats:
    """Draw seven octaves' T60s around ``t60_s``. They usually fall towards high frequencies."""
    bend = random.normal(-0.02, 0.02) * (_OCTAVES**2 - 0.25)
    return t60_s * np.exp(random.normal(-0.05, 0.08) * _OCTAVES + bend + random.normal(0, 0.07, 7))


def _tail(t60_s: float, rate_hz: int, random: np.random.Generator) -> Floats:
    t60s_s = octave_t60s_s(t60_s, random)
    levels = 10 ** ((random.normal(-0.5, 0.8) * _OCTAVES + random.normal(0, 1.2, 7)) / 20)
    tail = np.zeros(int((min(t60s_s.max(), 1.3 * t60_s) + 0.06) * rate_hz), np.float32)
    # Many rooms decay in two slopes: the microphone's own corner empties first.
    early_gain = random.exponential(1.0)
    slopes = [(1.0, 1.0), (early_gain if random.random() < 0.5 else 0.0, random.uniform(0.1, 0.5))]
    for gain, shortening in slopes:
        for noise, level, time_s in zip(_octave_noise(rate_hz), levels, t60s_s, strict=True):
            loss = _DECAY_PER_T60 / (shortening * time_s * rate_hz)
            _add_decay(tail, noise, int(random.integers(len(noise))), gain * level, loss)
    rise = int(random.uniform(0.002, 0.01 + 0.03 * min(t60_s, 1)) * rate_hz)
    tail[:rise] *= np.linspace(0, 1, rise)
    return tail / np.linalg.norm(tail)


def statistical_response(t60_s: float, rate_hz: int, random: np.random.Generator) -> Floats:
    """Draw a response whose direct sound is sample 0. It has roughly ``t60_s`` from 500 to 1000 Hz."""
    samples = _tail(t60_s, rate_hz, random)
    count = random.integers(3, 20)
    times_s = random.uniform(0.001, random.uniform(0.01, 0.055), count)
    echoes = random.normal(size=count) * np.exp(-_DECAY_PER_T60 * times_s / t60_s)
    samples[(times_s * rate_hz).astype(int)] += echoes * random.uniform(0, 0.9) / np.linalg.norm(echoes)
    drr_db = np.clip(random.normal(-4 - 5 * np.log(t60_s / 0.5), 7), *_DRR_RANGE_DB)
    samples[0] = np.linalg.norm(samples) * 10 ** (drr_db / 20)
    if random.random() < 0.5:
        # A loudspeaker, a desk under the microphone or a phone's case rings for a moment.
        ring = random.normal(size=int(random.uniform(0.0005, 0.004) * rate_hz) + 1).astype(np.float32)
        ring *= np.geomspace(random.uniform(0.1, 0.6), 0.03, len(ring))
        ring[0] = 1
        samples = np.convolve(samples, ring)
    return samples
