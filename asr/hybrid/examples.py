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
from .microphones import relative_power, through_microphone
from .network import hybrid_inputs

BATCH_FRAMES = 6000
SMOOTHING = 0.05  # of the labels
_MASKED_BANDS = 6
_LONGEST_FRAMES = 1000
_NARROW_SHARE = 0.08
UNLABELLED = -100
_WARP, _TEMPO = 0.12, (-0.15, 0.3)
_WORD_TEMPO = (-0.15, 0.6)  # words said alone last far longer than in running speech
_JOINED_SHARE, _CUT_SHARE = 0.2, 0.5
_TRIMMED_SHARE, _TRIM_DB = 0.6, (12, 35)  # of the files that are cut
_SHORTEST_FRAMES, _MOST_LOST_FRAMES = 10, 30


class Aligned(NamedTuple):
    """Dry samples, and the state of each frame."""

    samples: Floats
    states: Ints


@dataclass(frozen=True)
class ExampleMaker:
    """``pause`` holds the pause's states. With ``may_join``, some examples string utterances together,
    and the tempo varies more, since such models mostly learn from words said alone.

    ``rough`` is the share of the speech that may get a poor microphone, and be cut into.
    """

    speech: Sequence[Aligned]
    rooms: Augmenter
    noises: Noises
    rate_hz: int
    pause: tuple[int, ...]
    may_join: bool
    rough: float
    colour_frames: float
    seed: int

    @property
    def frames(self) -> int:
        return sum(len(item.states) for item in self.speech)

    def batch(
        self, random: np.random.Generator, shape: Shape, frames: int, multiple: int = 1
    ) -> tuple[Packed, Ints]:
        """The labels have the shape (rows, stride). The last example is cut, so no core waits for another."""
        examples = []
        while frames > 0:
            inputs, states = self.example(random)
            examples.append((inputs[:frames], states[:frames]))
            frames -= len(inputs)
        packed = shape.pack([inputs for inputs, _ in examples], multiple)
        labels = np.full((len(packed.rows), shape.stride), UNLABELLED)
        for (_, states), place in zip(examples, packed.places, strict=True):
            labels[place].reshape(-1)[: len(states)] = states
        return packed, labels

    def _dry(self, random: np.random.Generator) -> Aligned:
        if not self.may_join or random.random() >= _JOINED_SHARE:
            return self._piece(random, is_alone=True)
        pieces = [self._piece(random, is_alone=False) for _ in range(random.integers(2, 6))]
        return Aligned(*map(np.concatenate, zip(*pieces, strict=True)))

    def _piece(self, random: np.random.Generator, is_alone: bool) -> Aligned:
        """Words may follow each other at once, and a file may be cut close to them or even into them."""
        samples, states = self.speech[int(random.integers(len(self.speech)))]
        shift = round(FRAME_SHIFT_S * self.rate_hz)
        samples, is_rough = samples.astype(np.float32), random.random() < self.rough
        samples = through_microphone(samples, self.rate_hz, random) if is_rough else samples
        first, stop = 0, len(states)
        spoken = np.flatnonzero(~np.isin(states, self.pause))
        if len(spoken) and (not is_alone or random.random() < _CUT_SHARE):
            start, end = spoken[0], spoken[-1] + 1
            before, after = (random.exponential(6, 2) * (random.random(2) < 0.7)).astype(int)
            first, stop = max(start - before, 0), min(end + after, stop)
            # An editor that trims silence by its level takes weak consonants with it.
            power = relative_power(samples, self.rate_hz)[shift::shift][start:end]
            loud = start + np.flatnonzero(power > 10 ** (-random.uniform(*_TRIM_DB) / 10))
            if is_rough and is_alone and random.random() < _TRIMMED_SHARE and len(loud) >= _SHORTEST_FRAMES:
                first, stop = (
                    min(loud[0], start + _MOST_LOST_FRAMES),
                    max(loud[-1] + 1, end - _MOST_LOST_FRAMES),
                )
                room = (stop - first) // 3
                states = _squeezed(states, start, first, room)
                states = _squeezed(states[::-1], len(states) - end, len(states) - stop, room)[::-1]
        if stop - first > _LONGEST_FRAMES:
            first = int(random.integers(first, stop - _LONGEST_FRAMES))
            stop = first + _LONGEST_FRAMES
        end = stop + 2 if is_alone else stop  # the last frame's window reaches two shifts further
        return Aligned(
            samples[first * shift : end * shift] * np.float32(random.uniform(0.5, 1)), states[first:stop]
        )

    def example(self, random: np.random.Generator) -> tuple[Floats, Ints]:
        (dry, states), rate_hz = self._dry(random), self.rate_hz
        samples = self.rooms(dry, rate_hz, random.integers(2**62)).samples
        samples = samples[: len(dry) + int(random.choice([0, 0.15, 0.4, 1.2]) * random.random() * rate_hz)]
        samples = self.noises.added(samples, random)
        if rate_hz > BASE_RATE_HZ and random.random() < _NARROW_SHARE:
            samples = resample(resample(samples, rate_hz, BASE_RATE_HZ), BASE_RATE_HZ, rate_hz)
        warp = round(float(np.exp(random.uniform(-_WARP, _WARP))), 2)
        shift = FRAME_SHIFT_S * rate_hz
        tempo = round(shift * np.exp(random.uniform(*(_WORD_TEMPO if self.may_join else _TEMPO)))) / shift
        inputs = hybrid_inputs(samples, rate_hz, self.colour_frames, warp, tempo)
        first = random.integers(inputs.shape[1])
        inputs[:, first : first + random.integers(_MASKED_BANDS + 1)] = 0
        frames = np.minimum(np.rint(np.arange(len(inputs)) * tempo).astype(int), len(states))
        return inputs, np.append(states, self.pause[-1])[frames]


def _squeezed(states: Ints, start: int, cut: int, room: int) -> Ints:
    """The search must pass every state of a word, so those that a cut loses move into the frames after it."""
    count, moved = min(cut - start, room), states.copy()
    moved[cut : cut + count] = states[np.linspace(start, cut + count, count, endpoint=False).astype(int)]
    return moved
