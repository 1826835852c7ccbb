"""Training a hybrid network on aligned speech, in a new room for every example."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from roomsim.arrays import Floats, Ints
from roomsim.audio import resample

from ..frontend.settings import BASE_RATE_HZ, FRAME_SHIFT_S
from .conditions import Conditions
from .hybrid import BANDS, Hybrid, hybrid_inputs
from .layers_training import TorchNetwork
from .loop_training import Schedule, fit
from .network import Packed, Shape

BATCH_FRAMES = 6000
_WIDTH, _DILATIONS, _STRIDE, _WINDOW = 192, (1, 1, 2, 2, 3, 3, 4, 4), 2, 4
_DROPOUT = 0.1
_SMOOTHING = 0.05
_WARP, _TEMPO = 0.12, 0.15
_MASKED_BANDS = 6
_LONGEST_FRAMES = 1000
_NARROW_SHARE = 0.08
_UNLABELLED = -100


class Aligned(NamedTuple):
    """Dry samples, and the state of each frame."""

    samples: Floats
    states: Ints


@dataclass(frozen=True)
class Examples:
    """``pause`` is the state of whatever follows an utterance. ``joined`` is the share of the examples
    that string several utterances together."""

    speech: Sequence[Aligned]
    conditions: Conditions
    rate_hz: int
    pause: int
    joined: float
    seed: int

    def batch(self, step: int, shape: Shape) -> tuple[Packed, Ints]:
        """The labels have the shape (rows, stride)."""
        random, examples, frames = np.random.default_rng([self.seed, step]), [], 0
        while frames < BATCH_FRAMES:
            examples.append(self._example(random))
            frames += len(examples[-1][0])
        packed = shape.pack([inputs for inputs, _ in examples], multiple=128)
        labels = np.full((len(packed.rows), shape.stride), _UNLABELLED)
        for (_, states), place in zip(examples, packed.places, strict=True):
            labels[place].reshape(-1)[: len(states)] = states
        return packed, labels

    def _dry(self, random: np.random.Generator) -> Aligned:
        shift = round(FRAME_SHIFT_S * self.rate_hz)
        count = random.integers(2, 6) if random.random() < self.joined else 1
        pieces = []
        for index in random.integers(len(self.speech), size=count):
            samples, states = self.speech[index]
            first, stop = 0, len(states)
            spoken = np.flatnonzero(states > self.pause)
            if len(spoken) and (count > 1 or random.random() < 0.25):
                # Files may be cut close to their words, and words may follow each other at once.
                before, after = (random.exponential(6, 2) * (random.random(2) < 0.7)).astype(int)
                first, stop = max(spoken[0] - before, 0), min(spoken[-1] + 1 + after, stop)
            if stop - first > _LONGEST_FRAMES:
                first = random.integers(first, stop - _LONGEST_FRAMES)
                stop = first + _LONGEST_FRAMES
            samples = samples[first * shift : stop * shift + 2 * shift * (count == 1)]
            pieces.append(
                (samples / (np.abs(samples).max() + 1e-9) * random.uniform(0.5, 1), states[first:stop])
            )
        return Aligned(*map(np.concatenate, zip(*pieces, strict=True)))

    def _example(self, random: np.random.Generator) -> tuple[Floats, Ints]:
        (dry, states), rate_hz = self._dry(random), self.rate_hz
        samples = self.conditions.draw(random)(dry, rate_hz, int(random.integers(2**62))).samples
        samples = samples[: len(dry) + int(random.choice([0, 0.15, 0.4, 1.2]) * random.random() * rate_hz)]
        if rate_hz > BASE_RATE_HZ and random.random() < _NARROW_SHARE:
            samples = resample(resample(samples, rate_hz, BASE_RATE_HZ), BASE_RATE_HZ, rate_hz)
        warp = round(float(np.exp(random.uniform(-_WARP, _WARP))), 2)
        shift = FRAME_SHIFT_S * rate_hz
        tempo = round(shift * np.exp(random.uniform(-_TEMPO, _TEMPO))) / shift
        inputs = hybrid_inputs(samples, rate_hz, warp, tempo)
        first = random.integers(inputs.shape[1])
        inputs[:, first : first + random.integers(_MASKED_BANDS + 1)] = 0
        frames = np.minimum(np.rint(np.arange(len(inputs)) * tempo).astype(int), len(states))
        return inputs, np.append(states, self.pause)[frames]


def train_hybrid(
    examples: Examples, state_count: int, schedule: Schedule, start: Hybrid | None = None
) -> tuple[Hybrid, int]:
    """A new network, or one that goes on from ``start``; and the steps that it took."""
    shape = Shape(BANDS[examples.rate_hz], state_count, _WIDTH, _DILATIONS, _STRIDE, _WINDOW)
    shape = start.network.shape if start else shape
    with torch.random.fork_rng():
        torch.manual_seed(examples.seed)
        network = TorchNetwork(shape, _DROPOUT, start.network if start else None)

    def loss(batch: tuple[Packed, Ints]) -> torch.Tensor:
        log_posteriors, labels = network.on(batch[0]).log_softmax(dim=1), network.tensor(batch[1])
        is_labelled = labels != _UNLABELLED
        own = log_posteriors.gather(1, labels.clamp(min=0))
        smoothed = (1 - _SMOOTHING) * own + _SMOOTHING * log_posteriors.mean(dim=1, keepdim=True)
        return -(smoothed * is_labelled).sum() / is_labelled.sum()

    steps = fit(network, lambda step: examples.batch(step, shape), loss, schedule)
    counts = np.bincount(np.concatenate([item.states for item in examples.speech]), minlength=state_count) + 5
    return Hybrid(network.export(), np.log(counts / counts.sum(), dtype=np.float32), examples.rate_hz), steps
