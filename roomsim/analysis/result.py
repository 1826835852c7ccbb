"""What an analysis finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats

FORMAT_VERSION = 1
SCALARS = ("edt_s", "t20_s", "t30_s", "t60_s", "curvature_percent", "c50_db", "c80_db", "d50",
           "center_time_s", "drr_db", "drr_ratio", "level_db", "range_db")  # fmt: skip
VALUES = (*SCALARS, "mtf")


@dataclass(frozen=True, kw_only=True)
class BandAnalysis:
    """The parameters of one band. A value that the response cannot support is None, with a reason.

    Attributes
    ----------
    center_hz : the nominal centre frequency; None for the unfiltered response
    edt_s, t20_s, t30_s : decay times fitted from 0 to -10, -5 to -25 and -5 to -35 dB
    t60_s : the best valid estimate: T30, else T20
    curvature_percent : 100 (T30 / T20 - 1)
    c50_db, c80_db : energy before, over energy after, 50 and 80 ms
    d50 : the share of the energy that arrives in 50 ms, from 0 to 1
    center_time_s : the centre of gravity of the energy
    drr_db, drr_ratio : direct over reverberant energy
    level_db : the mean power gain without noise; a unit impulse has 0 dB in every band
    range_db : how far the decay curve falls before it meets the noise or the response ends
    mtf : the modulation transfer at `MODULATION_FREQUENCIES_HZ`
    reasons : why each None value is missing, by the value's name
    spread : in a mean of events or positions, the standard deviation of each value that two or more gave
    decay_curve : shape (points, 2), seconds from the onset and dB; empty where nothing decays
    """

    center_hz: float | None = None
    edt_s: float | None = None
    t20_s: float | None = None
    t30_s: float | None = None
    t60_s: float | None = None
    curvature_percent: float | None = None
    c50_db: float | None = None
    c80_db: float | None = None
    d50: float | None = None
    center_time_s: float | None = None
    drr_db: float | None = None
    drr_ratio: float | None = None
    level_db: float | None = None
    range_db: float | None = None
    mtf: tuple[float, ...] | None = None
    reasons: Mapping[str, str] = field(default_factory=dict)
    spread: Mapping[str, float] = field(default_factory=dict)
    decay_curve: Floats = field(default_factory=lambda: np.empty((0, 2)), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        center = {} if self.center_hz is None else {"center_hz": self.center_hz}
        values = {name: getattr(self, name) for name in SCALARS}
        notes = {"reasons": dict(self.reasons), "spread": dict(self.spread)}
        return {**center, **values, "mtf": self.mtf and list(self.mtf), **notes}


def unknown_band(center_hz: float | None, reason: str) -> BandAnalysis:
    return BandAnalysis(center_hz=center_hz, reasons=dict.fromkeys(VALUES, reason))


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The analysis of one response.

    Attributes
    ----------
    file, channel, rate_hz, distance_m : those of the response
    band_kind : "octave", "third", "mel" or "none"
    direct_window_s : how far the direct sound was taken to reach on each side of its peak
    onset_s : the direct sound's arrival (of the strongest event), or where an interrupted noise stops
    sti : the speech transmission index of the room alone, without noise
    reasons : why ``onset_s``, ``sti``, ``drr_db`` or ``drr_ratio`` is None
    method : "impulse", or "interrupted-noise", which gives decay times alone
    events : how many claps or bursts of the recording the values are the mean of; 0 if it was refused
    warnings : what was left out or taken out, and what is in doubt
    """

    file: str
    channel: int
    rate_hz: int
    distance_m: float | None
    band_kind: str
    direct_window_s: float
    onset_s: float | None
    sti: float | None
    broadband: BandAnalysis
    bands: tuple[BandAnalysis, ...]
    reasons: Mapping[str, str]
    method: str = "impulse"
    events: int = 1
    warnings: tuple[str, ...] = ()

    @property
    def drr_db(self) -> float | None:
        return self.broadband.drr_db

    @property
    def drr_ratio(self) -> float | None:
        return self.broadband.drr_ratio

    def to_dict(self) -> dict[str, Any]:
        """The object that ``roomsim analyze --json`` prints."""
        names = ("file", "channel", "rate_hz", "distance_m", "band_kind", "direct_window_s", "onset_s",
                 "drr_db", "drr_ratio", "sti", "method", "events")  # fmt: skip
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in names},
            "reasons": dict(self.reasons),
            "warnings": list(self.warnings),
            "broadband": self.broadband.to_dict(),
            "bands": [band.to_dict() for band in self.bands],
        }
