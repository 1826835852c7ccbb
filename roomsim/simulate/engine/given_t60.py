"""The response of a room whose T60 is given: first the walls are fitted, then each microphone's envelope."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roomsim.arrays import Floats
from roomsim.errors import RoomsimError, warn

from ..geometry.air import air_loss_per_m, speed_of_sound_m_s
from ..geometry.room import SIXTY_DB, Room, shortest_t60_s
from ..limits import DECAYS_KEPT, OCTAVES_HZ
from ..theory import even_losses
from .decay_shaping import (
    FITTED_HZ,
    fit_broadband,
    fit_octaves,
    misses,
    octave_count,
    t30_s,
    warn_of_missed_octaves,
)
from .given_absorption import through_air
from .render import Scene, View, render

_WALL_TOLERANCE = 0.03
_WALL_ROUNDS = 6
_LOSS_FACTORS = (0.2, 3.0)
_SECOND_TRIES = (0.85, 1.15, 0.7, 1.35, 0.55, 0.4)  # factors on the fitted losses
_AIR_ALLOWANCE = 1.5  # low frequencies outlast a broadband T60 when the air takes the high ones

# Nearer than this share of the critical distance, the direct sound fills T30's range of 35 dB almost alone.
_NEAR_FIELD = 0.04


class TooFewEchoes(RoomsimError):
    """No absorption gives this T30 at this position."""


@dataclass(frozen=True, eq=False)
class Walls:
    """Fitted losses per surface, and the responses rendered with them on the way, by microphone."""

    losses: Floats
    responses: dict[int, Floats]


def calibrated_duration_s(room: Room, rate_hz: int, delay_s: float) -> float:
    targets_s = _octave_targets_s(room)[: octave_count(rate_hz)]
    if room.air is None:
        return delay_s + DECAYS_KEPT * float(targets_s.max())
    limits_s = SIXTY_DB / (speed_of_sound_m_s(room.air) * air_loss_per_m(room.air, OCTAVES_HZ))
    # One T60 is that of the whole response, which the octaves up to 1 kHz can carry alone.
    held = len(targets_s) if isinstance(room.t60_s, tuple) else OCTAVES_HZ.index(1000) + 1
    for center_hz, target_s, limit_s in zip(OCTAVES_HZ[:held], targets_s, limits_s, strict=False):
        if target_s > limit_s:
            raise RoomsimError(
                f"a T60 of {target_s:g} s is not feasible at {center_hz} Hz, where the air absorbs more; "
                f"the feasible range is {shortest_t60_s(room.volume_m3, room.surface_m2):g} to "
                f"{math.floor(limit_s * 100) / 100:g} s"
            )
    return delay_s + _AIR_ALLOWANCE * DECAYS_KEPT * float(targets_s.max())


def near_field_m(room: Room) -> float:
    path_m = speed_of_sound_m_s(room.air) * _octave_targets_s(room).max()
    return _NEAR_FIELD * math.sqrt(SIXTY_DB * room.volume_m3 / (4 * math.pi * path_m))


def fit_walls(scene: Scene, views: Sequence[View], frames: int) -> Walls:
    """Scale the expected losses until the responses at ``views`` have the longest T60 asked for."""
    target_s = _longest_s(scene)
    expected = even_losses(scene.room, target_s)
    low, high = _LOSS_FACTORS
    factor, best, least = 1.0, Walls(expected, {}), math.inf
    for _ in range(_WALL_ROUNDS if views else 0):
        losses = factor * expected
        responses = {view.microphone.index: _plain_response(scene, view, losses, frames) for view in views}
        times_s = [t30_s(samples, scene.rate_hz) for samples in responses.values()]
        # A response without a T30 has lost its echoes under the direct sound.
        ratio = float(np.median(np.nan_to_num(times_s, nan=target_s / 2))) / target_s
        if abs(math.log(ratio)) < least:
            best, least = Walls(losses, responses), abs(math.log(ratio))
        if least < _WALL_TOLERANCE:
            break
        low, high = (factor, high) if ratio > 1 else (low, factor)
        factor = factor * ratio if low < factor * ratio < high else math.sqrt(low * high)
    return best


def calibrated_response(scene: Scene, view: View, walls: Walls, frames: int) -> Floats:
    room, rate_hz, microphone = scene.room, scene.rate_hz, view.microphone
    samples = walls.responses.pop(microphone.index, None)
    if samples is None:
        samples = _plain_response(scene, view, walls.losses, frames)
    onset = math.ceil(microphone.distance_m * scene.frames_per_m)
    targets_s, longest_s = np.interp(FITTED_HZ, OCTAVES_HZ, _octave_targets_s(room)), _longest_s(scene)
    if microphone.distance_m < near_field_m(room):
        warn(
            f"{microphone.name} is within {near_field_m(room):.2g} m of the source, where the direct sound "
            "hides the decay; the room has the T60 asked for, but this response's T30 may not show it"
        )
        return fit_octaves(samples, rate_hz, onset, targets_s, longest_s, rounds=0)
    if isinstance(room.t60_s, tuple):
        samples = fit_octaves(samples, rate_hz, onset, targets_s, longest_s)
        warn_of_missed_octaves(microphone.name, samples, rate_hz, targets_s)
        return samples
    for factor in (1, *_SECOND_TRIES):
        if factor != 1:
            samples = _plain_response(scene, view, factor * walls.losses, frames)
        if room.air is None:
            samples = fit_octaves(samples, rate_hz, onset, targets_s)
        samples = fit_broadband(samples, rate_hz, onset, longest_s)
        if not misses(t30_s(samples, rate_hz), longest_s, 0.03):
            return samples
    raise TooFewEchoes(f"{microphone.name} hears too few echoes in that time")


def _plain_response(scene: Scene, view: View, losses: Floats, frames: int) -> Floats:
    samples = render(scene, view, losses, losses, frames, _longest_s(scene))
    # Times per octave already include what the air absorbs.
    return samples if isinstance(scene.room.t60_s, tuple) else through_air(scene, samples)


def _octave_targets_s(room: Room) -> Floats:
    return np.broadcast_to(np.asarray(room.t60_s), len(OCTAVES_HZ))


def _longest_s(scene: Scene) -> float:
    return float(_octave_targets_s(scene.room)[: octave_count(scene.rate_hz)].max())
