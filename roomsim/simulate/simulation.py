"""Simulating one room."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import RoomsimError
from ..parallel import Workers
from ..progress import track
from ..response import ImpulseResponse
from .engine.filters import OVERRUN_S
from .engine.given_absorption import absorbing_duration_s, absorbing_response
from .engine.given_t60 import (
    TooFewEchoes,
    calibrated_duration_s,
    calibrated_response,
    fit_walls,
    near_field_m,
)
from .engine.images import box_plan_images, box_reach_m
from .engine.polygon_images import polygon_plan_images
from .engine.render import Scene, View
from .geometry.air import speed_of_sound_m_s
from .geometry.microphones import Microphone, checked_microphones, checked_position
from .geometry.room import Room, is_box
from .limits import RATE_RANGE_HZ, T60_RANGE_S, checked_seed, frame_count, number, whole_number

JITTER_M = 0.08
_FITTED_MICROPHONES = 3
_LONGER_FACTORS = (1.2, 1.5, 2, 3, 5)
_MAX_THREADS = 16
_SHORTEST_S = 0.05


def simulate(
    room: Room,
    source_m: ArrayLike,
    microphones_m: ArrayLike,
    *,
    rate_hz: int = 16000,
    seed: int = 0,
    pattern: str | Sequence[str] = "omni",
    facing: ArrayLike | None = None,
    jitter_m: float = JITTER_M,
    jobs: int | None = None,
) -> list[ImpulseResponse]:
    """The response at each microphone. Sample 0 is the moment of emission; 1 m away the amplitude is 1.

    Parameters
    ----------
    source_m : shape (3,)
    microphones_m : shape (3,) or (microphones, 3)
    pattern : omni, subcardioid, cardioid, supercardioid, hypercardioid or figure8; one, or one each
    facing : the direction of each microphone's front, shape (3,) or (microphones, 3); None faces the source
    jitter_m : the largest random change of an echo's path, against sweeping echoes; 0 turns it off
    jobs : threads, None for one per core; the result does not depend on it
    """
    rate_hz = whole_number("the sample rate", rate_hz, *RATE_RANGE_HZ, "Hz")
    jitter_m = number("the jitter", jitter_m, 0, 0.5, "m")
    keys = np.random.SeedSequence(checked_seed(seed)).generate_state(3, np.uint64).astype(np.uint64)
    source = checked_position(room, "the source", source_m)
    microphones = checked_microphones(room, source, microphones_m, pattern, facing)
    threads = min(Workers(jobs).jobs or os.cpu_count() or 1, _MAX_THREADS)
    centre_m = np.mean([microphone.position_m for microphone in microphones], axis=0)
    # Blocks take a fraction of a millisecond each, so one pool serves the whole call.
    with ThreadPoolExecutor(threads) as pool:
        scene = Scene(room, source, centre_m, rate_hz, jitter_m, keys, pool.map if threads > 1 else map)
        try:
            channels = _channels(scene, microphones)
        except TooFewEchoes as error:
            cause = f"a T60 of {room.t60_s:g} s is not feasible here, because {error}"
            raise TooFewEchoes(f"{cause}; {_advice(scene, microphones)}") from None
    return [
        ImpulseResponse(samples, rate_hz, "simulated", microphone.index, microphone.distance_m)
        for samples, microphone in zip(channels, microphones, strict=True)
    ]


def _channels(scene: Scene, microphones: list[Microphone]) -> list[Floats]:
    room = scene.room
    frames = frame_count(_duration_s(room, microphones, scene.rate_hz), scene.rate_hz, len(microphones))
    view_of = _views(
        room, scene.source_m, microphones, (frames + OVERRUN_S * scene.rate_hz) / scene.frames_per_m
    )
    each = track(microphones, "microphones" if len(microphones) > 1 else None)
    if room.t60_s is None:
        return [absorbing_response(scene, view_of(microphone), frames) for microphone in each]
    near_m = near_field_m(room)
    distant = [microphone for microphone in microphones if microphone.distance_m >= near_m]
    walls = fit_walls(scene, [view_of(microphone) for microphone in distant[:_FITTED_MICROPHONES]], frames)
    return [calibrated_response(scene, view_of(microphone), walls, frames) for microphone in each]


def _advice(scene: Scene, microphones: list[Microphone]) -> str:
    """Find a longer T60 that these positions do reach."""
    t60_s, longest_s = float(np.max(scene.room.t60_s or 0)), T60_RANGE_S[1]
    for factor in _LONGER_FACTORS:
        longer_s = min(math.ceil(100 * factor * t60_s) / 100, longest_s)
        with suppress(RoomsimError):
            _channels(replace(scene, room=replace(scene.room, t60_s=longer_s)), microphones)
            return f"at these positions the feasible range is about {longer_s:g} to {longest_s:g} s"
    return "move it away from the source"


def _duration_s(room: Room, microphones: list[Microphone], rate_hz: int) -> float:
    across_m = np.hypot(np.linalg.norm(np.ptp(room.corners_m, axis=0)), room.height_m)
    # The decay starts when the direct sound and the first echoes have arrived.
    delay_s = (max(microphone.distance_m for microphone in microphones) + across_m) / speed_of_sound_m_s(
        room.air
    )
    duration_s = absorbing_duration_s if room.t60_s is None else calibrated_duration_s
    return max(duration_s(room, rate_hz, delay_s), delay_s + _SHORTEST_S)


def _views(
    room: Room, source_m: Floats, microphones: list[Microphone], end_m: float
) -> Callable[[Microphone], View]:
    """A box's images are made for one microphone at a time, which bounds their memory."""
    if not is_box(room):
        found = polygon_plan_images(room, source_m, microphones)
        return lambda microphone: View(microphone, *found[microphone.index], complete=False)

    @lru_cache(maxsize=_FITTED_MICROPHONES)
    def box_view(microphone: Microphone) -> View:
        reach_m = box_reach_m(room) + microphone.distance_m
        plan = box_plan_images(room, source_m, microphone, min(reach_m, end_m + 1))
        return View(microphone, plan, reach_m, complete=True)

    return box_view
