"""What the commands print about the responses that they made: values measured by the analysis."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..analysis import analyze
from ..errors import RoomsimError
from ..response import ImpulseResponse
from .values import OCTAVES_HZ


def achieved(response: ImpulseResponse) -> dict[str, Any]:
    """T30 and D/R, with None for what the analysis cannot determine. Bands are those of OCTAVES_HZ."""
    t30_s, drr_db, octaves_s = None, None, {}
    try:
        analysis = analyze(response)
    except RoomsimError as error:
        reason = str(error)
    else:
        t30_s, drr_db = analysis.broadband.t30_s, analysis.drr_db
        reason = analysis.broadband.reasons.get("t30_s", "")
        octaves_s = {band.center_hz: band.t30_s for band in analysis.bands}
    return {
        "channel": response.channel,
        "distance_m": response.distance_m,
        "t30_s": t30_s,
        "drr_db": drr_db,
        "bands": [{"center_hz": center_hz, "t30_s": octaves_s.get(center_hz)} for center_hz in OCTAVES_HZ],
        "reasons": {"t30_s": reason} if reason else {},
    }


def headline(name: str, values: Mapping[str, Any]) -> str:
    distance = "" if values["distance_m"] is None else f" at {values['distance_m']:.2f} m"
    t30 = f"{values['t30_s']:.3f} s" if values["t30_s"] else f"unknown ({values['reasons']['t30_s']})"
    drr = "unknown" if values["drr_db"] is None else f"{values['drr_db']:z.1f} dB"
    return f"{name}{distance}: T30 {t30}, D/R {drr}"


def t30_row(name: str, values: Mapping[str, Any]) -> tuple[str, list[float | None]]:
    return name, [band["t30_s"] for band in values["bands"]]


def octave_table(rows: Sequence[tuple[str, Sequence[float | None]]]) -> str:
    lines = [("Octave, Hz", [str(center_hz) for center_hz in OCTAVES_HZ])]
    lines += [(name, ["-" if value is None else f"{value:.2f}" for value in row]) for name, row in rows]
    width = max(len(name) for name, _ in lines)
    return "\n".join(name.ljust(width) + "".join(f" {cell:>6}" for cell in cells) for name, cells in lines)
