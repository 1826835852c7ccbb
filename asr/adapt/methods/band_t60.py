"""``band-t60``: a T60 for each mel band, with the factor A of ``alpha`` (thesis, sections 4.7, 5.4)."""

from typing import Any

import numpy as np
import scipy

from roomsim.arrays import Floats
from roomsim.asr.decode.decoder import Decoder
from roomsim.mel import MEL_BANDS

from ..distortion import Distortion
from ..interface import Adaptation
from ..room import MAX_T60_S, RoomDescription
from .alpha import measured_alpha
from .search import T60_STEP_S, Point, SearchingAdapter


class BandT60Adapter(SearchingAdapter):
    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        room = settings.room if settings.t60_s is None else RoomDescription.from_t60(settings.t60_s)
        self._fixed_t60_s = None if room is None else room.figures.t60_s[:MEL_BANDS]
        alpha = measured_alpha(decoder.model, settings)
        searched = np.unique([*range(0, MEL_BANDS, settings.band_step), MEL_BANDS - 1])
        self._spline = scipy.interpolate.CubicSpline(searched, np.eye(len(searched)), bc_type="natural")(
            range(MEL_BANDS)
        )
        super().__init__(decoder, settings, len(searched) if room is None else 0, alpha)

    def _t60_s(self, point: Point) -> Floats:
        if self._fixed_t60_s is not None:
            return self._fixed_t60_s
        return np.clip(T60_STEP_S * self._spline @ point[: self._spline.shape[1]], 0, MAX_T60_S)

    def distortion(self, point: Point) -> Distortion:
        return Distortion(RoomDescription.from_t60(self._t60_s(point)), self.alpha(point))

    def estimates(self) -> dict[str, Any]:
        t60_s = self._t60_s(self.point).round(3).tolist()
        return {"model_band_t60_s": t60_s, "alpha": self.alpha(self.point)}
