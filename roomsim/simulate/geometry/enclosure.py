"""A room's shape in one standard form, so that all ways of writing it down give the same response."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from roomsim.arrays import Floats

from . import floor_plan
from .room import Room, is_box
from .sight_lines import next_wall, shortest_walk_m

_STRAIGHT_M = 1e-4  # a wall counts as straight, and a plan as a rectangle, within this distance
_DEPTH_SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)


@dataclass(frozen=True, eq=False)
class Enclosure:
    """The plan runs anticlockwise without needless corners. A rectangle is turned into a box at the origin.

    Attributes
    ----------
    corners_m : shape (walls, 2)
    surfaces : the room's number for each wall, then for the floor and the ceiling
    origin_m, axes : where this frame lies in the room's, shapes (3,) and (3, 3); None for the same frame
    """

    corners_m: Floats
    height_m: float
    surfaces: tuple[int, ...]
    is_box: bool
    volume_m3: float
    extent_m: tuple[float, float, float]
    origin_m: Floats | None = None
    axes: Floats | None = None

    def position(self, in_room_m: Floats) -> Floats:
        return in_room_m if self.origin_m is None else self.direction(in_room_m - self.origin_m)

    def direction(self, in_room: Floats) -> Floats:
        return in_room if self.axes is None else self.axes @ in_room

    def of_surfaces(self, coefficients: Mapping[str, Any]) -> Floats:
        """Put a room's absorption or scattering in this order of surfaces, as (surfaces, octaves)."""
        return np.array(list(coefficients.values()))[list(self.surfaces)]

    @cached_property
    def walls(self) -> Floats:
        """Each wall's start and vector, in the shape (walls, 4)."""
        return np.hstack([self.corners_m, floor_plan.wall_vectors_m(self.corners_m)])

    @cached_property
    def areas_m2(self) -> Floats:
        walls_m2 = floor_plan.wall_lengths_m(self.corners_m) * self.height_m
        return np.append(walls_m2, [self.volume_m3 / self.height_m] * 2)

    @property
    def free_path_m(self) -> float:
        """The mean path between two reflections in a diffuse field."""
        if self.is_box:
            return 2 / sum(1 / side_m for side_m in self.extent_m)
        return float(4 * self.volume_m3 / self.areas_m2.sum())

    @cached_property
    def is_convex(self) -> bool:
        return self.is_box or bool((floor_plan.bulges_m(self.corners_m) > -_STRAIGHT_M).all())

    @cached_property
    def depths_m(self) -> Floats:
        """Shape (surfaces,): the mean distance from each surface to the one across from it."""
        if self.is_box:
            length_m, width_m, height_m = self.extent_m
            return np.array([width_m, length_m, width_m, length_m, height_m, height_m])
        runs = [
            [next_wall(self.walls, x + share * dx, y + share * dy, -dy, dx)[0] for share in _DEPTH_SHARES]
            for x, y, dx, dy in self.walls
        ]
        walls_m = np.mean(runs, axis=1) * floor_plan.wall_lengths_m(self.corners_m)
        return np.append(walls_m, [self.height_m] * 2)

    def shortest_path_m(self, start_m: Floats, end_m: Floats) -> float:
        if self.is_convex:
            return math.dist(start_m.tolist(), end_m.tolist())
        return math.hypot(shortest_walk_m(self.walls, start_m, end_m), start_m[2] - end_m[2])


@lru_cache(maxsize=16)
def enclosure_of(room: Room) -> Enclosure:
    corners, height_m, volume_m3 = np.array(room.corners_m), room.height_m, room.volume_m3
    if is_box(room):
        return Enclosure(corners, height_m, (*range(6),), True, volume_m3, (*room.corners_m[2], height_m))
    level_surfaces = (len(corners), len(corners) + 1)
    corners, walls = _needed_corners(room)
    is_rectangle, axes = _is_rectangle(corners), np.eye(3)
    vectors = floor_plan.wall_vectors_m(corners)
    along = vectors / np.linalg.norm(vectors, axis=1)[:, None]
    first = int(np.argmax(along @ (1, 1e-6)) if is_rectangle else np.lexsort(corners.T)[0])
    corners, walls = np.roll(corners, -first, axis=0), walls[first:] + walls[:first]
    origin_m = corners.min(axis=0)
    if is_rectangle:
        origin_m, axes[0, :2], axes[1, :2] = corners[0], along[first], along[first, ::-1] * (-1, 1)
    corners = (corners - origin_m) @ axes[:2, :2].T
    length_m, width_m = corners.max(axis=0).tolist()
    if is_rectangle:
        corners = np.array([(0, 0), (length_m, 0), (length_m, width_m), (0, width_m)])
    surfaces, extent_m = (*walls, *level_surfaces), (length_m, width_m, height_m)
    return Enclosure(
        corners, height_m, surfaces, is_rectangle, volume_m3, extent_m, np.append(origin_m, 0), axes
    )


def _needed_corners(room: Room) -> tuple[Floats, list[int]]:
    """The corners where a wall bends or changes material, anticlockwise, and the wall that each starts."""
    corners, walls = np.array(room.corners_m), list(range(len(room.corners_m)))
    if floor_plan.signed_area_m2(corners) < 0:
        corners, walls = np.roll(corners[::-1], 1, axis=0), walls[::-1]
    tables = [list(each.values()) for each in (room.absorption, room.scattering) if isinstance(each, Mapping)]
    while len(walls) > 3:
        is_alike = [
            all(rows[walls[at - 1]] == rows[wall] for rows in tables) for at, wall in enumerate(walls)
        ]
        needless = np.flatnonzero(is_alike & (np.abs(floor_plan.bulges_m(corners)) < _STRAIGHT_M))
        if not needless.size:
            break
        corners = np.delete(corners, needless[0], axis=0)
        del walls[needless[0]]
    return corners, walls


def _is_rectangle(corners: Floats) -> bool:
    """A rectangle's corners are equally far from their centre, and its diagonals halve each other."""
    spokes = corners - corners.mean(axis=0)
    return len(corners) == 4 and bool(
        max(np.ptp(np.linalg.norm(spokes, axis=1)), np.abs(spokes[0] + spokes[2]).max()) < _STRAIGHT_M / 4
    )
