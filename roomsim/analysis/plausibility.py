"""Telling an impulse response from other sound, whose fade would give a plausible but meaningless T60.

A response spends its energy early and has no pitch. A spoken word holds its level, and is voiced.
"""

import numpy as np

from ..arrays import Floats
from ..dsp import block_power
from .excerpt import Excerpt

_BLOCK_S = 0.01
_FEWEST_BLOCKS = 10
# When half of the energy has arrived. For an exponential decay that is T60 / 20.
_SURELY_A_RESPONSE_S = 0.02
_NEVER_A_RESPONSE_S = 2.0
_MOST_SUSTAIN_PLUS_PITCH = 0.65  # about 0.15 + 0.2 in rooms, and 0.4 + 0.7 in speech
_STRICT_SUSTAIN_PLUS_PITCH = 0.52
_TICK_SAMPLES = 8
_MOST_SUSTAIN, _SURELY_HELD_S = 0.35, 0.4  # a recorded sweep has no pitch
_MOST_SUSTAIN_OF_A_RING = 0.25
_VOICED = 0.4
_FRAME_S = 0.05
_PITCH_BINS = 200  # of 10 Hz
_PITCH_LAGS = slice(40, 230)  # 400 to 70 Hz, at the 16 kHz of the autocorrelation

_ADVICE = "give an impulse response, such as `roomsim measure` or `roomsim deconvolve` writes"
_UNLIKE_A_ROOM = f"does not die away like a room, and may be speech, noise or a test signal; {_ADVICE}"


def why_not_a_decay(excerpt: Excerpt, strict: bool = False) -> str | None:
    """None if the sound may well be an impulse response.

    Be ``strict`` with a sound that was picked or filtered out of a recording, since speech offers many tries.
    """
    samples, block = excerpt.samples[excerpt.onset :], round(_BLOCK_S * excerpt.rate_hz)
    # More than a tick ahead of the direct sound is part of the sound, as the soft start of a word is.
    ahead = np.abs(excerpt.from_first_loud[: max(len(excerpt.from_first_loud) - len(samples), 0)])
    if len(ahead) and np.count_nonzero(ahead >= ahead[0] / 2) > _TICK_SAMPLES:
        samples = excerpt.from_first_loud
    if excerpt.noiseless or len(samples) < _FEWEST_BLOCKS * block:
        return None
    energies = block_power(samples, block)
    energies = np.maximum(energies - 2 * np.sort(energies)[len(energies) // 10], 0)
    if not energies.any():
        return f"is steady sound that does not die away; {_ADVICE}"
    arrived = np.append(0, np.cumsum(energies)) / energies.sum()
    times_s = np.interp([*np.arange(1, 10) / 10, 0.99], arrived, np.arange(len(arrived)) * _BLOCK_S)
    half_s = times_s[4]
    sustain = half_s / times_s[-1]
    # A resonance has a pitch too, but it is loudest when it is struck.
    rings = sustain < _MOST_SUSTAIN_OF_A_RING and energies[0] > 0.7 * energies.max()
    if half_s < _SURELY_A_RESPONSE_S or (rings and not strict and half_s < _NEVER_A_RESPONSE_S):
        return None
    most = _STRICT_SUSTAIN_PLUS_PITCH if strict else _MOST_SUSTAIN_PLUS_PITCH
    held = sustain > _MOST_SUSTAIN and half_s > _SURELY_HELD_S
    pitch = _pitch_strength(samples, excerpt.rate_hz, times_s[:-1])
    if held or half_s > _NEVER_A_RESPONSE_S or sustain + pitch > most:
        return _UNLIKE_A_ROOM
    return None


def is_voiced(samples: Floats, rate_hz: int) -> bool:
    """Whether a sound that fills the samples has a pitch, as speech and tones have."""
    return _pitch_strength(samples, rate_hz, np.linspace(0.1, 0.9, 9) * len(samples) / rate_hz) > _VOICED


def _pitch_strength(samples: Floats, rate_hz: int, times_s: Floats) -> float:
    """The median over frames of the highest autocorrelation at a voice's period, with formants levelled."""
    size = round(_FRAME_S * rate_hz)
    indices = (times_s[:, None] * rate_hz).astype(int) + np.arange(size) - size // 2
    frames = np.where(indices >= 0, samples.take(indices, mode="clip"), 0) * np.hanning(size)
    strengths = []
    for power in np.abs(np.fft.rfft(frames, 2 * size)[:, :_PITCH_BINS]) ** 2:
        formants = np.convolve(power, np.hanning(61))[30:-30]
        correlation = np.fft.irfft(power / (formants + 1e-3 * formants.max() + 1e-300), 1600)
        strengths.append(correlation[_PITCH_LAGS].max() / (correlation[0] + 1e-300))
    return float(np.median(strengths))
