"""The likelihood search that the T60 methods share (Hirsch and Finster 2008, section 2.3)."""

from abc import ABC, abstractmethod
from functools import cache
from typing import Any

from roomsim.asr.decode.decoder import Decoder, Hypothesis
from roomsim.asr.frontend.features import Features
from roomsim.asr.hmm.trellis import viterbi

from ..distortion import Distortion
from ..interface import Adaptation, Adapter, Decoded

T60_STEP_S, _ALPHA_STEP = 0.02, 0.1
_STEPS_PER_UTTERANCE = 2
_KEPT_MODELS = 32

# The searched T60s and then the factor A, each counted in its steps.
Point = tuple[int, ...]
_T60_STEPS, _ALPHA_STEPS = range(151), range(3, 41)
_FIRST_T60_STEPS = (0, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100)


class SearchingAdapter(Adapter, ABC):
    """Searches for ``t60_count`` T60s, and for the factor A unless ``alpha`` gives it.

    After each utterance, every parameter moves up to two steps towards a higher likelihood of the recognised
    words. The first utterance gets a coarse search over the whole range of T60s, and a second pass.
    """

    def __init__(self, decoder: Decoder, settings: Adaptation, t60_count: int, alpha: float | None) -> None:
        super().__init__(decoder, settings)
        self.distorter = self.make_distorter()
        self._t60_count, self._fixed_alpha = t60_count, alpha
        self.point: Point = (0,) * t60_count
        if alpha is None:
            self.point += (round(1 / _ALPHA_STEP),)
        self.learns = bool(self.point)
        self._is_first = True
        self._models: dict[Point, Any] = {}
        self.update_model()

    @abstractmethod
    def distortion(self, point: Point) -> Distortion: ...

    @abstractmethod
    def estimates(self) -> dict[str, Any]: ...

    def alpha(self, point: Point) -> float:
        return round(point[-1] * _ALPHA_STEP, 1) if self._fixed_alpha is None else self._fixed_alpha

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

        count = self._t60_count
        if wide:
            # One utterance says too little about each band, so all T60s move together.
            points = ((steps,) * count + self.point[count:] for steps in _FIRST_T60_STEPS)
            self.point = max(self.point, *points, key=likelihood)
            return
        for index in range(len(self.point)):
            allowed = _T60_STEPS if index < count else _ALPHA_STEPS
            for _ in range(_STEPS_PER_UTTERANCE):
                here = self.point
                values = (value for value in (here[index] - 1, here[index] + 1) if value in allowed)
                points = ((*here[:index], value, *here[index + 1 :]) for value in values)
                self.point = max(here, *points, key=likelihood)
