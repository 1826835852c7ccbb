"""What statistical acoustics expects of a room.

A surface's *loss* is −ln(1 − absorption): losses add along a path, and energy falls as exp(−loss).
"""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats
from .geometry import floor_plan
from .geometry.air import air_loss_per_m, speed_of_sound_m_s
from .geometry.room import SIXTY_DB, Room, is_box, surface_areas_m2
from .limits import OCTAVES_HZ

TOTAL_LOSS = 60.0  # stands for the infinite loss of a surface that absorbs everything
_FARTHEST_M = 1e5
_NODES = 20  # along each of the two angles of a direction


def sabine_t60_s(room: Room) -> Floats:
    """Sabine's reverberation time in the octaves from 125 Hz to 8 kHz, shape (7,)."""
    return _diffuse_t60_s(room, _mean_absorption(room))


def eyring_t60_s(room: Room) -> Floats:
    """Eyring's reverberation time in the octaves from 125 Hz to 8 kHz, shape (7,)."""
    with np.errstate(divide="ignore"):
        return _diffuse_t60_s(room, -np.log1p(-np.minimum(_mean_absorption(room), 1)))


def critical_distance_m(room: Room) -> Floats:
    """Where direct and diffuse sound are equally strong, in the octaves from 125 Hz to 8 kHz, shape (7,).

    It is 0.057 · sqrt(V / T60), with the room's T60 or else Sabine's.
    """
    t60_s = sabine_t60_s(room) if room.t60_s is None else np.broadcast_to(room.t60_s, len(OCTAVES_HZ))
    return np.sqrt(SIXTY_DB * room.volume_m3 / (4 * np.pi * speed_of_sound_m_s(room.air) * t60_s))


def surface_losses(room: Room) -> Floats:
    """Shape (surfaces, octaves). For a room with a T60, the losses that are expected to give it."""
    if isinstance(room.absorption, Mapping):
        with np.errstate(divide="ignore"):
            return np.minimum(-np.log1p(-np.array(list(room.absorption.values()))), TOTAL_LOSS)
    t60_s = np.broadcast_to(np.asarray(room.t60_s), len(OCTAVES_HZ))
    air_share = air_loss_per_m(room.air, OCTAVES_HZ) * speed_of_sound_m_s(room.air) * t60_s / SIXTY_DB
    return np.outer(even_losses(room, 1.0), np.maximum(1 - air_share, 0) / t60_s)


def even_losses(room: Room, t60_s: float) -> Floats:
    """Shape (surfaces,): losses that give ``t60_s`` with the same decay along every axis.

    With equal walls, sound that runs along a corridor outlasts the rest and bends the decay curve.
    A loss in proportion to the room's depth behind each surface keeps it straight.
    """
    depths_m = np.append(floor_plan.depths_m(np.array(room.corners_m)), [room.height_m] * 2)
    path_m = speed_of_sound_m_s(room.air) * t60_s
    trial = depths_m * SIXTY_DB / path_m
    start_m, end_m = decay_paths_m(loss_rates_per_m(room, trial), 0.0, (-5, -35))
    return trial * 2 * (end_m - start_m) / path_m


def loss_rates_per_m(room: Room, losses: Floats) -> Floats:
    """Shape (4,): the loss per metre along x, along y, along z, and in any horizontal direction.

    A box keeps the direction of sound. Other floor plans are taken to mix the horizontal directions.
    """
    vertical = losses[-2:].mean() / room.height_m
    if is_box(room):
        length_m, width_m = room.corners_m[2]
        return np.array([losses[[1, 3]].mean() / length_m, losses[[0, 2]].mean() / width_m, vertical, 0])
    walls_m2 = surface_areas_m2(room)[:-2]
    # Sound that meets walls at random is absorbed by their mean coefficient, not by their mean loss.
    loss = -np.log(np.average(np.exp(-np.minimum(losses[:-2], TOTAL_LOSS)), weights=walls_m2))
    return np.array([0, 0, vertical, loss * walls_m2.sum() / (np.pi * room.volume_m3)])


def decay_paths_m(rates_per_m: Floats, air_per_m: float, levels_db: tuple[float, ...]) -> Floats:
    """The path lengths at which the expected Schroeder curve falls to each level."""
    rates = np.maximum(_PATH_SHARES @ rates_per_m + air_per_m, 1 / _FARTHEST_M)
    paths_m = np.geomspace(0.1 / rates.max(), 20 / rates.min(), 64)
    energies = _SOLID_ANGLES / rates
    fallen_db = -10 * np.log10(np.exp(-np.outer(paths_m, rates)) @ energies / energies.sum())
    return np.interp(np.negative(levels_db), fallen_db, paths_m)


def _octant() -> tuple[Floats, Floats]:
    """Directions as (x, y, z, horizontal) shares and their weights, densest where sound lasts longest."""
    steps = (np.arange(_NODES) + 0.5) * np.pi / _NODES
    angles, widths = (1 - np.cos(steps)) * np.pi / 4, np.sin(steps)
    polar, azimuth = (grid.ravel() for grid in np.meshgrid(angles, angles))
    level = np.sin(polar)
    shares = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(polar), level])
    return shares, np.outer(widths, widths).ravel() * level


_PATH_SHARES, _SOLID_ANGLES = _octant()


def _mean_absorption(room: Room) -> Floats:
    return np.average(-np.expm1(-surface_losses(room)), axis=0, weights=surface_areas_m2(room))


def _diffuse_t60_s(room: Room, loss: Floats) -> Floats:
    per_m = loss * room.surface_m2 / (4 * room.volume_m3) + air_loss_per_m(room.air, OCTAVES_HZ)
    with np.errstate(divide="ignore"):
        return SIXTY_DB / (speed_of_sound_m_s(room.air) * per_m)
