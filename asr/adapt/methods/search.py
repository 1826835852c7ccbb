"""The likelihood search that the T60 methods share (Hirsch and Finster 2008, 2.3)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from roomsim.asr.decode.decoder import Decoder, Hypothesis
from roomsim.asr.frontend.features import Features
from roomsim.asr.hmm.trellis import viterbi

from ..distortion import Distortion
from ..interface import Adaptation, Adapter, Decoded

T60_STEP_S = 0.02
_STEPS_PER_UTTERANCE = 2
_KEPT_MODELS = 32

Point = tuple[int, ...]


@dataclass(frozen=True)
class Axis:
    """A parameter, counted in steps. ``wide`` lists the values that the first search tries."""

    start: int
    low: int
    high: int
    wide: Sequence[int] = ()


T60_AXIS = Axis(0, 0, 150, (0, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100))


class SearchingAdapter(Adapter, ABC):
    """Recognises with the last estimate, then moves each parameter by at most two steps towards a higher
    likelihood of the words just recognised. The first utterance gets a wide search and a second pass."""

    def __init__(self, decoder: Decoder, settings: Adaptation, axes: Sequence[Axis]) -> None:
        super().__init__(decoder, settings)
        self.distorter = self.make_distorter()
        self.axes, self.learns = axes, bool(axes)
        self.point = tuple(axis.start for axis in axes)
        self._is_first = True
        self._models: dict[Point, Any] = {}
        self.update_model()

    @abstractmethod
    def distortion(self, point: Point) -> Distortion: ...

    @abstractmethod
    def estimates(self) -> dict[str, Any]: ...

    def update_model(self) -> None:
        if self.point not in self._models:
            if len(self._models) >= _KEPT_MODELS:
                del self._models[next(iter(self._models))]
            self._models[self.point] = self.distorter.adapted(self.distortion(self.point))
        self.model = self._models[self.point]

    def recognize(self, features: Features) -> Decoded:
        self.update_model()
        hypothesis = self.decoder.decode(features, self.model)
        if self.learns and hypothesis.words:
            if self._is_first:
                self.learn(features, hypothesis, wide=True)
                self.update_model()
                hypothesis = self.decoder.decode(features, self.model)
            self._is_first = False
            self.learn(features, hypothesis, wide=False)
        return hypothesis, self.estimates()

    def learn(self, features: Features, hypothesis: Hypothesis, wide: bool) -> None:
        examples = self.decoder.examples(features.vectors, hypothesis)

        @cache
        def likelihood(point: Point) -> float:
            distortion, total = self.distortion(point), 0.0
            for example in examples:
                mixtures = self.distorter.mixtures(distortion, example.graph.used_states[0])
                total += viterbi(
                    example.graph, self.model.self_loops, mixtures.log_likelihoods(example.vectors)
                )[0]
            return total

        if wide:
            # Axes with a wide range are T60s, which move together until each has its own evidence.
            for value in T60_AXIS.wide:
                point = tuple(
                    value if axis.wide else at for axis, at in zip(self.axes, self.point, strict=True)
                )
                self.point = max(self.point, point, key=likelihood)
            return
        for index, axis in enumerate(self.axes):
            for _ in range(_STEPS_PER_UTTERANCE):
                here = self.point
                values = (
                    here[index] + step for step in (-1, 1) if axis.low <= here[index] + step <= axis.high
                )
                self.point = max(
                    here, *((*here[:index], v, *here[index + 1 :]) for v in values), key=likelihood
                )
                if self.point == here:
                    break
