"""Signal operations that several stages share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Complexes, Floats

TINY = 1e-30


def blocks(samples: Floats, size: int) -> Floats:
    """The whole blocks along the last axis: (..., frames) becomes (..., blocks, size)."""
    count = samples.shape[-1] // size
    return samples[..., : count * size].reshape(*samples.shape[:-1], count, size)


def block_power(samples: Floats, size: int) -> Floats:
    return np.mean(blocks(samples, size) ** 2, axis=-1) + TINY


def decibels(power: ArrayLike) -> Any:
    """Of one power or an array of them. Silence gives -300 dB."""
    return 10 * np.log10(np.maximum(power, TINY))


def minimum_phase(gains_db: Floats) -> Complexes:
    """The spectrum with these gains at the bins of a real FFT that puts no sound before its start."""
    cepstrum = np.fft.irfft(gains_db * np.log(10) / 20)
    cepstrum[1 : len(cepstrum) // 2] *= 2
    cepstrum[len(cepstrum) // 2 + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))


def ramp(frames: int) -> Floats:
    """A raised cosine from 0 to 1."""
    return 0.5 - 0.5 * np.cos(np.pi * (np.arange(frames) + 0.5) / max(frames, 1))


def remaining_energy(samples: Floats) -> Floats:
    """Shape (frames + 1,): the energy from each sample to the end. Any span's energy is then a difference."""
    squares = np.empty(len(samples) + 1)
    squares[0] = 0
    np.square(samples[::-1], out=squares[1:])
    return squares.cumsum(out=squares)[::-1]


def block_power_from(remaining: Floats, block: int) -> Floats:
    """The mean square of each whole block of samples, from their `remaining_energy`."""
    edges = remaining[::block]
    return (edges[:-1] - edges[1:]) / block


def fit_line(x: Floats, y: Floats) -> tuple[float, float]:
    """Least-squares slope and intercept."""
    mean_x, mean_y = x.sum() / len(x), y.sum() / len(y)
    centered = x - mean_x
    slope = float(np.dot(centered, y) / np.dot(centered, centered))
    return slope, float(mean_y - slope * mean_x)
