"""The response of a room whose T60 is given: first the walls are fitted, then each microphone's envelope."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import RoomsimError
from .absorbing import through_air
from .air import air_loss_per_m, speed_of_sound_m_s
from .render import Scene, View, render
from .reshape import FITTED_HZ, fit_broadband, fit_octaves, octave_count, t30_s
from .room import SIXTY_DB, Room
from .theory import even_losses
from .values import DECAYS_KEPT, OCTAVES_HZ, T60_RANGE_S

_WALL_TOLERANCE = 0.03
_WALL_ROUNDS = 6
_LOSS_FACTORS = (0.2, 3.0)


@dataclass(frozen=True, eq=False)
class Walls:
    """Fitted losses per surface, and the responses that were rendered with them on the way."""

    losses: Floats
    responses: list[Floats]


def calibrated_duration_s(room: Room, rate_hz: int, delay_s: float) -> float:
    targets_s = _octave_targets_s(room)[: octave_count(rate_hz)]
    if room.air is None:
        return delay_s + DECAYS_KEPT * float(targets_s.max())
    limits_s = SIXTY_DB / (speed_of_sound_m_s(room.air) * air_loss_per_m(room.air, OCTAVES_HZ))
    # One T60 is that of the whole response, which the middle octaves can carry alone.
    held = len(targets_s) if isinstance(room.t60_s, tuple) else OCTAVES_HZ.index(1000) + 1
    for center_hz, target_s, limit_s in zip(OCTAVES_HZ[:held], targets_s, limits_s, strict=False):
        if target_s > limit_s:
            raise RoomsimError(
                f"a T60 of {target_s:g} s is not feasible at {center_hz} Hz, where the air alone absorbs "
                f"more; the feasible range is {T60_RANGE_S[0]:g} to {math.floor(limit_s * 100) / 100:g} s"
            )
    return delay_s + 1.5 * DECAYS_KEPT * float(targets_s.max())


def fit_walls(scene: Scene, views: Sequence[View], frames: int) -> Walls:
    """Scale the expected losses until the responses at ``views`` have the longest T60 asked for."""
    target_s = _longest_s(scene)
    expected = even_losses(scene.room, target_s)
    low, high = _LOSS_FACTORS
    factor, best, least = 1.0, Walls(expected, []), math.inf
    for _ in range(_WALL_ROUNDS):
        losses = factor * expected
        walls = Walls(losses, [_plain_response(scene, view, losses, frames) for view in views])
        times_s = [t30_s(samples, scene.rate_hz) for samples in walls.responses]
        ratios = [time_s / target_s for time_s in times_s if time_s > 0]
        ratio = float(np.median(ratios)) if ratios else 0.5
        if abs(math.log(ratio)) < least:
            best, least = walls, abs(math.log(ratio))
        if least < _WALL_TOLERANCE:
            break
        low, high = (factor, high) if ratio > 1 else (low, factor)
        factor = factor * ratio if low < factor * ratio < high else math.sqrt(low * high)
    return best


def calibrated_response(scene: Scene, view: View, index: int, walls: Walls, frames: int) -> Floats:
    """The response at microphone number ``index``."""
    room, rate_hz = scene.room, scene.rate_hz
    rendered = index < len(walls.responses)
    samples = walls.responses[index] if rendered else _plain_response(scene, view, walls.losses, frames)
    onset = math.ceil(view.microphone.distance_m * scene.frames_per_m)
    targets_s = np.interp(FITTED_HZ, OCTAVES_HZ, _octave_targets_s(room))
    if isinstance(room.t60_s, tuple):
        return fit_octaves(samples, rate_hz, onset, targets_s, _longest_s(scene))
    if room.air is None:
        samples = fit_octaves(samples, rate_hz, onset, targets_s)
    return fit_broadband(samples, rate_hz, onset, _longest_s(scene))


def _plain_response(scene: Scene, view: View, losses: Floats, frames: int) -> Floats:
    samples = render(scene, view, losses, losses, frames, _longest_s(scene))
    # Times per octave already include what the air absorbs.
    return samples if isinstance(scene.room.t60_s, tuple) else through_air(scene, samples)


def _octave_targets_s(room: Room) -> Floats:
    return np.broadcast_to(np.asarray(room.t60_s), len(OCTAVES_HZ))


def _longest_s(scene: Scene) -> float:
    return float(_octave_targets_s(scene.room)[: octave_count(scene.rate_hz)].max())
