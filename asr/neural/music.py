"""Synthetic music, from which networks learn what is not speech."""

import numpy as np

from roomsim.arrays import Floats
from roomsim.datasets.effects.colouration import coloured

_MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11, 12)
_WAVE_POINTS = 1024
_LONGEST_NOTE_S, _RELEASE_S = 4, 0.03
_VIBRATO_RAD_PER_S = 35


def music(frames: int, rate_hz: int, random: np.random.Generator) -> Floats:
    """Up to four instruments that play random notes of one scale, and perhaps drums."""
    total = np.zeros(frames + _LONGEST_NOTE_S * rate_hz, np.float32)
    beat, key = round(random.uniform(0.12, 0.5) * rate_hz), random.uniform(0, 12)
    for _ in range(random.integers(1, 5)):
        harmonics = np.arange(1, random.integers(2, 25))
        levels = harmonics ** -random.uniform(0.5, 2) * np.exp(random.normal(0, 0.6, len(harmonics)))
        turns = harmonics[:, None] * np.arange(_WAVE_POINTS) / _WAVE_POINTS + random.random((len(levels), 1))
        wave = levels @ np.sin(2 * np.pi * turns) * random.uniform(0.3, 1) / np.linalg.norm(levels)
        attack_s, decay_s = np.exp(random.uniform((-6, -2), (-2, 1.5)))
        lowest_hz, vibrato = 41 * 2 ** random.integers(5), random.choice([0, 0, 0.008])
        start, pace = 0, beat * random.choice([1, 1, 2, 4])
        while start < frames:
            length = pace * random.choice([1, 1, 2, 3])
            times_s = np.arange(min(1.3 * length, _LONGEST_NOTE_S * rate_hz)) / rate_hz
            pitch_hz = lowest_hz * 2 ** ((key + random.choice(_MAJOR_SCALE)) / 12)
            periods = pitch_hz * (
                times_s + vibrato * np.sin(_VIBRATO_RAD_PER_S * times_s) / _VIBRATO_RAD_PER_S
            )
            edges = np.minimum(times_s / attack_s, times_s[::-1] / _RELEASE_S).clip(max=1)
            note = (
                wave[(periods * _WAVE_POINTS).astype(int) % _WAVE_POINTS] * edges * np.exp(-times_s / decay_s)
            )
            total[start : start + len(note)] += random.uniform(0.4, 1) * note
            start += length
    for _ in range(random.choice([0, 0, 1, 2, 3])):
        hit = coloured(random.normal(0, random.uniform(0.4, 2), rate_hz // 3), rate_hz, 12, random)
        hit *= np.exp(-np.arange(len(hit)) / (random.uniform(0.01, 0.08) * rate_hz))
        for start in range(beat * random.integers(4), frames, beat * random.choice([1, 2, 4])):
            total[start : start + len(hit)] += hit
    return total[:frames]
