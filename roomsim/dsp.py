"""Signal operations that several stages share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Complexes, Floats

TINY = 1e-30


def blocks(samples: Floats, size: int) -> Floats:
    """The whole blocks along the last axis: (..., frames) becomes (..., blocks, size)."""
    count = samples.shape[-1] // size
    return samples[..., : count * size].reshape(*samples.shape[:-1], count, size)


def block_power(samples: Floats, size: int) -> Floats:
    """The mean square of each whole block along the last axis. It is never below `TINY`."""
    parts = blocks(samples, size)
    return np.einsum("...i,...i->...", parts, parts) / size + TINY


def runs(flags: Bools) -> list[tuple[int, int]]:
    """The start and the end (exclusive) of each stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def rough_median(values: Floats, count: int = 256) -> float:
    """The median of about ``count`` evenly spaced values."""
    some = np.sort(values[:: len(values) // count | 1])
    return float(some[len(some) // 2] + some[(len(some) - 1) // 2]) / 2


def fft_size(frames: int) -> int:
    """A length to pad to for a quick FFT. SciPy has this too, but takes 0.25 s to import."""
    unit = 1 << max(frames.bit_length() - 3, 0)
    return -(-frames // unit) * unit


def decibels(power: ArrayLike) -> Any:
    """The level of a power, or of each in an array. Silence gives -300 dB."""
    return 10 * np.log10(np.maximum(power, TINY))


def minimum_phase(gains_db: Floats) -> Complexes:
    """The minimum-phase spectrum that has these gains at the bins of a real FFT."""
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
    """`block_power` from the `remaining_energy`: 6 times as fast for 10 ms blocks at 48 kHz."""
    edges = remaining[::block]
    return (edges[:-1] - edges[1:]) / block


def fit_line(x: Floats, y: Floats) -> tuple[float, float]:
    """Least-squares slope and intercept."""
    mean_x, mean_y = x.sum() / len(x), y.sum() / len(y)
    centered = x - mean_x
    slope = float(np.dot(centered, y) / np.dot(centered, centered))
    return slope, float(mean_y - slope * mean_x)
