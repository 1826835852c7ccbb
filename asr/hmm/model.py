"""The acoustic model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from roomsim.arrays import Bools, Floats, Ints

from ..frontend.features import Features
from ..frontend.settings import (
    BASE_RATE_HZ,
    ENERGY_BAND,
    ENERGY_STATIC,
    FRAME_SHIFT_S,
    WIDE_RATE_HZ,
    FrontEnd,
)
from ..lm.bigram import Bigram
from ..neural.hybrid import Hybrid
from .compensation import Compensation
from .mixtures import Mixtures
from .units import Units


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """A trained recogniser, with the front end that it was trained on.

    Attributes
    ----------
    front_end : how audio becomes features
    grammar : ``"single"`` or ``"loop"``, used when recognition names none
    sets : the names of the model sets, such as ``("f", "m")``; each has its own copy of every state
    notes : how the model was trained and adapted

    The other attributes are internal.
    """

    front_end: FrontEnd
    units: Units
    mixtures: Mixtures
    self_loops: Floats  # each state's probability of looping
    occupancy: Floats  # each state's frames in training
    bigram: Bigram | None = None
    grammar: str = "loop"
    sets: tuple[str, ...] = ("all",)
    notes: dict[str, Any] = field(default_factory=dict)
    compensation: Compensation | None = None
    hybrid: Hybrid | None = None
    # What an adapted model does besides scoring its mixtures.
    network_weight: float = 0.0  # the network's share in the scores
    equaliser: Floats | None = None  # speech is dereverberated, and its bands are multiplied by this

    @property
    def words(self) -> list[str]:
        return list(self.units.dictionary)

    @property
    def durations_s(self) -> Floats:
        """The mean time spent in each state."""
        return FRAME_SHIFT_S / (1 - self.self_loops)

    @property
    def is_pause(self) -> Bools:
        return np.tile(np.isin(np.arange(self.units.state_count), self.units.pause_states), len(self.sets))

    def summary(self) -> str:
        front_end = self.front_end
        return (
            f"{len(self.words)} words, {len(self.self_loops)} states, "
            f"{len(self.mixtures.weights)} Gaussians; "
            f"{front_end.kind} front end at {front_end.rate_hz} Hz with {front_end.feature_count} features"
            + ("; a network" if self.hybrid else "")
        )


def log_likelihoods(model: AcousticModel, features: Features, states: Ints) -> Floats:
    """Shape (frames, states), for states in rising order."""
    mixtures, compensation = model.mixtures, model.compensation
    if len(states) < mixtures.state_count:
        mixtures, compensation = mixtures.subset(states), compensation and compensation.subset(states)
    if compensation is None:
        return mixtures.log_likelihoods(features.vectors)
    return compensation.log_likelihoods(mixtures, features)


def state_scores(model: AcousticModel, utterances: Sequence[Features], states: Ints) -> Iterator[Floats]:
    """Each utterance's `log_likelihoods`, the network's scores, or a weighted sum of the two."""
    weight = model.network_weight if model.hybrid else 0
    networks = model.hybrid.scores(utterances) if model.hybrid and weight else []
    for at, features in enumerate(utterances):
        scores = log_likelihoods(model, features, states) if weight < 1 else None
        if weight:
            own = networks[at][:, states % model.units.state_count]
            scores = own if scores is None else weight * own + (1 - weight) * scores
        assert scores is not None
        yield scores


def for_rate(model: AcousticModel, rate_hz: int) -> AcousticModel:
    """The model for audio at this rate: below 16 kHz, without the two high bands that such audio lacks."""
    if rate_hz >= WIDE_RATE_HZ or not model.front_end.high_bands:
        return model
    kept = [*range(ENERGY_STATIC + 1), -1]
    mixtures = model.mixtures
    narrow = replace(mixtures, means=mixtures.means[..., kept], variances=mixtures.variances[..., kept])
    model = replace(model, front_end=replace(model.front_end, rate_hz=BASE_RATE_HZ), mixtures=narrow)
    if model.equaliser is not None:
        model = replace(model, equaliser=model.equaliser[: ENERGY_BAND + 1])
    if (wide := model.compensation) is None:
        return model
    background, direct, slopes = (
        each[..., : ENERGY_BAND + 1] for each in (wide.background, wide.direct, wide.slopes)
    )
    return replace(
        model, compensation=Compensation(wide.echoes, background, direct, slopes, wide.reference[..., kept])
    )
