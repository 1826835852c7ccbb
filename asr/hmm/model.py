"""The acoustic model."""

import inspect
import warnings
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
from ..hybrid.network import Hybrid
from ..lm.bigram import Bigram
from .compensation import Compensation
from .mixtures import Mixtures
from .units import Units

MANY_UTTERANCES = 12  # this many or more are scored together, if their scores fit `_HELD_SCORES`
_HELD_SCORES = 2**22


def _warn_of_stay() -> None:
    warnings.warn("`stay` is deprecated since 0.2.0; use `self_loops`", DeprecationWarning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """A trained recogniser, with the front end that it was trained on.

    Get one from `train` or `load_model`. The attributes that are marked as internal may change.

    Attributes
    ----------
    front_end : FrontEnd
        How audio becomes features.
    units : object
        Internal: the dictionary, and the states of each word or phone.
    mixtures : object
        Internal: the Gaussians of each state.
    self_loops : ndarray, shape (states,)
        Internal: each state's probability of lasting another frame.
    occupancy : ndarray, shape (states,)
        Internal: how many frames each state got in training.
    bigram : object or None
        Internal: the language model that was estimated from the transcripts.
    grammar : str
        ``"single"`` for one word an utterance, or ``"loop"`` for any number. It is used when recognition
        names none.
    sets : tuple of str
        The names of the model sets, such as ``("f", "m")``. Each has its own copy of every state.
    notes : dict
        How the model was trained and adapted.
    compensation : object or None
        Internal: what an adapted model needs to follow each frame's reverberation.
    hybrid : object or None
        Internal: the network, if the model has one.
    network_weight : float
        Internal: the network's share in the scores, from 0 to 1.
    equaliser : ndarray or None
        Internal: in an adapted model that dereverberates, a factor for each band, of shape (bands,).
    """

    front_end: FrontEnd
    units: Units
    mixtures: Mixtures
    self_loops: Floats
    occupancy: Floats
    bigram: Bigram | None = None
    grammar: str = "loop"
    sets: tuple[str, ...] = ("all",)
    notes: dict[str, Any] = field(default_factory=dict)
    compensation: Compensation | None = None
    hybrid: Hybrid | None = None
    network_weight: float = 0.0
    equaliser: Floats | None = None

    @property
    def stay(self) -> Floats:
        """The former name of ``self_loops``, which also still works as an argument. Deprecated in 0.2.0."""
        _warn_of_stay()
        return self.self_loops

    @property
    def words(self) -> list[str]:
        """The list of the words that the model knows."""
        return list(self.units.dictionary)

    @property
    def durations_s(self) -> Floats:
        """The mean time spent in each state, in seconds, of shape (states,)."""
        return FRAME_SHIFT_S / (1 - self.self_loops)

    @property
    def is_pause(self) -> Bools:
        """Whether each state belongs to the pause, of shape (states,)."""
        return np.tile(np.isin(np.arange(self.units.state_count), self.units.pause_states), len(self.sets))

    def summary(self) -> str:
        """Describe the model in one line.

        Returns
        -------
        str
            Its numbers of words, states and Gaussians, its front end, and whether it has a network.
        """
        front_end = self.front_end
        return (
            f"{len(self.words)} words, {len(self.self_loops)} states, "
            f"{len(self.mixtures.weights)} Gaussians; "
            f"{front_end.kind} front end at {front_end.rate_hz} Hz with {front_end.feature_count} features"
            + ("; a network" if self.hybrid else "")
        )


def _accept_stay(init: Any) -> Any:
    """``stay`` cannot be a field: `dataclasses.replace` would pass it on, and undo a new ``self_loops``."""

    def accepting(self: AcousticModel, *arguments: Any, stay: Floats | None = None, **named: Any) -> None:
        if stay is not None:
            _warn_of_stay()
            named["self_loops"] = stay
        init(self, *arguments, **named)

    fields, own = (inspect.signature(each).parameters for each in (init, accepting))
    vars(accepting)["__signature__"] = inspect.Signature([*fields.values(), own["stay"]])
    return accepting


AcousticModel.__init__ = _accept_stay(AcousticModel.__init__)  # type: ignore[method-assign]


def log_likelihoods(model: AcousticModel, features: Features, states: Ints) -> Floats:
    """The mixtures' scores, of shape (frames, states). ``states`` must be in rising order."""
    mixtures, compensation = model.mixtures, model.compensation
    if len(states) < mixtures.state_count:
        mixtures, compensation = mixtures.subset(states), compensation and compensation.subset(states)
    if compensation is None:
        return mixtures.log_likelihoods(features.vectors)
    return compensation.log_likelihoods(mixtures, features)


def _each_log_likelihoods(
    model: AcousticModel, utterances: Sequence[Features], states: Ints
) -> Iterator[Floats]:
    is_plain = model.compensation is None and len(states) == model.mixtures.state_count
    fits = sum(map(len, utterances)) * len(states) < _HELD_SCORES
    if is_plain and len(utterances) >= MANY_UTTERANCES and fits:
        yield from model.mixtures.many_log_likelihoods([each.vectors for each in utterances])
    else:
        yield from (log_likelihoods(model, features, states) for features in utterances)


def state_scores(model: AcousticModel, utterances: Sequence[Features], states: Ints) -> Iterator[Floats]:
    """Each utterance's `log_likelihoods`, the network's scores, or a weighted sum of the two."""
    weight, mixtures = model.network_weight, _each_log_likelihoods(model, utterances, states)
    if not (model.hybrid and weight):
        return mixtures
    networks = (each[:, states % model.units.state_count] for each in model.hybrid.scores(utterances))
    if weight == 1:
        return networks
    return (weight * one + (1 - weight) * other for one, other in zip(networks, mixtures, strict=True))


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
