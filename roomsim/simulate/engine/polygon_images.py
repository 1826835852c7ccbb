"""The images that a microphone sees in any floor plan, by tracing beams in two dimensions.

A beam is the fan of rays from one image that leave one wall. It is cut at every corner in it, and each part
that meets one wall makes a new beam. So only images that can be seen from somewhere are ever tried.
"""

import math

import numpy as np

from roomsim.arrays import Floats
from roomsim.compiled import kernel

from ..geometry.floor_plan import wall_distances_m
from ..geometry.sight_lines import next_wall
from .echoes import ALONG_FRONT, ALONG_GRADIENT, AMPLITUDES, SQUARED_OFFSET, Images
from .scene import Ends, Keys, Scene, scramble

_MAX_WALL_TESTS = 20_000_000
_MAX_BEAMS = 2**15  # waiting at one time, and images found
_REACH_SHARES = (1, 0.5, 0.25, 0.1, 0.02)
_FAINTEST = 1e-7
# Moving the source by an odd fraction of a micrometre keeps the paths of round coordinates off the corners.
_NUDGE_X_M, _NUDGE_Y_M = 4.1e-7, 6.7e-7

# A beam's columns hold its image, its two edges (anticlockwise), the source's mirrored front, and its gains.
_IMAGE, _FIRST_EDGE, _LAST_EDGE, _FRONT, _GAINS = 0, 2, 4, 6, 8


def polygon_plan_images(scene: Scene, ends: Ends, shortest_m: float, reach_m: float) -> tuple[Images, float]:
    """A table of images with their keys, and the path up to which it is complete.

    That is less than ``reach_m`` where a plan of many corners would take too long.
    """
    enclosure, source = scene.enclosure, scene.source
    nearest = int(wall_distances_m(enclosure.corners_m, source.position_m[:2]).argmin())
    for share in _REACH_SHARES:
        complete_m = reach_m - (1 - share) * (reach_m - shortest_m)
        table, keys, is_complete = _trace(
            enclosure.walls, scene.mirror_gains, ends, nearest, scene.keys[0], complete_m
        )
        if is_complete:
            break
    return (table, keys), complete_m


@kernel
def _trace(
    walls: Floats, gains: Floats, ends: Ends, nearest_wall: int, seed: np.uint64, reach_m: float
) -> tuple[Floats, Keys, bool]:
    (source_m, front, microphone_m, gradient), rows = ends, gains.shape[1]
    beams, beam_keys = np.empty((_MAX_BEAMS, _GAINS + rows)), np.empty(_MAX_BEAMS, np.uint64)
    windows, beam, cuts = np.empty(_MAX_BEAMS, np.int64), np.empty(_GAINS + rows), np.empty(len(walls) + 2)
    table, keys = np.empty((AMPLITUDES + rows, _MAX_BEAMS)), np.empty(_MAX_BEAMS, np.uint64)
    x, y = math.cos(1), math.sin(1)
    for quarter in range(4):
        start = (source_m[0] + _NUDGE_X_M, source_m[1] + _NUDGE_Y_M, x, y, -y, x, front[0], front[1])
        for column in range(len(beam)):
            beams[quarter, column] = start[column] if column < _GAINS else 1.0
        windows[quarter], beam_keys[quarter], x, y = -1, seed, -y, x
    waiting, found, tests = 4, 0, 0
    while waiting and max(waiting + len(cuts), found + 1) < _MAX_BEAMS and tests < _MAX_WALL_TESTS:
        waiting -= 1
        for column in range(len(beam)):
            beam[column] = beams[waiting, column]
        window, key = windows[waiting], beam_keys[waiting]
        x, y = microphone_m[0] - beam[_IMAGE], microphone_m[1] - beam[_IMAGE + 1]
        if 0 <= _share_across(beam, x, y) < 1:
            leaves, arrives, _ = _cast(walls, beam, window, x, y)
            if leaves <= 1 <= arrives:
                table[SQUARED_OFFSET, found] = x * x + y * y
                table[ALONG_GRADIENT, found] = -(x * gradient[0] + y * gradient[1])
                table[ALONG_FRONT, found] = x * beam[_FRONT] + y * beam[_FRONT + 1]
                for row in range(rows):
                    table[AMPLITUDES + row, found] = beam[_GAINS + row]
                keys[found], found = scramble(key), found + 1
        count = _cut(walls, beam, cuts)
        tests += count * len(walls)
        first, wall = 0.0, -1
        for cut in range(count):
            met = -1
            if cut + 1 < count:
                met = _cast(walls, beam, window, *_ray(beam, (cuts[cut] + cuts[cut + 1]) / 2))[2]
            if met == wall:
                continue
            if wall >= 0 and _reflect(
                beam, first, cuts[cut], walls[wall], gains[wall], microphone_m, reach_m, beams[waiting]
            ):
                shares_jitter = window < 0 and wall == nearest_wall
                beam_keys[waiting] = key if shares_jitter else key + scramble(np.uint64(wall + 1))
                windows[waiting], waiting = wall, waiting + 1
            first, wall = cuts[cut], met
    return table[:, :found].copy(), keys[:found].copy(), not waiting


@kernel
def _share_across(beam: Floats, x: float, y: float) -> float:
    """Where a direction lies between the beam's edges, from 0 to 1; -1 outside them."""
    from_first = beam[_FIRST_EDGE] * y - beam[_FIRST_EDGE + 1] * x
    to_last = x * beam[_LAST_EDGE + 1] - y * beam[_LAST_EDGE]
    return from_first / (from_first + to_last) if from_first >= 0 and to_last > 0 else -1.0


@kernel
def _ray(beam: Floats, share: float) -> tuple[float, float]:
    x = (1 - share) * beam[_FIRST_EDGE] + share * beam[_LAST_EDGE]
    return x, (1 - share) * beam[_FIRST_EDGE + 1] + share * beam[_LAST_EDGE + 1]


@kernel
def _run_to(wall: Floats, beam: Floats, x: float, y: float) -> float:
    """The distance from the beam's image to the line of a wall, in multiples of the vector (x, y)."""
    return ((wall[0] - beam[_IMAGE]) * wall[3] - (wall[1] - beam[_IMAGE + 1]) * wall[2]) / (
        x * wall[3] - y * wall[2]
    )


@kernel
def _cast(walls: Floats, beam: Floats, window: int, x: float, y: float) -> tuple[float, float, int]:
    """Where a ray of the beam enters the room and leaves it, in multiples of (x, y), and at which wall."""
    enters = _run_to(walls[window], beam, x, y) if window >= 0 else 0.0
    run, wall = next_wall(walls, beam[_IMAGE] + enters * x, beam[_IMAGE + 1] + enters * y, x, y)
    return enters, enters + run, wall


@kernel
def _cut(walls: Floats, beam: Floats, cuts: Floats) -> int:
    """Fill ``cuts`` with 0, the shares of the corners inside the beam in rising order, and 1. Count them."""
    cuts[0], count = 0.0, 1
    for wall in range(len(walls)):
        share = _share_across(beam, walls[wall, 0] - beam[_IMAGE], walls[wall, 1] - beam[_IMAGE + 1])
        if 1e-10 < share < 1 - 1e-10:
            at = count
            while cuts[at - 1] > share:
                cuts[at], at = cuts[at - 1], at - 1
            cuts[at], count = share, count + 1
    cuts[count] = 1.0
    return count + 1


@kernel
def _reflect(
    beam: Floats,
    first: float,
    last: float,
    wall: Floats,
    gains: Floats,
    microphone_m: Floats,
    reach_m: float,
    mirrored: Floats,
) -> bool:
    """Mirror a part of the beam in a wall. False if it is too faint, or too late for the microphone."""
    (ax, ay), (bx, by) = _ray(beam, first), _ray(beam, last)
    to_a, to_b = _run_to(wall, beam, ax, ay), _run_to(wall, beam, bx, by)
    window = (to_a * ax, to_a * ay, to_b * bx, to_b * by)
    onward_m = _distance_m(*window, microphone_m[0] - beam[_IMAGE], microphone_m[1] - beam[_IMAGE + 1])
    loudest = 0.0
    for row in range(len(gains)):
        mirrored[_GAINS + row] = beam[_GAINS + row] * gains[row]
        loudest = max(loudest, mirrored[_GAINS + row])
    if loudest < _FAINTEST or not _distance_m(*window, 0.0, 0.0) + onward_m <= reach_m:
        return False
    image = (beam[_IMAGE] - wall[0], beam[_IMAGE + 1] - wall[1])
    # A mirror swaps the edges.
    for at, (x, y) in enumerate((image, (bx, by), (ax, ay), (beam[_FRONT], beam[_FRONT + 1]))):
        along = 2 * (x * wall[2] + y * wall[3]) / (wall[2] ** 2 + wall[3] ** 2)
        mirrored[2 * at], mirrored[2 * at + 1] = along * wall[2] - x, along * wall[3] - y
    mirrored[_IMAGE] += wall[0]
    mirrored[_IMAGE + 1] += wall[1]
    return True


@kernel
def _distance_m(ax: float, ay: float, bx: float, by: float, x: float, y: float) -> float:
    """The distance from the point (x, y) to the segment from a to b."""
    dx, dy = bx - ax, by - ay
    share = min(max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return math.hypot(ax + share * dx - x, ay + share * dy - y)
