"""Checked positions of the source and the microphones, and the microphones' patterns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from roomsim.arrays import Floats
from roomsim.audio import MAX_CHANNELS
from roomsim.errors import RoomsimError, check_range

from ..limits import numbers
from . import floor_plan
from .room import Room

# The gain is p + (1 − p) · cos(angle from the front).
PATTERNS = {
    "omni": 1.0,
    "subcardioid": 0.75,
    "cardioid": 0.5,
    "supercardioid": 0.366,
    "hypercardioid": 0.25,
    "figure8": 0.0,
}
CLOSEST_M = 0.01
_CLEARANCE_M = 0.0001


@dataclass(frozen=True, eq=False)
class Microphone:
    """Its gain for sound from the unit direction u is ``pressure + gradient · u``."""

    index: int
    name: str
    position_m: Floats
    distance_m: float
    pressure: float
    gradient: Floats


def checked_position(room: Room, name: str, position_m: ArrayLike) -> Floats:
    position = numbers(name, position_m)
    if position.shape != (3,):
        raise RoomsimError(f"{name} needs three numbers: x, y and z in metres")
    corners = np.array(room.corners_m)
    place = f"{name} at ({', '.join(f'{value:g}' for value in position)})"
    low, high = np.append(corners.min(axis=0), 0), np.append(corners.max(axis=0), room.height_m)
    spans = ", ".join(f"{axis} {a:g} to {b:g}" for axis, a, b in zip("xyz", low, high, strict=True))
    if (position < low).any() or (position > high).any():
        raise RoomsimError(f"{place} is outside the room, which spans {spans} m; move it inside")
    wall_m = floor_plan.wall_distances_m(corners, position[:2]).min()
    if min(wall_m, position[2], room.height_m - position[2]) < _CLEARANCE_M:
        raise RoomsimError(f"{place} is on a surface of the room; move it 1 mm inside")
    if not floor_plan.contains(corners, position[:2]):
        raise RoomsimError(f"{place} is outside the room's floor plan; move it inside")
    return position


def checked_microphones(
    room: Room,
    source_m: Floats,
    microphones_m: ArrayLike,
    pattern: str | Sequence[str],
    facing: ArrayLike | None,
) -> list[Microphone]:
    positions = np.atleast_2d(numbers("the microphone position", microphones_m))
    count = len(positions) if positions.size else 0
    check_range("the number of microphones", count, 1, MAX_CHANNELS)
    patterns = [pattern] if isinstance(pattern, str) else list(pattern)
    fronts = None if facing is None else np.atleast_2d(numbers("the facing direction", facing))
    for name, given in (("patterns", patterns), ("facing directions", fronts)):
        if given is not None and len(given) not in (1, count):
            raise RoomsimError(f"{len(given)} {name} for {count} microphones; give one, or one for each")
    microphones = []
    for index, row in enumerate(positions):
        name = "the microphone" if count == 1 else f"microphone {index + 1}"
        position = checked_position(room, name, row)
        distance_m = float(np.linalg.norm(source_m - position))
        if distance_m < CLOSEST_M - 1e-9:
            raise RoomsimError(f"{name} is on the source; move it at least {CLOSEST_M:g} m away")
        pressure = _pressure_share(patterns[index % len(patterns)])
        front = source_m - position if fronts is None else fronts[index % len(fronts)]
        if front.shape != (3,) or not front.any():
            raise RoomsimError(f"the direction that {name} faces needs x, y and z, not all zero")
        front = front / np.abs(front).max()
        gradient = (1 - pressure) * front / np.linalg.norm(front)
        microphones.append(Microphone(index, name, position, distance_m, pressure, gradient))
    return microphones


def _pressure_share(pattern: str) -> float:
    name = str(pattern).strip().lower()
    if name not in PATTERNS:
        raise RoomsimError(f"unknown microphone pattern {pattern!r:.60}; use one of {', '.join(PATTERNS)}")
    return PATTERNS[name]
