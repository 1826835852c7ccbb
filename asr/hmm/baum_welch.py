"""Embedded Baum-Welch re-estimation, and mixture splitting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.compiled import kernel
from roomsim.parallel import Workers, parallel_map

from .graph import Graph
from .mixtures import Mixtures, moments, sum_mixtures
from .model import AcousticModel
from .trellis import forward_backward

# The batches have a fixed size, so that sums run in the same order whatever the number of workers.
_BATCH_FRAMES = 20_000
_BEAM = 200.0
_NEGLIGIBLE = 1e-4
_SELF_LOOP_RANGE = (0.05, 0.98)
_MIN_WEIGHT = 1e-5
_SPLIT_DEVIATIONS = 0.2


@dataclass(frozen=True, eq=False)
class Example:
    """An utterance's vectors, of shape (frames, 3, statics), and the graph of what was said."""

    vectors: Floats
    graph: Graph


@dataclass(frozen=True, eq=False)
class Statistics:
    """Posterior-weighted sums of `moments` per Gaussian, and expected self-loops per state."""

    sums: Floats
    loops: Floats
    log_likelihood: float

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(
            self.sums + other.sums, self.loops + other.loops, self.log_likelihood + other.log_likelihood
        )

    @property
    def counts(self) -> Floats:
        return self.sums[:, -1]

    @property
    def first(self) -> Floats:
        """Shape (Gaussians, 3, statics), as is `second`."""
        return self.sums[:, : self.sums.shape[1] // 2].reshape(len(self.sums), 3, -1)

    @property
    def second(self) -> Floats:
        return self.sums[:, self.sums.shape[1] // 2 : -1].reshape(len(self.sums), 3, -1)


@kernel
def _add_moments(
    sums: Floats,
    gaussians: Ints,
    offsets: Ints,
    scores: Floats,
    state_scores: Floats,
    posteriors: Floats,
    terms: Floats,
) -> None:
    for state in range(len(offsets) - 1):
        for frame in range(len(terms)):
            if posteriors[frame, state] < _NEGLIGIBLE:
                continue
            shift = np.log(posteriors[frame, state]) - state_scores[frame, state]
            for row in range(offsets[state], offsets[state + 1]):
                if scores[row, frame] + shift > np.log(_NEGLIGIBLE):
                    share = np.exp(scores[row, frame] + shift)
                    total, term = sums[gaussians[row]], terms[frame]
                    for column in range(len(term)):
                        total[column] += share * term[column]


def accumulate(mixtures: Mixtures, self_loops: Floats, examples: Sequence[Example]) -> Statistics:
    """The E step. An example that no path fits adds nothing."""
    sums, loops, total = np.zeros(mixtures.coefficients.shape), np.zeros(len(self_loops)), 0.0
    for example in examples:
        states, terms = example.graph.used_states[0], moments(example.vectors)
        gaussians, offsets = mixtures.select(states)
        scores = mixtures.coefficients[gaussians] @ terms.T
        state_scores = sum_mixtures(scores, offsets)
        likelihood, posteriors, state_loops = forward_backward(example.graph, self_loops, state_scores, _BEAM)
        if np.isfinite(likelihood):
            _add_moments(sums, gaussians, offsets, scores, state_scores, posteriors, terms)
            loops[states] += state_loops
            total += likelihood
    return Statistics(sums, loops, total)


def collect(model: AcousticModel, examples: Sequence[Example], workers: Workers) -> Statistics:
    """The E step, spread over the workers."""
    batch_of = np.cumsum([len(example.vectors) for example in examples]) // _BATCH_FRAMES
    edges = [0, *(np.flatnonzero(np.diff(batch_of)) + 1), len(examples)]
    batches = (examples[start:stop] for start, stop in pairwise(edges))
    work = partial(accumulate, model.mixtures, model.self_loops)
    return reduce(Statistics.__add__, parallel_map(work, batches, workers, threads=True))


def maximise(
    model: AcousticModel,
    statistics: Statistics,
    variance_floor: Floats,
    *,
    prior_frames: float = 1e-3,
    pooling_frames: float = 0.0,
) -> AcousticModel:
    """The M step. The old parameters weigh as much as ``prior_frames`` per Gaussian (MAP estimation).
    Each variance is smoothed towards its state's mean variance, which weighs ``pooling_frames``."""
    old = model.mixtures
    counts = statistics.counts[:, None, None] + prior_frames
    means = (statistics.first + prior_frames * old.means) / counts
    variances = (statistics.second + prior_frames * (old.variances + old.means**2)) / counts - means**2
    frames = old.state_sums(statistics.counts)
    state_prior = prior_frames * np.diff(old.offsets)
    weights = np.maximum(statistics.counts + state_prior[old.owners] * old.weights, 0)
    weights = np.maximum(weights / old.state_sums(weights)[old.owners], _MIN_WEIGHT)
    weights /= old.state_sums(weights)[old.owners]
    pooled = old.state_sums(variances * weights[:, None, None])[old.owners]
    variances = (counts * variances + pooling_frames * pooled) / (counts + pooling_frames)
    self_loops = np.clip(
        (statistics.loops + state_prior * model.self_loops) / (frames + state_prior), *_SELF_LOOP_RANGE
    )
    variances = np.maximum(variances, variance_floor)
    mixtures = Mixtures(old.offsets, weights, means.astype(np.float32), variances.astype(np.float32))
    return replace(model, mixtures=mixtures, self_loops=self_loops, occupancy=frames + state_prior)


def split_gaussians(mixtures: Mixtures, sizes: Ints, generator: np.random.Generator) -> Mixtures:
    """Grow each state towards its size, at most to double, by splitting its heaviest Gaussians."""
    current = np.diff(mixtures.offsets)
    added = np.clip(sizes - current, 0, current)
    rank = np.empty(len(mixtures.weights), dtype=int)
    rank[np.lexsort((-mixtures.weights, mixtures.owners))] = np.arange(len(rank))
    copies = 1 + (rank - mixtures.offsets[mixtures.owners] < added[mixtures.owners])
    parents = np.repeat(np.arange(len(copies)), copies)
    sides = np.where(np.diff(parents, prepend=-1) == 0, 1, -1) * (copies[parents] - 1)
    steps = _SPLIT_DEVIATIONS * np.sqrt(mixtures.variances) * generator.choice([-1, 1], mixtures.means.shape)
    means = mixtures.means[parents] + sides[:, None, None] * steps[parents]
    offsets = np.concatenate([[0], np.cumsum(current + added)])
    weights = (mixtures.weights / copies)[parents]
    return Mixtures(offsets, weights, means.astype(np.float32), mixtures.variances[parents])
