"""``t60``: an exponential decay with one T60 (Hirsch and Finster 2008, sections 2.2 to 2.6)."""

from functools import lru_cache
from typing import Any

from roomsim.asr.decode.decoder import Decoder

from ..distortion import Distortion
from ..interface import Adaptation
from ..room import RoomDescription
from .search import T60_STEP_S, Point, SearchingAdapter


@lru_cache(256)
def exponential_room(t60_s: float) -> RoomDescription:
    return RoomDescription.from_t60(t60_s)


class T60Adapter(SearchingAdapter):
    def __init__(self, decoder: Decoder, settings: Adaptation, alpha: float | None = 1.0) -> None:
        self.fixed_t60_s = settings.t60_s
        if self.fixed_t60_s is None and settings.room is not None:
            self.fixed_t60_s = settings.room.figures.mid_t60_s
        super().__init__(decoder, settings, 1 if self.fixed_t60_s is None else 0, alpha)

    def t60_s(self, point: Point) -> float:
        return round(point[0] * T60_STEP_S, 2) if self.fixed_t60_s is None else self.fixed_t60_s

    def distortion(self, point: Point) -> Distortion:
        return Distortion(exponential_room(self.t60_s(point)), self.alpha(point))

    def estimates(self) -> dict[str, Any]:
        return {"model_t60_s": self.t60_s(self.point)}
