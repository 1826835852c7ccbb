"""Training examples: aligned speech with a new room, vocal tract length and tempo each time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.audio import resample
from roomsim.datasets import Augmenter

from ..frontend.settings import BASE_RATE_HZ, FRAME_SHIFT_S
from ..neural.conditions import Noises
from ..neural.network import Packed, Shape
from .network import hybrid_inputs

BATCH_FRAMES = 6000
_MASKED_BANDS = 6
_LONGEST_FRAMES = 1000
_NARROW_SHARE = 0.08
UNLABELLED = -100
_WARP, _TEMPO = 0.12, 0.15


class Aligned(NamedTuple):
    """Dry samples, and the state of each frame."""

    samples: Floats
    states: Ints


@dataclass(frozen=True)
class ExampleMaker:
    """``pause`` holds the pause's states. ``joined`` is the share of the examples
    that string several utterances together."""

    speech: Sequence[Aligned]
    rooms: Augmenter
    noises: Noises
    rate_hz: int
    pause: tuple[int, ...]
    joined: float
    seed: int

    def batch(self, step: int, shape: Shape) -> tuple[Packed, Ints]:
        """The labels have the shape (rows, stride)."""
        random, examples, frames = np.random.default_rng([self.seed, step]), [], 0
        while frames < BATCH_FRAMES:
            examples.append(self.example(random))
            frames += len(examples[-1][0])
        packed = shape.pack([inputs for inputs, _ in examples], multiple=128)
        labels = np.full((len(packed.rows), shape.stride), UNLABELLED)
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
            spoken = np.flatnonzero(~np.isin(states, self.pause))
            if len(spoken) and (count > 1 or random.random() < 0.25):
                # Files may be cut close to their words, and words may follow each other at once.
                before, after = (random.exponential(6, 2) * (random.random(2) < 0.7)).astype(int)
                first, stop = max(spoken[0] - before, 0), min(spoken[-1] + 1 + after, stop)
            if stop - first > _LONGEST_FRAMES:
                first = int(random.integers(first, stop - _LONGEST_FRAMES))
                stop = first + _LONGEST_FRAMES
            end = stop + 2 if count == 1 else stop  # the last frame's window reaches two shifts further
            samples = samples[first * shift : end * shift].astype(np.float32)
            pieces.append(
                (samples / (np.abs(samples).max() + 1e-9) * random.uniform(0.5, 1), states[first:stop])
            )
        return Aligned(*map(np.concatenate, zip(*pieces, strict=True)))

    def example(self, random: np.random.Generator) -> tuple[Floats, Ints]:
        (dry, states), rate_hz = self._dry(random), self.rate_hz
        samples = self.rooms(dry, rate_hz, random.integers(2**62)).samples
        samples = samples[: len(dry) + int(random.choice([0, 0.15, 0.4, 1.2]) * random.random() * rate_hz)]
        samples = self.noises.added(samples, random)
        if rate_hz > BASE_RATE_HZ and random.random() < _NARROW_SHARE:
            samples = resample(resample(samples, rate_hz, BASE_RATE_HZ), BASE_RATE_HZ, rate_hz)
        warp = round(float(np.exp(random.uniform(-_WARP, _WARP))), 2)
        shift = FRAME_SHIFT_S * rate_hz
        tempo = round(shift * np.exp(random.uniform(-_TEMPO, _TEMPO))) / shift
        inputs = hybrid_inputs(samples, rate_hz, warp, tempo)
        first = random.integers(inputs.shape[1])
        inputs[:, first : first + random.integers(_MASKED_BANDS + 1)] = 0
        frames = np.minimum(np.rint(np.arange(len(inputs)) * tempo).astype(int), len(states))
        return inputs, np.append(states, self.pause[-1])[frames]
