"""``t60``: an exponential decay with one T60 (Hirsch and Finster 2008, 2.2 to 2.6)."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from roomsim.asr.decode.decoder import Decoder

from ..distortion import Distortion
from ..interface import Adaptation
from ..room import RoomDescription
from .search import T60_AXIS, T60_STEP_S, Axis, Point, SearchingAdapter


@lru_cache(256)
def exponential_room(t60_s: float) -> RoomDescription:
    return RoomDescription.from_t60(t60_s)


class T60Adapter(SearchingAdapter):
    def __init__(self, decoder: Decoder, settings: Adaptation, more_axes: Sequence[Axis] = ()) -> None:
        self.fixed_t60_s = settings.t60_s
        if self.fixed_t60_s is None and settings.room is not None:
            self.fixed_t60_s = settings.room.figures.mid_t60_s
        super().__init__(decoder, settings, [T60_AXIS] * (self.fixed_t60_s is None) + list(more_axes))

    def t60_s(self, point: Point) -> float:
        return round(point[0] * T60_STEP_S, 2) if self.fixed_t60_s is None else self.fixed_t60_s

    def distortion(self, point: Point) -> Distortion:
        return Distortion(exponential_room(self.t60_s(point)))

    def estimates(self) -> dict[str, Any]:
        return {"model_t60_s": self.t60_s(self.point)}
