"""Sources and microphones with their patterns, placed in the frame of the room's enclosure."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from roomsim.arrays import Floats
from roomsim.errors import RoomsimError

from ..limits import OCTAVES_HZ
from .enclosure import Enclosure
from .positions import checked_fronts, name_of, one_for_each

# The gain is p + (1 − p) · cos(angle from the front).
PATTERNS = {
    "omni": 1.0,
    "subcardioid": 0.75,
    "cardioid": 0.5,
    "supercardioid": 0.366,
    "hypercardioid": 0.25,
    "figure8": 0.0,
}
# How much weaker speech is behind the head than in front of it, at each of OCTAVES_HZ.
_TALKER_REAR_DB = (2, 4, 5, 8, 13, 18, 24)
SOURCE_PATTERNS = {
    **{name: (pressure,) * len(OCTAVES_HZ) for name, pressure in PATTERNS.items()},
    "talker": tuple((1 + 10 ** (-rear_db / 20)) / 2 for rear_db in _TALKER_REAR_DB),
}


@dataclass(frozen=True, eq=False)
class Microphone:
    """Its gain for sound from the unit direction u is ``pressure + gradient · u``."""

    name: str
    position_m: Floats
    pressure: float
    gradient: Floats


@dataclass(frozen=True, eq=False)
class Source:
    """Its gain towards the unit direction u is ``p + (1 − p) · front · u``, with one p for each octave."""

    position_m: Floats
    pressures: tuple[float, ...]
    front: Floats


def placed_microphones(
    enclosure: Enclosure,
    positions_m: Floats,
    pattern: str | Sequence[str],
    facing: ArrayLike | None,
    target_m: Floats,
) -> list[Microphone]:
    count = len(positions_m)
    pressures = [PATTERNS[name] for name in _pattern_names("microphone", pattern, count, PATTERNS)]
    fronts = checked_fronts("microphone", facing, positions_m, target_m)
    gradients = [(1 - p) * enclosure.direction(front) for p, front in zip(pressures, fronts, strict=True)]
    return [
        Microphone(name_of("microphone", at, count), enclosure.position(each_m), pressures[at], gradients[at])
        for at, each_m in enumerate(positions_m)
    ]


def placed_sources(
    enclosure: Enclosure,
    positions_m: Floats,
    pattern: str | Sequence[str],
    facing: ArrayLike | None,
    target_m: Floats,
) -> list[Source]:
    names = _pattern_names("source", pattern, len(positions_m), SOURCE_PATTERNS)
    fronts = checked_fronts("source", facing, positions_m, target_m)
    return [
        Source(enclosure.position(position_m), SOURCE_PATTERNS[name], enclosure.direction(front))
        for position_m, name, front in zip(positions_m, names, fronts, strict=True)
    ]


def _pattern_names(kind: str, pattern: str | Sequence[str], count: int, known: Collection[str]) -> list[str]:
    given = [pattern] if isinstance(pattern, str) else list(pattern)
    for each in given:
        if str(each).strip().lower() not in known:
            raise RoomsimError(f"unknown {kind} pattern {each!r:.60}; use one of {', '.join(known)}")
    return one_for_each("patterns", [each.strip().lower() for each in given], kind, count)
