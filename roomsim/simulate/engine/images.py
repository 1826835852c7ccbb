"""Image sources. Upright walls let them factor into images in the floor plan times images in height."""

import math
from dataclasses import dataclass

import numpy as np

from roomsim.arrays import Floats, Ints

from ..geometry.microphones import Microphone
from ..geometry.room import Room, surface_areas_m2

# Past these the statistical tail takes over.
MAX_IMAGES = 400_000
_MAX_PLAN_IMAGES = 50_000


@dataclass(frozen=True, eq=False)
class Images:
    """Images along some of the axes, as one microphone sees them.

    Attributes
    ----------
    offsets_m : shape (images, axes), from the microphone
    reflections : shape (images, surfaces), how often the path meets each surface
    cells : shape (images,); images that mirror each other in the surface nearest to the source share a
        cell and so their jitter, which keeps the gain of a source near a wall
    """

    offsets_m: Floats
    reflections: Floats
    cells: Ints


def box_reach_m(room: Room) -> float:
    """The longest path for which a box's images are summed one by one."""
    in_space = (3 * MAX_IMAGES * room.volume_m3 / (4 * math.pi)) ** (1 / 3)
    return min(in_space, math.sqrt(_MAX_PLAN_IMAGES * surface_areas_m2(room)[-1] / math.pi))


def axis_images(side_m: float, source_m: float, microphone_m: float, reach_m: float) -> Images:
    """Between two parallel surfaces, at 0 and at ``side_m``."""
    farthest = math.ceil(reach_m / side_m) + 1
    rooms = np.arange(-farthest, farthest + 1)
    positions_m = rooms * side_m + np.where(rooms % 2, side_m - source_m, source_m)
    reflections = np.abs(np.column_stack([rooms // 2, (rooms + 1) // 2])).astype(np.float64)
    cells = (rooms + int(source_m <= side_m / 2)) // 2
    return Images((positions_m - microphone_m)[:, None], reflections, cells)


def box_plan_images(room: Room, source_m: Floats, microphone: Microphone, reach_m: float) -> Images:
    x, y = (axis_images(room.corners_m[2][i], source_m[i], microphone.position_m[i], reach_m) for i in (0, 1))
    in_x, in_y = np.nonzero(x.offsets_m**2 + y.offsets_m.T**2 <= reach_m**2)
    (west, east), (south, north) = x.reflections.T, y.reflections.T
    return Images(
        np.column_stack([x.offsets_m[in_x, 0], y.offsets_m[in_y, 0]]),
        np.column_stack([south[in_y], east[in_x], north[in_y], west[in_x]]),
        x.cells[in_x] * 2**20 + y.cells[in_y],
    )
