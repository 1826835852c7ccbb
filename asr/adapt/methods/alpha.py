"""``alpha``: the decay of ``t60``, with energy moved between a state and its tail by the factor A."""

from dataclasses import replace
from typing import Any

import numpy as np

from roomsim.asr.decode.decoder import Decoder
from roomsim.asr.hmm.model import AcousticModel

from ..distortion import Distortion
from ..interface import Adaptation
from ..room import RoomDescription
from .search import Axis, Point
from .t60 import T60Adapter

ALPHA_STEP = 0.1
ALPHA_AXIS = Axis(10, 3, 40)


def measured_alpha(model: AcousticModel, settings: Adaptation) -> float | None:
    """The A that gives a state of average length the share of its energy that the room's D/R implies."""
    if settings.room is None or settings.room.figures.drr_db is None:
        return None
    figures = settings.room.figures
    t60_s = figures.mid_t60_s if settings.t60_s is None else settings.t60_s
    duration_s = model.durations_s[~model.is_pause].mean(keepdims=True)
    direct = RoomDescription.from_t60(t60_s, drr_db=figures.drr_db).arrived(duration_s)
    return float(np.mean(direct / RoomDescription.from_t60(t60_s).arrived(duration_s)))


class AlphaAdapter(T60Adapter):
    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        self._fixed_alpha = measured_alpha(decoder.model, settings)
        super().__init__(decoder, settings, [ALPHA_AXIS] * (self._fixed_alpha is None))

    def alpha(self, point: Point) -> float:
        return self._fixed_alpha or round(point[-1] * ALPHA_STEP, 1)

    def distortion(self, point: Point) -> Distortion:
        return replace(super().distortion(point), alpha=self.alpha(point))

    def estimates(self) -> dict[str, Any]:
        return {**super().estimates(), "alpha": self.alpha(self.point)}
