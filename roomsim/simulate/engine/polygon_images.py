"""Images in a polygon floor plan, found by pyroomacoustics in two dimensions."""

import math

import numpy as np

from roomsim.arrays import Floats

from ..geometry import floor_plan
from ..geometry.microphones import Microphone
from ..geometry.room import Room
from .images import Images

# The search tries every sequence of walls, so its order is bounded by this many wall tests at worst.
_MAX_WALL_TESTS = 4e8
_MAX_ORDER = 14

# The engine works in single precision and finds a path through a corner twice or never.
# Moving the source by an odd few micrometres keeps the paths of round coordinates off the corners.
_NUDGE_M = np.array([4.1e-5, 6.7e-5])


def reflection_order(walls: int, microphones: int) -> int:
    affordable = math.log(_MAX_WALL_TESTS / (walls * microphones)) / math.log(walls - 1)
    return min(int(affordable), _MAX_ORDER)


def polygon_plan_images(
    room: Room, source_m: Floats, microphones: list[Microphone]
) -> list[tuple[Images, float]]:
    """For each microphone, its visible images and the path length up to which few are missing."""
    # Importing it takes longer than simulating most rooms.
    import pyroomacoustics

    centre_m = np.mean(room.corners_m, axis=0)
    corners = np.array(room.corners_m) - centre_m
    count = len(corners)
    area_m2 = floor_plan.signed_area_m2(corners)
    order = reflection_order(count, len(microphones))
    # Each wall halves the amplitude in a "band" of its own, so an image's damping counts its reflections.
    walls = [
        pyroomacoustics.wall_factory(
            (ends if area_m2 > 0 else ends[::-1]).T, 0.75 * np.eye(count)[index], np.zeros(count)
        )
        for index, ends in enumerate(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1))
    ]
    plan = pyroomacoustics.Room(walls, max_order=order)
    engine = plan.room_engine
    for microphone in microphones:
        engine.add_mic(microphone.position_m[:2] - centre_m)
    if engine.image_source_model(source_m[:2] - centre_m + _NUDGE_M):
        positions_m, visible = engine.sources.T.astype(np.float64), engine.visible_mics.astype(bool)
        reflections = np.round(-np.log2(engine.attenuations.T.astype(np.float64)))
    else:
        positions_m, reflections = np.empty((0, 2)), np.empty((0, count))
        visible = np.empty((len(microphones), 0), dtype=bool)
    positions_m += centre_m
    positions_m[~reflections.any(axis=1)] = source_m[:2]
    cells = np.round(positions_m * 1000).astype(np.int64) @ [2**32, 1]
    free_path_m = math.pi * abs(area_m2) / floor_plan.wall_lengths_m(corners).sum()
    found = []
    for microphone, seen in zip(microphones, visible, strict=True):
        chosen = _distinct(positions_m, np.flatnonzero(seen))
        images = Images(positions_m[chosen] - microphone.position_m[:2], reflections[chosen], cells[chosen])
        shortest_m = np.linalg.norm(images.offsets_m, axis=1).min() if len(chosen) else 0.0
        found.append((images, math.hypot(max(shortest_m, microphone.distance_m), 0.7 * order * free_path_m)))
    return found


def _distinct(positions_m: Floats, candidates: np.ndarray) -> np.ndarray:
    """One image for each position: a path that grazes a corner is found through both of its walls."""
    _, first = np.unique(np.round(positions_m[candidates] + 0.0003, 3), axis=0, return_index=True)
    return candidates[first]
