"""The decay times and D/R that the commands print for the responses that they have made."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ..analysis import BandAnalysis, analyze
from ..analysis.result import unknown_band
from ..errors import RoomsimError, RoomsimWarning
from ..response import ImpulseResponse
from ..simulate.limits import OCTAVES_HZ
from .tables import cell, placed, text_table

_TIMES = ("t30_s", "t60_s")


def achieved(response: ImpulseResponse) -> dict[str, Any]:
    """Decay times and D/R, with None for what the analysis cannot determine. Bands are OCTAVES_HZ."""
    try:
        analysis = analyze(response)
        broadband, bands = analysis.broadband, {band.center_hz: band for band in analysis.bands}
    except RoomsimError as error:
        broadband, bands = unknown_band(None, str(error)), {}
    return {
        "channel": response.channel,
        "distance_m": response.distance_m,
        **_times(broadband),
        "drr_db": broadband.drr_db,
        "bands": [{"center_hz": hz, **_times(bands.get(hz, BandAnalysis()))} for hz in OCTAVES_HZ],
        "reasons": {name: broadband.reasons[name] for name in _TIMES if name in broadband.reasons},
    }


def achieved_quietly(response: ImpulseResponse) -> dict[str, Any]:
    """`achieved` without repeating the warnings that were given when the response was made."""
    with warnings.catch_warnings(action="ignore", category=RoomsimWarning):
        return achieved(response)


def _times(band: BandAnalysis) -> dict[str, float | None]:
    return {name: getattr(band, name) for name in _TIMES}


def headline(name: str, values: Mapping[str, Any]) -> str:
    if values["t60_s"] is None:
        decay = f"T30 unknown ({values['reasons']['t30_s']})"
    else:
        decay = f"{'T30' if values['t30_s'] else 'T20'} {values['t60_s']:.3f} s"
    drr = "unknown" if values["drr_db"] is None else f"{values['drr_db']:z.1f} dB"
    return f"{placed(name, values['distance_m'])}: {decay}, D/R {drr}"


def comparison(shown: Mapping[str, Mapping[str, Any]]) -> str:
    """Compare named sets of `achieved` values. T20 stands in where a measured octave has no T30."""
    rows = [(f"{name}, T60 in s", [band["t60_s"] for band in each["bands"]]) for name, each in shown.items()]
    return "\n".join([*(headline(name, values) for name, values in shown.items()), "", octave_table(rows)])


def octave_table(rows: Sequence[tuple[str, Sequence[float | None]]]) -> str:
    cells = [[name, *(cell(value, ".2f") for value in row)] for name, row in rows]
    return text_table([["Octave, Hz", *map(str, OCTAVES_HZ)], *cells])
