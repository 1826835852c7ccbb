"""Kernels that follow straight lines through a floor plan.

``walls`` has the shape (walls, 4): each wall's start and its vector, anticlockwise round the room.
"""

import math

import numpy as np

from roomsim.arrays import Floats
from roomsim.compiled import kernel

_SLACK = 1e-9  # so that no ray slips out between two walls
_OFF_CORNER_M = 1e-6


@kernel
def next_wall(walls: Floats, x: float, y: float, dx: float, dy: float) -> tuple[float, int]:
    """The distance from (x, y) to the next wall in multiples of (dx, dy), and that wall; or inf and -1."""
    nearest, met = math.inf, -1
    for wall in range(len(walls)):
        facing = dx * walls[wall, 3] - dy * walls[wall, 2]
        to_x, to_y = walls[wall, 0] - x, walls[wall, 1] - y
        along = to_x * dy - to_y * dx
        if facing > 0 and -_SLACK * facing <= along <= (1 + _SLACK) * facing:
            run = (to_x * walls[wall, 3] - to_y * walls[wall, 2]) / facing
            if -_SLACK < run < nearest:
                nearest, met = run, wall
    return nearest, met


@kernel
def shortest_walk_m(walls: Floats, start: Floats, end: Floats) -> float:
    """The length in the plan of the shortest way, which bends only at corners that jut into the room."""
    points = np.empty((len(walls) + 2, 2))
    points[0, 0], points[0, 1], points[1, 0], points[1, 1] = start[0], start[1], end[0], end[1]
    count = 2
    for wall in range(len(walls)):
        before, after = walls[wall - 1], walls[wall]
        if before[2] * after[3] < before[3] * after[2]:
            first, second = math.hypot(before[2], before[3]), math.hypot(after[2], after[3])
            points[count, 0] = after[0] - _OFF_CORNER_M * (before[3] / first + after[3] / second)
            points[count, 1] = after[1] + _OFF_CORNER_M * (before[2] / first + after[2] / second)
            count += 1
    walks_m, settled = np.full(count, math.inf), np.zeros(count, np.bool_)
    walks_m[0], here = 0.0, 0
    while here != 1:
        settled[here], following = True, 1
        for other in range(1, count):
            if not settled[other]:
                dx, dy = points[other, 0] - points[here, 0], points[other, 1] - points[here, 1]
                if next_wall(walls, points[here, 0], points[here, 1], dx, dy)[0] >= 1:
                    walks_m[other] = min(walks_m[other], walks_m[here] + math.hypot(dx, dy))
                if walks_m[other] < walks_m[following]:
                    following = other
        here = following
    return float(walks_m[1])
