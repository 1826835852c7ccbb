"""Rooms described in TOML files."""

import difflib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..arrays import Floats
from ..errors import RoomsimError, blaming
from ..files import PathLike
from ..text import read_toml
from .absorption import Absorption
from .air import Air
from .room import Room
from .values import number, numbers

FORMAT_VERSION = 1
_KEYS = (
    *("format_version", "size_m", "corners_m", "height_m", "t60_s", "absorption", "air"),
    *("source_m", "microphones_m", "pattern", "facing"),
)


@dataclass(frozen=True, eq=False)
class RoomFile:
    """A room and, where the file gives them, the arguments of the same name for `simulate`."""

    room: Room
    source_m: Floats | None = None
    microphones_m: Floats | None = None
    pattern: str | Sequence[str] = "omni"
    facing: Floats | None = None


def read_room_file(
    path: PathLike, *, t60_s: float | Sequence[float] | None = None, absorption: Absorption | None = None
) -> RoomFile:
    """Read a room file. ``t60_s`` or ``absorption`` replaces whichever of the two the file has."""
    document = read_toml(path)
    with blaming(str(path)):
        table = _known_keys(document, _KEYS)
        if number("format_version", table.get("format_version", 1), 1, math.inf) > FORMAT_VERSION:
            raise RoomsimError(f"format_version is above {FORMAT_VERSION}; a newer roomsim may read it")
        if t60_s is None and absorption is None:
            t60_s, absorption = table.get("t60_s"), table.get("absorption")
            if (t60_s is None) == (absorption is None):
                raise RoomsimError("give exactly one of t60_s and absorption")
        air = _air(table.get("air", False))
        match [key for key in ("size_m", "corners_m", "height_m") if key in table]:
            case ["size_m"]:
                room = Room.box(table["size_m"], t60_s=t60_s, absorption=absorption, air=air)
            case ["corners_m", "height_m"]:
                plan = table["corners_m"], table["height_m"]
                room = Room.polygon(*plan, t60_s=t60_s, absorption=absorption, air=air)
            case _:
                raise RoomsimError("give either size_m, or corners_m and height_m, above any [table]")
        source_m, microphones_m, facing = (
            numbers(key, table[key]) if key in table else None
            for key in ("source_m", "microphones_m", "facing")
        )
        pattern = table.get("pattern", "omni")
        if not isinstance(pattern, str | list):
            raise RoomsimError("pattern must be a name in quotes, or a list of one for each microphone")
    return RoomFile(room, source_m, microphones_m, pattern, facing)


def _air(value: Any) -> Air | None:
    if isinstance(value, bool):
        return Air() if value else None
    if not isinstance(value, dict):
        raise RoomsimError("air must be true, false, or a table with temperature_c and humidity_percent")
    return Air(**_known_keys(value, ("temperature_c", "humidity_percent")))


def _known_keys(table: dict[str, Any], known: Sequence[str]) -> dict[str, Any]:
    result = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name not in known:
            similar = difflib.get_close_matches(name, known, 1)
            hint = f"write {similar[0]}" if similar else f"use {', '.join(known)}"
            raise RoomsimError(f"unknown key {key!r:.60}; {hint}")
        if name in result:
            raise RoomsimError(f"{name} is given twice; remove one")
        result[name] = value
    return result
