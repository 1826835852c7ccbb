"""The compiled loops that sum echoes into a finely sampled block and bring it to the sample rate.

Time is path length. A block holds the paths from ``low_m`` to ``high_m``; its first cell is at ``origin_m``.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roomsim.arrays import Floats
from roomsim.compiled import kernel

OVERSAMPLING = 8
FILTER_REACH = 16  # samples on each side of an echo
TAIL_ECHOES_PER_M = 128

# Jitter grows by this share of the path's excess over the direct one, so that no echo overtakes it.
_JITTER_GROWTH = 0.02

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXER = np.uint64(0xD6E8FEB86659FD93)
_HALF = np.uint64(32)
_DIRECTION_COUNT = 4096

Keys = NDArray[np.uint64]


def _fibonacci_sphere(count: int) -> Floats:
    z = (2 * np.arange(count) + 1) / count - 1
    azimuth = np.arange(count) * np.pi * (3 - math.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(azimuth), np.sqrt(1 - z**2) * np.sin(azimuth), z])


def _low_pass() -> Floats:
    times = np.arange(-FILTER_REACH * OVERSAMPLING, FILTER_REACH * OVERSAMPLING + 1) / OVERSAMPLING
    return np.sinc(times) * np.kaiser(len(times), 6.0)


DIRECTIONS = _fibonacci_sphere(_DIRECTION_COUNT)
LOW_PASS = _low_pass()


@kernel
def scramble(keys: Any) -> Any:
    """Random-looking bits that depend on a uint64 key alone, so threads and microphones agree on them."""
    keys = (keys ^ (keys >> _HALF)) * _GOLDEN
    keys = (keys ^ (keys >> _HALF)) * _MIXER
    return keys ^ (keys >> _HALF)


@kernel
def add_images(
    block: Floats,
    origin_m: float,
    cells_per_m: float,
    low_m: float,
    high_m: float,
    plan: Floats,
    plan_keys: Keys,
    heights: Floats,
    height_keys: Keys,
    pressure: float,
    direct_m: float,
    jitter_m: float,
) -> None:
    """Add every pair of a plan image and a height image whose path lies in the block.

    The rows of ``plan`` and ``heights``, shape (3, images), hold the squared offset in rising order, the
    amplitude, and the offset along the microphone's gradient.
    """
    positions, gains = np.empty(plan.shape[1]), np.empty(plan.shape[1])
    for level in range(heights.shape[1]):
        square, amplitude, along = heights[0, level], heights[1, level], heights[2, level]
        first = np.searchsorted(plan[0], low_m * low_m - square)
        last = np.searchsorted(plan[0], high_m * high_m - square)
        squares, amplitudes, alongs = plan[0, first:last], plan[1, first:last], plan[2, first:last]
        keys, key = plan_keys[first:last], height_keys[level]
        # Without the scattered writes, this loop vectorises.
        for index in range(last - first):
            path_m = math.sqrt(square + squares[index])
            spread = 1 / path_m
            pickup = pressure + (along + alongs[index]) * spread
            gains[index] = amplitude * amplitudes[index] * spread * pickup
            chance = np.int32(((keys[index] ^ key) * _GOLDEN) >> _HALF) * 2.0**-31
            allowed_m = _JITTER_GROWTH * (path_m - direct_m)
            path_m += chance * (allowed_m if allowed_m < jitter_m else jitter_m)
            positions[index] = (path_m - origin_m) * cells_per_m
        for index in range(last - first):
            _add_echo(block, positions[index], gains[index])


@kernel
def add_tail(
    block: Floats,
    origin_m: float,
    cells_per_m: float,
    low_m: float,
    high_m: float,
    rates_per_m: Floats,
    lasting_per_m: Floats,
    offset_m: Floats,
    pressure: float,
    gradient: Floats,
    key: np.uint64,
    directions: Floats,
) -> None:
    """Add plane waves of random direction and sign, with unit energy per metre before losses.

    All microphones hear the same waves, shifted by their ``offset_m``. Each wave loses what a path in its
    direction loses (``rates_per_m``). Late waves are drawn towards the axes with the least
    ``lasting_per_m``, which carry the energy by then, and are weighted to make up for it.
    """
    apart_m = math.sqrt(offset_m[0] ** 2 + offset_m[1] ** 2 + offset_m[2] ** 2)
    first = int((low_m - apart_m) * TAIL_ECHOES_PER_M) - 1
    for index in range(first, int((high_m + apart_m) * TAIL_ECHOES_PER_M) + 1):
        bits = np.int64(scramble(np.uint64(index) + key))
        centre_m = (index + ((bits >> 16) & 0xFFFF) / 0x10000) / TAIL_ECHOES_PER_M
        squeeze_x = 1 / (1 + 0.25 * lasting_per_m[0] * abs(centre_m))
        squeeze_y = 1 / (1 + 0.25 * lasting_per_m[1] * abs(centre_m))
        squeeze_z = 1 / (1 + 0.25 * lasting_per_m[2] * abs(centre_m))
        row = bits & (_DIRECTION_COUNT - 1)
        x, y, z = (
            directions[row, 0] * squeeze_x,
            directions[row, 1] * squeeze_y,
            directions[row, 2] * squeeze_z,
        )
        scale = 1 / math.sqrt(x * x + y * y + z * z)
        x, y, z = x * scale, y * scale, z * scale
        path_m = centre_m - (x * offset_m[0] + y * offset_m[1] + z * offset_m[2])
        if not low_m <= path_m < high_m:
            continue
        rate = abs(x) * rates_per_m[0] + abs(y) * rates_per_m[1] + abs(z) * rates_per_m[2]
        rate += math.sqrt(x * x + y * y) * rates_per_m[3]
        weight = squeeze_x * squeeze_y * squeeze_z * scale**3 / TAIL_ECHOES_PER_M
        gain = math.sqrt(weight) * math.exp(-0.5 * rate * path_m)
        gain *= pressure + x * gradient[0] + y * gradient[1] + z * gradient[2]
        _add_echo(block, (path_m - origin_m) * cells_per_m, gain * ((bits >> 63) | 1))


@kernel
def _add_echo(block: Floats, position: float, gain: float) -> None:
    cell = np.uint64(np.int64(position))
    later = gain * (position - np.int64(position))
    block[cell] += gain - later
    block[cell + np.uint64(1)] += later


@kernel
def decimate(block: Floats, taps: Floats) -> Floats:
    """Filter and keep every OVERSAMPLING-th value. Sample 0 is centred on cell ``len(taps) // 2``."""
    samples = np.empty((len(block) - len(taps)) // OVERSAMPLING + 1)
    for frame in range(len(samples)):
        cells = block[frame * OVERSAMPLING : frame * OVERSAMPLING + len(taps)]
        total = 0.0
        for index in range(len(taps)):
            total += cells[index] * taps[index]
        samples[frame] = total
    return samples
