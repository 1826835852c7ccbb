"""A room: a floor plan, a height, and either its absorption or the T60 that it should have."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from roomsim.arrays import Floats
from roomsim.errors import RoomsimError, check_range

from ..limits import T60_RANGE_S, checked_t60, number, numbers
from . import floor_plan
from .air import SPEED_OF_SOUND_M_S, Air
from .materials import Absorption, by_surface

SIXTY_DB = 6 * math.log(10)  # the natural logarithm of the energy ratio

# Walls that absorb more leave a few single echoes, which have no decay time.
_MOST_ABSORPTION = 0.98


@dataclass(frozen=True)
class Room:
    """A room with upright walls, a floor at z = 0 and a level ceiling. Make one with `box` or `polygon`.

    Attributes
    ----------
    corners_m : the floor plan as (x, y) pairs, in either direction; wall i runs from corner i to the next
    t60_s : the T30 to calibrate to: one value, or one per octave from 125 Hz to 4 or 8 kHz
    absorption : instead of ``t60_s``: a coefficient, one per octave, a material's name, or a mapping
        to these from ``default``, ``walls``, ``floor``, ``ceiling``, ``wall1``, ``wall2``, ... and, in a
        box, ``west`` (x = 0), ``east``, ``south`` (y = 0) and ``north``. It is kept as a mapping
        from each surface to its seven coefficients
    air : None for air that absorbs nothing
    """

    corners_m: tuple[tuple[float, float], ...]
    height_m: float
    _: KW_ONLY
    t60_s: float | Sequence[float] | None = None
    absorption: Absorption | None = field(default=None, hash=False)
    air: Air | None = None

    def __post_init__(self) -> None:
        corners = floor_plan.checked_corners(self.corners_m)
        height_m = number("the room's height", self.height_m, *floor_plan.SIDE_RANGE_M, "m")
        object.__setattr__(self, "corners_m", tuple(map(tuple, corners.tolist())))
        object.__setattr__(self, "height_m", height_m)
        if (self.t60_s is None) == (self.absorption is None):
            raise RoomsimError("a room needs a T60 or an absorption; give exactly one of them")
        if not isinstance(self.air, Air | None):
            raise RoomsimError(f"air is {self.air!r:.60}; give Air() or None")
        if self.t60_s is not None:
            shortest_s = shortest_t60_s(self.volume_m3, self.surface_m2)
            object.__setattr__(self, "t60_s", checked_t60(self.t60_s, shortest_s, " in this room"))
        elif self.absorption is not None:
            object.__setattr__(self, "absorption", by_surface(self.absorption, len(corners), is_box(self)))

    @classmethod
    def box(
        cls,
        size_m: ArrayLike,
        *,
        t60_s: float | Sequence[float] | None = None,
        absorption: Absorption | None = None,
        air: Air | None = None,
    ) -> "Room":
        """A box from the origin to ``size_m``: length (x), width (y) and height (z)."""
        size = numbers("the room's size", size_m)
        if size.shape != (3,):
            raise RoomsimError("the room's size needs three numbers: length, width and height in metres")
        length, width, height = size.tolist()
        check_range("the room's length", length, *floor_plan.SIDE_RANGE_M, "m")
        check_range("the room's width", width, *floor_plan.SIDE_RANGE_M, "m")
        return cls(_rectangle(length, width), height, t60_s=t60_s, absorption=absorption, air=air)

    @classmethod
    def polygon(
        cls,
        corners_m: ArrayLike,
        height_m: float,
        *,
        t60_s: float | Sequence[float] | None = None,
        absorption: Absorption | None = None,
        air: Air | None = None,
    ) -> "Room":
        """A room over a floor plan of shape (corners, 2), which need not be convex."""
        corners = tuple((x, y) for x, y in floor_plan.checked_corners(corners_m).tolist())
        return cls(corners, height_m, t60_s=t60_s, absorption=absorption, air=air)

    @property
    def volume_m3(self) -> float:
        return float(surface_areas_m2(self)[-1] * self.height_m)

    @property
    def surface_m2(self) -> float:
        return float(surface_areas_m2(self).sum())


def is_box(room: Room) -> bool:
    return room.corners_m == _rectangle(*room.corners_m[2])


def surface_areas_m2(room: Room) -> Floats:
    """Shape (walls + 2,): the walls, the floor and the ceiling."""
    return _areas_m2(room.corners_m, room.height_m)


@lru_cache(maxsize=16)
def _areas_m2(corners_m: tuple[tuple[float, float], ...], height_m: float) -> Floats:
    corners = np.array(corners_m)
    floor_m2 = abs(floor_plan.signed_area_m2(corners))
    areas_m2 = np.append(floor_plan.wall_lengths_m(corners) * height_m, [floor_m2, floor_m2])
    areas_m2.flags.writeable = False
    return areas_m2


def shortest_t60_s(volume_m3: float, surface_m2: float) -> float:
    """Eyring's time with the most absorbent walls, rounded up to 10 ms."""
    free_path_s = 4 * volume_m3 / surface_m2 / SPEED_OF_SOUND_M_S
    return max(math.ceil(-100 * SIXTY_DB * free_path_s / math.log1p(-_MOST_ABSORPTION)) / 100, T60_RANGE_S[0])


def _rectangle(length_m: float, width_m: float) -> tuple[tuple[float, float], ...]:
    return ((0.0, 0.0), (length_m, 0.0), (length_m, width_m), (0.0, width_m))
