"""What statistical acoustics expects of a room.

A surface's *loss* is −ln(1 − absorption): losses add along a path, and energy falls as exp(−loss).
"""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats
from .geometry.air import air_loss_per_m, speed_of_sound_m_s
from .geometry.enclosure import enclosure_of
from .geometry.room import SIXTY_DB, Room
from .limits import OCTAVES_HZ

TOTAL_LOSS = 60.0  # stands for the infinite loss of a surface that absorbs everything


def sabine_t60_s(room: Room) -> Floats:
    """Predict the reverberation time by Sabine's formula.

    Parameters
    ----------
    room : Room
        The room. If it has a T60, the absorption is that which the simulator chooses for it.

    Returns
    -------
    ndarray, shape (7,)
        The time in seconds, in the octaves from 125 Hz to 8 kHz.
    """
    return _diffuse_t60_s(room, _mean_absorption(room))


def eyring_t60_s(room: Room) -> Floats:
    """Predict the reverberation time by Eyring's formula, which also suits absorbent rooms.

    Parameters
    ----------
    room : Room
        The room. If it has a T60, the absorption is that which the simulator chooses for it.

    Returns
    -------
    ndarray, shape (7,)
        The time in seconds, in the octaves from 125 Hz to 8 kHz.
    """
    with np.errstate(divide="ignore"):
        return _diffuse_t60_s(room, -np.log1p(-np.minimum(_mean_absorption(room), 1)))


def critical_distance_m(room: Room) -> Floats:
    """Find the distance at which direct and diffuse sound are equally strong: 0.057 · sqrt(V / T60).

    Parameters
    ----------
    room : Room
        The room. Its own T60 is used, or else Sabine's.

    Returns
    -------
    ndarray, shape (7,)
        The distance in metres, in the octaves from 125 Hz to 8 kHz.
    """
    t60_s = sabine_t60_s(room) if room.t60_s is None else np.broadcast_to(room.t60_s, len(OCTAVES_HZ))
    return np.sqrt(SIXTY_DB * room.volume_m3 / (4 * np.pi * speed_of_sound_m_s(room.air) * t60_s))


def surface_losses(room: Room) -> Floats:
    """The losses, of shape (surfaces, octaves). For a room with a T60, they are those that should give it."""
    enclosure = enclosure_of(room)
    if isinstance(room.absorption, Mapping):
        with np.errstate(divide="ignore"):
            return np.minimum(-np.log1p(-enclosure.of_surfaces(room.absorption)), TOTAL_LOSS)
    t60_s = np.broadcast_to(np.asarray(room.t60_s), len(OCTAVES_HZ))
    air_share = air_loss_per_m(room.air, OCTAVES_HZ) * speed_of_sound_m_s(room.air) * t60_s / SIXTY_DB
    return np.outer(even_losses(room, 1.0), np.maximum(1 - air_share, 0) / t60_s)


def even_losses(room: Room, t60_s: float) -> Floats:
    """A loss for each surface, such that a box has ``t60_s`` and decays equally fast along every axis.

    With equal walls, sound that runs along a corridor outlasts the rest and bends the decay curve.
    A loss in proportion to the room's depth behind each surface keeps it straight.
    """
    return enclosure_of(room).depths_m * (_EVEN_T30_PATH / (speed_of_sound_m_s(room.air) * t60_s))


def octant(nodes: int) -> tuple[Floats, Floats]:
    """Directions and weights for integrating over an octant. They crowd at the axes, where sound lingers."""
    steps = (np.arange(nodes) + 0.5) * np.pi / nodes
    angles, widths = (1 - np.cos(steps)) * np.pi / 4, np.sin(steps)
    polar, azimuth = (grid.ravel() for grid in np.meshgrid(angles, angles))
    level = np.sin(polar)
    weights = np.outer(widths, widths).ravel() * level
    directions = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(polar)])
    return directions, weights / weights.sum()


def _even_t30_path() -> float:
    """How far sound travels during the T30 of a box that has a loss of 1 per unit length on each axis."""
    directions, weights = octant(20)
    rates, paths = directions.sum(axis=1), np.linspace(0, 10, 41)
    left = np.exp(-np.outer(paths, rates)) @ (weights / rates)
    start, end = np.interp((5, 35), 10 * np.log10(left[0] / left), paths)
    return float(2 * (end - start))


_EVEN_T30_PATH = _even_t30_path()


def _mean_absorption(room: Room) -> Floats:
    return np.average(-np.expm1(-surface_losses(room)), axis=0, weights=enclosure_of(room).areas_m2)


def _diffuse_t60_s(room: Room, loss: Floats) -> Floats:
    per_m = loss * room.surface_m2 / (4 * room.volume_m3) + air_loss_per_m(room.air, OCTAVES_HZ)
    with np.errstate(divide="ignore"):
        return SIXTY_DB / (speed_of_sound_m_s(room.air) * per_m)
