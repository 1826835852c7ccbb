"""``alpha``: like ``t60``, but a factor A moves energy between a state and its reverberant tail."""

from typing import Any

import numpy as np

from roomsim.asr.decode.decoder import Decoder
from roomsim.asr.hmm.model import AcousticModel

from ..interface import Adaptation
from ..room import RoomDescription
from .t60 import T60Adapter


def measured_alpha(model: AcousticModel, settings: Adaptation) -> float | None:
    """The factor A with which a state of average length keeps the energy that the room's D/R implies."""
    if settings.room is None or settings.room.figures.drr_db is None:
        return None
    figures = settings.room.figures
    t60_s = figures.mid_t60_s if settings.t60_s is None else settings.t60_s
    duration_s = model.durations_s[~model.is_pause].mean(keepdims=True)
    direct = RoomDescription.from_t60(t60_s, drr_db=figures.drr_db).arrived(duration_s)
    return float(np.mean(direct / RoomDescription.from_t60(t60_s).arrived(duration_s)))


class AlphaAdapter(T60Adapter):
    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        super().__init__(decoder, settings, measured_alpha(decoder.model, settings))

    def estimates(self) -> dict[str, Any]:
        return {**super().estimates(), "alpha": self.alpha(self.point)}
