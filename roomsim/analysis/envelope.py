"""Envelopes: the energy of a signal, straight lines through it, and ramps."""

import numpy as np

from ..arrays import Floats

_SILENCE = 1e-30  # signals are scaled to a peak of 1


def decibels(energy: Floats) -> Floats:
    return 10 * np.log10(np.maximum(energy, _SILENCE))


def ramp(frames: int) -> Floats:
    """A raised cosine from 0 to 1."""
    return 0.5 - 0.5 * np.cos(np.pi * (np.arange(frames) + 0.5) / max(frames, 1))


def remaining_energy(samples: Floats) -> Floats:
    """Shape (frames + 1,): the energy from each sample to the end. Any span's energy is then a difference."""
    squares = np.empty(len(samples) + 1)
    squares[0] = 0
    np.square(samples[::-1], out=squares[1:])
    return squares.cumsum(out=squares)[::-1]


def block_powers(remaining: Floats, block: int) -> Floats:
    """The mean square of each whole block of samples."""
    edges = remaining[::block]
    return (edges[:-1] - edges[1:]) / block


def fit_line(x: Floats, y: Floats) -> tuple[float, float]:
    """Least-squares slope and intercept."""
    mean_x, mean_y = x.sum() / len(x), y.sum() / len(y)
    centered = x - mean_x
    slope = float(np.dot(centered, y) / np.dot(centered, centered))
    return slope, float(mean_y - slope * mean_x)
