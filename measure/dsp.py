"""Small signal operations that the steps of a measurement share. Signals have the shape (frames,)."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from roomsim.arrays import Bools, Floats

TINY = 1e-30


def cut(samples: Floats, start: int, length: int) -> Floats:
    """``length`` frames from ``start`` along the first axis, with zeros where the signal has none."""
    piece = np.zeros((length, *samples.shape[1:]))
    first, last = max(start, 0), min(start + length, len(samples))
    if last > first:
        piece[first - start : last - start] = samples[first:last]
    return piece


def blocks(samples: Floats, size: int) -> Floats:
    """The whole blocks along the last axis: (..., frames) becomes (..., blocks, size)."""
    count = samples.shape[-1] // size
    return samples[..., : count * size].reshape(*samples.shape[:-1], count, size)


def block_power(samples: Floats, size: int) -> Floats:
    return np.mean(blocks(samples, size) ** 2, axis=-1) + TINY


def fold(samples: Floats, period: int) -> Floats:
    """The sum of consecutive pieces of one period, which turns a linear convolution into a circular one."""
    return blocks(np.pad(samples, (0, -len(samples) % period)), period).sum(axis=0)


def runs(flags: Bools) -> list[tuple[int, int]]:
    """The start and the end (exclusive) of each stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def smoothed(power: Floats, bins: int) -> Floats:
    return np.maximum(uniform_filter1d(power, max(bins, 1), mode="nearest"), TINY)


def whitened(samples: Floats) -> Floats:
    """The signal with a roughly flat spectrum, so that hum and resonances do not lead a correlation."""
    size = fft.next_fast_len(len(samples), real=True)
    spectrum = fft.rfft(samples - samples.mean(), size)
    power = smoothed(np.abs(spectrum) ** 2, size // 2048)
    # The floor keeps empty bands empty.
    return fft.irfft(spectrum / np.sqrt(power + 1e-3 * power.mean()), size)[: len(samples)]


def spread(response: Floats) -> float:
    """The mean log power over 64 blocks. It is least when the response has no errors smeared along it."""
    return float(np.log(block_power(response, max(len(response) // 64, 1))).mean())


def decibels(power: float) -> float:
    return float(10 * np.log10(max(power, TINY)))
