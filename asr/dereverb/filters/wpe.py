"""Weighted prediction error (Nakatani and others 2010; Yoshioka and Nakatani 2012).

In each frequency bin, late reverberation is predicted from earlier frames of all microphones and taken
away. Frames count by the inverse of the speech's power, which is refined in each iteration.
"""

import numpy as np

from roomsim.arrays import Complexes, Floats, Ints
from roomsim.compiled import kernel

# Dead and duplicated channels make the equations singular, and single precision nearly so.
_LOADING = 1e-5
_PAIRS_AT_ONCE = 8
_VECTOR = 64  # frames are padded to a multiple, so that no loop ends in scalar steps


def wpe(
    spectra: Complexes,
    taps: int,
    delay: int = 3,
    iterations: int = 3,
    floor: float = 1e-4,
    loading: float = _LOADING,
) -> Complexes:
    """Shape (channels, frames, bins) in and out.

    Parameters
    ----------
    taps, delay : a frame is predicted from ``taps`` frames, of which the latest is ``delay`` before it
    floor : the least power that a frame counts with, relative to its bin's mean
    loading : added to the diagonal of the equations, relative to itself
    """
    results = np.ascontiguousarray(spectra.transpose(2, 0, 1), np.complex64)
    lags = np.array([0, *range(delay, delay + taps)])
    channels, frames, margin = *spectra.shape[:2], lags[-1]
    parts = np.zeros((2, channels, margin + frames + -frames % _VECTOR), np.float32)
    for at, observed in enumerate(results):
        if scale := np.abs(observed).max():
            parts[:, :, margin : margin + frames] = observed.real / scale, observed.imag / scale
            real, imaginary = _predict(parts, frames, lags, iterations, floor, loading)[:, :, :frames]
            results[at].real, results[at].imag = real * scale, imaginary * scale
    return results.transpose(1, 2, 0)


@kernel
def _predict(parts: Floats, frames: int, lags: Ints, iterations: int, floor: float, loading: float) -> Floats:
    """One bin. ``parts`` (2, channels, frames) is real and imaginary, after as many zeros as the last lag."""
    channels, margin = parts.shape[1], lags[-1]
    result, weights = _without_margin(parts, margin), np.zeros(parts.shape[2], np.float32)
    for _ in range(iterations):
        power = _power(result)
        mean = power[:frames].mean() + 1e-30
        for frame in range(frames):
            weights[frame] = np.float32(mean) / max(power[frame], np.float32(floor * mean))
        sums = _correlations(parts, weights, lags)
        past = sums[channels:, channels:] + loading * np.diag(np.diag(sums)[channels:] + 1e-6)
        filters = solve(past, sums[channels:, :channels].T.copy())
        result = _without_margin(parts, margin)
        for channel in range(channels):
            real, imaginary = result[0, channel], result[1, channel]
            for row in range(len(past)):
                start = margin - lags[1 + row // channels]
                x, y = parts[0, row % channels, start:], parts[1, row % channels, start:]
                c, s = np.float32(filters[channel, row].real), np.float32(filters[channel, row].imag)
                for frame in range(len(real)):
                    real[frame] -= c * x[frame] + s * y[frame]
                    imaginary[frame] -= c * y[frame] - s * x[frame]
        # The filter minimises this sum, so a larger one means that the equations had no good solution.
        if (
            not (_power(result) * weights[: result.shape[2]]).sum()
            <= np.trace(sums[:channels, :channels]).real
        ):
            return _without_margin(parts, margin)
    return result


@kernel
def _without_margin(parts: Floats, margin: int) -> Floats:
    result = np.empty((2, parts.shape[1], parts.shape[2] - margin), np.float32)
    for row in range(2 * parts.shape[1]):
        source, target = parts[row % 2, row // 2, margin:], result[row % 2, row // 2]
        for frame in range(len(target)):
            target[frame] = source[frame]
    return result


@kernel
def _power(parts: Floats) -> Floats:
    total = np.zeros(parts.shape[2], np.float32)
    for row in parts.reshape(-1, len(total)):
        for frame in range(len(total)):
            total[frame] += row[frame] * row[frame]
    return total


@kernel
def _correlations(parts: Floats, weights: Floats, lags: Ints) -> Complexes:
    """The weighted correlations of all channels at all lags, with the lag as the slower index.

    Pairs of lags that are equally far apart share their products, and differ only in the weights.
    """
    channels, margin = parts.shape[1], lags[-1]
    frames = parts.shape[2] - margin
    sums = np.zeros((len(lags) * channels, len(lags) * channels), np.complex128)
    shifted, index_of = np.empty((len(lags), frames), np.float32), np.full(2 * margin + 1, -1)
    for index in range(len(lags)):
        source, target = weights[lags[index] :], shifted[index]
        index_of[lags[index]] = index
        for frame in range(frames):
            target[frame] = source[frame]
    pairs, products = channels * channels, np.zeros((2 * _PAIRS_AT_ONCE, frames), np.float32)
    for first in range(0, (margin + 1) * pairs, _PAIRS_AT_ONCE):
        count = min(_PAIRS_AT_ONCE, (margin + 1) * pairs - first)
        for at in range(count):
            distance, pair = divmod(first + at, pairs)
            one, other = divmod(pair, channels)
            a, b = parts[0, one, margin:], parts[1, one, margin:]
            c, d = parts[0, other, margin - distance :], parts[1, other, margin - distance :]
            real, imaginary = products[2 * at], products[2 * at + 1]
            for frame in range(frames):
                real[frame] = a[frame] * c[frame] + b[frame] * d[frame]
                imaginary[frame] = b[frame] * c[frame] - a[frame] * d[frame]
        found = np.dot(products, shifted[: np.searchsorted(lags, margin - first // pairs + 1)].T)
        for at in range(count):
            distance, pair = divmod(first + at, pairs)
            one, other = divmod(pair, channels)
            for index in range(found.shape[1]):
                later = index_of[lags[index] + distance]
                if later >= 0:
                    row, column = index * channels + one, later * channels + other
                    sums[row, column] = complex(found[2 * at, index], found[2 * at + 1, index])
                    sums[column, row] = sums[row, column].conjugate()
    return sums


@kernel
def solve(matrix: Complexes, sides: Complexes) -> Complexes:
    """Cholesky's method, in place, for each row of ``sides``. An unknown that adds nothing is set to zero."""
    count = len(matrix)
    for row in range(count + len(sides)):
        # Forward substitution is the same step, on a row below the matrix.
        line = matrix[row] if row < count else np.conj(sides[row - count])
        for column in range(min(row + 1, count)):
            total, known = line[column], matrix[column]
            for at in range(column):
                total -= line[at] * known[at].conjugate()
            if column < row:
                line[column] = total * known[column].real
            else:
                line[column] = total.real**-0.5 if total.real > 1e-7 * line[column].real else 0
        if row >= count:
            for column in range(count - 1, -1, -1):
                known = matrix[column]
                value = line[column] = line[column] * known[column].real
                for at in range(column):
                    line[at] -= value * known[at]
            sides[row - count] = np.conj(line)
    return sides
