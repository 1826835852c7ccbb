"""Responses of many random rooms."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import RoomsimError, check_range
from ..parallel import Workers, parallel_map
from ..response import ImpulseResponse
from .engine.decay_shaping import misses, t30_s
from .engine.given_t60 import TooFewEchoes, near_field_m
from .geometry.floor_plan import SIDE_RANGE_M
from .geometry.microphones import CLOSEST_M
from .geometry.room import Room, shortest_t60_s
from .limits import (
    DECAYS_KEPT,
    MAX_BATCH_FRAMES,
    RATE_RANGE_HZ,
    checked_seed,
    checked_t60,
    numbers,
    whole_number,
)
from .simulation import simulate

_WALL_CLEARANCE_M = 0.5
_SIZE_M = ((3, 3, 2.4), (9, 7, 3.5))
_DISTANCE_M = (0.5, 4.0)
_ROOM_DRAWS = 200
_PLACEMENT_DRAWS = 256
# Other estimators read a slightly different T30, and theirs should lie inside the range too.
_RANGE_MARGIN = 0.02
_TOLERANCE = 0.01

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class RoomRanges:
    """Each has the low and the high end along its first axis."""

    t60_s: Floats
    size_m: Floats
    distance_m: Floats


def random_responses(
    count: int,
    *,
    t60_s: float | Span = (0.2, 0.8),
    size_m: tuple[tuple[float, float, float], tuple[float, float, float]] = _SIZE_M,
    distance_m: float | Span = _DISTANCE_M,
    rate_hz: int = 16000,
    seed: int = 0,
    jobs: int | None = None,
) -> list[ImpulseResponse]:
    """One calibrated response from each of ``count`` random boxes.

    Response i depends on the ranges, ``seed`` and i, and not on ``count`` or ``jobs``.
    Its ``origin`` describes the room.

    Parameters
    ----------
    t60_s : the range in which the measured T30 lies
    size_m : the smallest and the largest length, width and height
    distance_m : the range from source to microphone, as far as the room allows
    """
    ranges = room_ranges(t60_s, size_m, distance_m)
    rate_hz = whole_number("the sample rate", rate_hz, *RATE_RANGE_HZ, "Hz")
    most = int(MAX_BATCH_FRAMES / (rate_hz * (DECAYS_KEPT * ranges.t60_s[1] + 0.1)))
    count = whole_number("the number of responses", count, 0, most)
    draw = partial(_random_response, ranges, rate_hz, checked_seed(seed))
    return list(parallel_map(draw, range(count), Workers(jobs), label="rooms", total=count, threads=True))


def room_ranges(
    t60_s: float | Span, size_m: Any = None, distance_m: float | Span | None = None
) -> RoomRanges:
    size_m, distance_m = (
        _SIZE_M if size_m is None else size_m,
        _DISTANCE_M if distance_m is None else distance_m,
    )
    ranges = RoomRanges(
        _span("T60", t60_s, ()), _span("size", size_m, (3,)), _span("distance", distance_m, ())
    )
    for side_m in ranges.size_m.ravel():
        check_range("a side of the rooms", float(side_m), *SIDE_RANGE_M, "m")
    for time_s in ranges.t60_s:
        checked_t60(time_s, _shortest_t60_s(ranges.size_m[0]), " in rooms of this size")
    check_range("the least distance", float(ranges.distance_m[0]), CLOSEST_M, math.inf, "m")
    return ranges


def _span(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    ends = numbers(f"the range of {name}", value)
    if ends.shape == shape:
        return np.stack([ends, ends])
    if ends.shape != (2, *shape) or (ends[0] > ends[1]).any():
        raise RoomsimError(f"the range of {name} is {value!r:.60}; give the low end, then the high end")
    return ends


def _shortest_t60_s(size_m: Floats) -> float:
    return shortest_t60_s(float(size_m.prod()), float(2 * size_m @ np.roll(size_m, 1)))


def _random_response(ranges: RoomRanges, rate_hz: int, seed: int, index: int) -> ImpulseResponse:
    return random_room(ranges, rate_hz, seed, index)[0][0]


def random_room(
    ranges: RoomRanges, rate_hz: int, seed: int, index: int, array_m: Floats | None = None, sources: int = 1
) -> list[list[ImpulseResponse]]:
    """For each source, the response at each microphone. Sources after the first stand anywhere.

    ``array_m`` has the shape (microphones, 3). Its centre takes the microphone's place, turned at random.
    """
    random = np.random.default_rng([seed, index])
    low_s, high_s = ranges.t60_s
    middle_s = (low_s + high_s) / 2
    low_s, high_s = min(low_s * (1 + _RANGE_MARGIN), middle_s), max(high_s * (1 - _RANGE_MARGIN), middle_s)
    t60_s = random.uniform(low_s, high_s)
    for _ in range(_ROOM_DRAWS):
        size_m = ranges.size_m[0] + random.random(3) * np.ptp(ranges.size_m, axis=0)
        while _shortest_t60_s(size_m) > t60_s and (size_m - ranges.size_m[0]).max() > 1e-9:
            size_m = (size_m + ranges.size_m[0]) / 2
        positions_m = _placement(random, size_m, ranges.distance_m)
        if positions_m is None or _shortest_t60_s(size_m) > t60_s:
            continue
        room = Room.box(size_m, t60_s=t60_s)
        if np.linalg.norm(np.subtract(*positions_m)) < near_field_m(room):
            continue
        source_m, centre_m = positions_m
        microphones_m = centre_m[None] if array_m is None else centre_m + _turned(array_m, random)
        places_m = np.array([source_m, *(size_m * random.uniform(0.1, 0.9, 3) for _ in range(sources - 1))])
        gaps_m = np.linalg.norm(places_m[:, None] - microphones_m, axis=2)
        is_inside = (np.abs(microphones_m - size_m / 2) < size_m / 2 - 0.02).all()
        if gaps_m.size > 1 and (not is_inside or gaps_m.min() < max(near_field_m(room), CLOSEST_M)):
            continue
        try:
            responses = [
                simulate(
                    room, place_m, microphones_m, rate_hz=rate_hz, seed=int(random.integers(2**63)), jobs=1
                )
                for place_m in places_m
            ]
        except TooFewEchoes:
            continue
        if not misses(t30_s(responses[0][0].samples, rate_hz), t60_s, _TOLERANCE):
            sides = "x".join(f"{side:.2f}" for side in size_m)
            origin = f"simulated room {index}: {sides} m, T60 {t60_s:.3f} s"
            return [[replace(response, origin=origin) for response in each] for each in responses]
    raise RoomsimError(
        f"no room of the given sizes has a T60 of {t60_s:.2f} s at a distance of "
        f"{ranges.distance_m[0]:g} to {ranges.distance_m[1]:g} m; widen the range of size or distance"
    )


def _turned(array_m: Floats, random: np.random.Generator) -> Floats:
    angle = random.uniform(0, 2 * np.pi)
    cos, sin = np.cos(angle), np.sin(angle)
    return (array_m - array_m.mean(axis=0)) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def _placement(random: np.random.Generator, size_m: Floats, span_m: Floats) -> tuple[Floats, Floats] | None:
    """A source and a microphone clear of the walls, or None if the room is too small for the distance."""
    clearance_m = np.minimum(_WALL_CLEARANCE_M, 0.15 * size_m)
    inner_m = size_m - 2 * clearance_m
    farthest_m = min(span_m[1], 0.95 * float(np.linalg.norm(inner_m)))
    if farthest_m < span_m[0]:
        return None
    directions = random.normal(size=(_PLACEMENT_DRAWS, 3)) * inner_m
    steps_m = random.uniform(span_m[0], farthest_m) * directions / np.linalg.norm(directions, axis=1)[:, None]
    for step_m in steps_m[(np.abs(steps_m) < inner_m).all(axis=1)]:
        source_m = clearance_m + np.maximum(-step_m, 0) + random.random(3) * (inner_m - np.abs(step_m))
        return source_m, source_m + step_m
    return None
