"""Gaussian mixtures with diagonal covariances, and their likelihoods."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.compiled import brief_kernel, kernel

_BLOCK_FRAMES = 192  # keeps the Gaussians' scores in the processor's cache
_LONG_BLOCK_FRAMES, _BLOCK_GAUSSIANS = 2048, 256  # the blocks of `many_log_likelihoods`


@dataclass(frozen=True, eq=False)
class Mixtures:
    """The Gaussians of all states. Those of state s are ``offsets[s]:offsets[s + 1]``.

    ``means`` and ``variances`` have the shape (Gaussians, 3, statics); the last static, C0, is not scored.
    """

    offsets: Ints
    weights: Floats
    means: Floats
    variances: Floats

    @property
    def state_count(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def owners(self) -> Ints:
        """The state of each Gaussian."""
        return np.repeat(np.arange(self.state_count), np.diff(self.offsets))

    def state_sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.offsets[:-1], axis=0)

    def state_means(self, values: Floats) -> Floats:
        """Average one value or array per Gaussian over each state, by the mixture weights."""
        return self.state_sums(values * self.weights.reshape(-1, *[1] * (values.ndim - 1)))

    def select(self, states: Ints) -> tuple[Ints, Ints]:
        """The Gaussians of some states, and the states' offsets among those."""
        return _select(self.offsets, states)

    def subset(self, states: Ints) -> "Mixtures":
        chosen, offsets = self.select(states)
        return Mixtures(offsets, self.weights[chosen], self.means[chosen], self.variances[chosen])

    @cached_property
    def coefficients(self) -> Floats:
        """One row per Gaussian, whose product with `moments` is its weighted log density."""
        return _coefficients(
            self.weights.astype(np.float64),
            np.ascontiguousarray(self.means, dtype=np.float32),
            np.ascontiguousarray(self.variances, dtype=np.float32),
        )

    @cached_property
    def log_heights(self) -> Floats:
        """Each Gaussian's weighted log density at its mean."""
        return np.log(self.weights) - 0.5 * np.log(2 * np.pi * self.variances[:, :, :-1]).sum(axis=(1, 2))

    def log_likelihoods(self, vectors: Floats) -> Floats:
        """Shape (frames, states), for vectors of shape (frames, 3, statics)."""
        terms = moments(vectors)
        blocks = (terms[start : start + _BLOCK_FRAMES] for start in range(0, len(terms), _BLOCK_FRAMES))
        return np.concatenate([sum_mixtures(self.coefficients @ block.T, self.offsets) for block in blocks])

    def many_log_likelihoods(self, utterances: Sequence[Floats]) -> list[Floats]:
        """`log_likelihoods` of each utterance, in a few long calls that leave the GIL to other threads."""
        terms, offsets = moments(np.concatenate(utterances)), self.offsets
        scores = np.empty((len(terms), self.state_count), dtype=np.float32)
        cuts = [
            *np.flatnonzero(np.diff(offsets[:-1] // _BLOCK_GAUSSIANS, prepend=-1)).tolist(),
            self.state_count,
        ]
        for start in range(0, len(terms), _LONG_BLOCK_FRAMES):
            frames = slice(start, start + _LONG_BLOCK_FRAMES)
            for first, last in pairwise(cuts):
                own = self.coefficients[offsets[first] : offsets[last]] @ terms[frames].T
                scores[frames, first:last] = sum_mixtures(own, offsets[first : last + 1] - offsets[first])
        return np.split(scores, np.cumsum([len(each) for each in utterances[:-1]]))


@kernel
def _select(offsets: Ints, states: Ints) -> tuple[Ints, Ints]:
    starts = np.zeros(len(states) + 1, dtype=np.int64)
    for at, state in enumerate(states):
        starts[at + 1] = starts[at] + offsets[state + 1] - offsets[state]
    gaussians = np.arange(starts[-1])
    for at, state in enumerate(states):
        for row in range(starts[at], starts[at + 1]):
            gaussians[row] += offsets[state] - starts[at]
    return gaussians, starts


@brief_kernel
def moments(vectors: Floats) -> Floats:
    """Each frame's values, their squares and a one: shape (frames, 2 * 3 * statics + 1)."""
    frames, orders, statics = vectors.shape
    terms = np.ones((frames, 2 * orders * statics + 1), dtype=np.float32)
    for frame in range(frames):
        for order in range(orders):
            for static in range(statics):
                terms[frame, order * statics + static] = vectors[frame, order, static]
                terms[frame, (orders + order) * statics + static] = vectors[frame, order, static] ** 2
    return terms


@kernel
def _coefficients(weights: Floats, means: Floats, variances: Floats) -> Floats:
    count, orders, statics = means.shape
    width = orders * statics
    rows = np.zeros((count, 2 * width + 1), dtype=np.float32)
    for gaussian in range(count):
        volume, distance = 1.0, 0.0
        for order in range(orders):
            for static in range(statics - 1):
                mean, variance = means[gaussian, order, static], variances[gaussian, order, static]
                rows[gaussian, order * statics + static] = mean / variance
                rows[gaussian, width + order * statics + static] = -0.5 / variance
                volume *= 2 * np.pi * variance
                distance += mean * mean / variance
        rows[gaussian, -1] = np.log(weights[gaussian] / np.sqrt(volume)) - 0.5 * distance
    return rows


@kernel
def _exp_of_negative(x: np.float32) -> np.float32:
    """exp(x) for x <= 0, within 1e-5. It takes most of the decoding time, and unlike np.exp it vectorises."""
    y = max(x, np.float32(-20)) * np.float32(1 / 32)
    y = np.float32(1) + y * (
        np.float32(1)
        + y
        * (np.float32(1 / 2) + y * (np.float32(1 / 6) + y * (np.float32(1 / 24) + y * np.float32(1 / 120))))
    )
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y


@kernel
def sum_mixtures(scores: Floats, offsets: Ints) -> Floats:
    """Log-sum-exp over each state's Gaussians: shape (Gaussians, frames) to (frames, states)."""
    frames = scores.shape[1]
    result = np.empty((frames, len(offsets) - 1), dtype=np.float32)
    top = np.empty(frames, dtype=np.float32)
    total = np.empty(frames, dtype=np.float32)
    for state in range(len(offsets) - 1):
        top[:] = -np.inf
        total[:] = 0
        for gaussian in range(offsets[state], offsets[state + 1]):
            row = scores[gaussian]
            for frame in range(frames):
                top[frame] = max(top[frame], row[frame])
        for gaussian in range(offsets[state], offsets[state + 1]):
            row = scores[gaussian]
            for frame in range(frames):
                total[frame] += _exp_of_negative(row[frame] - top[frame])
        for frame in range(frames):
            result[frame, state] = top[frame] + np.log(total[frame])
    return result
