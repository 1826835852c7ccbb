"""The settings and the base class of the adaptation methods."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from roomsim.errors import check_choice, check_range
from roomsim.mel import MEL_BANDS
from roomsim.parallel import Workers

from ..batching import map_batches, map_in_batches
from ..decode.decoder import Decoder, Hypothesis
from ..frontend.features import Features
from ..hmm.model import AcousticModel
from .distortion import Distorter
from .enhancement import dereverberated, equalised
from .room import MAX_T60_S, RoomDescription

PARTS = {
    "combined": ("reverberation", "noise", "channel", "loudness"),
    "auto": ("network", "dereverberation", "frames", "channel", "learning"),
}
DIRECT_PATHS = ("measured", "flat")

Decoded = tuple[Hypothesis, dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Adaptation:
    """How a recogniser adapts to a room: a method and its settings.

    A method ignores the settings that are not its own.

    Attributes
    ----------
    method : str
        A name from ``METHODS``. ``"auto"`` is the best that the model allows. With a model that has no
        network, ``"neural"`` warns and uses ``"auto"``, so that a loop over all methods works with any model.
    room : RoomDescription or None
        What is known of the room. Without it, and without ``t60_s``, a method works from the speech if it
        can.
    t60_s : float or None
        A fixed T60 of up to 10 s, in place of a search or of the room's own decay.
    static_only : bool
        Leave Deltas and Delta-Deltas as they are.
    means_only : bool
        Leave the variances as they are, as the papers do.
    carry_over : bool
        Let whole words begin in the tail of a word before them.
    without : tuple of str
        Parts to switch off. Those of ``combined`` are reverberation, noise, channel and loudness. Those of
        ``auto`` are network, dereverberation, frames, channel and learning.
    band_step : int
        ``band-t60`` searches for a T60 in steps of this many mel bands, and interpolates with a spline.
    direct_path : str
        Whether ``frame-pmc`` takes the direct sound as ``"measured"`` or as ``"flat"``.
    """

    method: str = "none"
    room: RoomDescription | None = None
    t60_s: float | None = None
    static_only: bool = False
    means_only: bool = False
    carry_over: bool = False
    without: tuple[str, ...] = ()
    band_step: int = 4
    direct_path: str = "measured"

    def __post_init__(self) -> None:
        check_range("`t60_s`", self.t60_s or 0, 0, MAX_T60_S, "s")
        check_range("`band_step`", self.band_step, 1, MEL_BANDS - 1)
        known = dict.fromkeys(part for parts in PARTS.values() for part in parts)
        for part in self.without:
            check_choice("`without`", part, tuple(known))
        check_choice("`direct_path`", self.direct_path, DIRECT_PATHS)

    @property
    def known_room(self) -> RoomDescription | None:
        """The `RoomDescription` of ``room`` with the decay of ``t60_s``, of either alone, or None."""
        if self.t60_s is None:
            return self.room
        return self.room.with_t60(self.t60_s) if self.room else RoomDescription.from_t60(self.t60_s)


class Adapter:
    """Recognises without adapting. A method overrides `recognize`, or sets `model` to an adapted one."""

    # A method that learns from each utterance must get them in order.
    learns = False

    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        self.decoder, self.settings, self.model = decoder, settings, decoder.model

    @property
    def needs_samples(self) -> bool:
        return self.model.network_weight > 0 or self.model.equaliser is not None

    def make_distorter(self) -> Distorter:
        settings = self.settings
        return Distorter(
            self.decoder.model,
            dynamic=not settings.static_only,
            variances=not settings.means_only,
            carry_over=settings.carry_over,
        )

    def recognize(self, features: Features) -> Decoded:
        """The next utterance's best path, and what was estimated for it."""
        if self.model.equaliser is not None:
            features = equalised(dereverberated(features), self.model.equaliser)
        return self.decoder.decode(features, self.model), {}

    def recognize_all(self, utterances: Iterable[Features], workers: Workers) -> Iterator[Decoded]:
        if self.learns:
            return map(self.recognize, utterances)
        # A method that does no work of its own on each utterance can score whole batches.
        if type(self).recognize is Adapter.recognize and self.model.equaliser is None:
            return ((hypothesis, {}) for hypothesis in self.decode_all(utterances, self.model, workers))
        return map_in_batches(self.recognize, utterances, workers)

    def decode_all(
        self, utterances: Iterable[Features], model: AcousticModel, workers: Workers
    ) -> Iterator[Hypothesis]:
        return map_batches(partial(self.decoder.decode_all, model=model), utterances, workers)
