"""The energy that reaches a microphone over time. A box without scattering has a formula; others use rays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest

import numpy as np

from roomsim.arrays import Floats
from roomsim.compiled import brief_kernel
from roomsim.errors import RoomsimError

from ..geometry.air import air_loss_per_m
from ..geometry.transducers import Microphone
from ..limits import OCTAVES_HZ
from ..mesh.faces import NUDGE_M, sphere_directions
from ..theory import octant
from . import rays
from .images import images_reach_m
from .paths import Sighted, sighted_images
from .scene import Scene

_LONGEST_FIRST_SPAN_M = 1.0
# Rays are counted in a sphere round the microphone. In a hall it must stay small, or a seat would get the
# level of the air above the audience, which is higher.
_USUAL_RADIUS_M, _RADIUS_PER_FREE_PATH = 2.0, (0.2, 0.4)
_RAYS_NEAR_MICROPHONE = 90  # on average, which sets the noise of the result
_CHOICES = (4, 48)  # directions drawn for each one that is followed
_RAY_RANGE = (2048, 12288)
_MOST_RAYS_AMONG_FACES = 12288
# With less scattering, a few rays along the walls carry the late energy and splitting does not help.
_LEAST_MIXING = 0.05
_PROBES = sphere_directions(256)
# A box with a given T60 decays equally along every axis, so it needs fewer directions.
_FINE_OCTANT, _COARSE_OCTANT = octant(20), octant(8)
_SPANS = np.expm1(rays.SPAN_GROWTH * np.arange(400)) / rays.SPAN_GROWTH
_first_directions = lru_cache(maxsize=4)(sphere_directions)


@dataclass(frozen=True, eq=False)
class LateEnergy:
    """The sum of squared amplitudes per metre of path, before the air's loss. Paths count from the shortest.

    Attributes
    ----------
    edges_m : shape (spans + 1,)
    specular, scattered : shape (spans, rows): sound that was only mirrored, and the rest
    first_scattered_m : when the rest starts
    sighted : in any room but a box, the images that rays have found for the early response
    """

    edges_m: Floats
    specular: Floats
    scattered: Floats
    first_scattered_m: float
    sighted: Sighted | None = None


def late_energies(scene: Scene, microphones: Sequence[Microphone], longest_m: float) -> list[LateEnergy]:
    """Find each microphone's late energy, up to the path ``longest_m`` or until the room is silent."""
    first_span_m = min(_LONGEST_FIRST_SPAN_M, scene.enclosure.free_path_m / 2)
    spans = int(math.log1p(rays.SPAN_GROWTH * longest_m / first_span_m) / rays.SPAN_GROWTH) + 2
    edges_m = first_span_m * _SPANS[: spans + 1]
    if scene.is_lattice:
        return [_of_lattice(scene, microphone, edges_m) for microphone in microphones]
    return _traced(scene, microphones, edges_m, first_span_m)


def falling_paths_m(late: LateEnergy, air_per_m: Floats, levels_db: Sequence[float]) -> Floats:
    """The paths at which the Schroeder curve, with the air's loss, reaches each level: (octaves, levels)."""
    spans_m = np.diff(late.edges_m)[:, None]
    energies = (late.specular + late.scattered) * spans_m * np.exp(-late.edges_m[:-1, None] * air_per_m)
    left = np.cumsum(energies[::-1], axis=0)[::-1].T
    # Where nothing arrives, as in a free field, the curve falls at once.
    fallen_db = 10 * np.log10(np.maximum(left[:, :1], 1e-30) / (left + 1e-300))
    return np.array([np.interp(levels_db, curve, late.edges_m[:-1]) for curve in fallen_db])


def _of_lattice(scene: Scene, microphone: Microphone, edges_m: Floats) -> LateEnergy:
    ends = (scene.source_pressures, scene.source.front, microphone.pressure, microphone.gradient)
    shortest_m = scene.shortest_path_m(microphone)
    nodes = _FINE_OCTANT if scene.room.t60_s is None else _COARSE_OCTANT
    specular = _lattice_energy(scene.enclosure.extent_m, scene.losses, *ends, shortest_m, edges_m, *nodes)
    return LateEnergy(edges_m, specular, np.zeros(specular.shape), math.inf)


@brief_kernel
def _lattice_energy(
    sides_m: tuple[float, float, float],
    losses: Floats,
    source_pressures: Floats,
    front: Floats,
    pressure: float,
    gradient: Floats,
    shortest_m: float,
    edges_m: Floats,
    directions: Floats,
    weights: Floats,
) -> Floats:
    """There is one image in each room's volume, and its loss per metre depends on its direction alone."""
    energies = np.zeros((len(edges_m) - 1, losses.shape[1]))
    per_m3 = 1 / (sides_m[0] * sides_m[1] * sides_m[2])
    for row in range(losses.shape[1]):
        omni = source_pressures[row]
        for direction in range(len(weights)):
            rate, sent, picked_up = 0.0, omni**2, pressure**2
            for axis, (near, far) in enumerate(((3, 1), (0, 2), (4, 5))):
                share = directions[direction, axis]
                rate += share * (losses[near, row] + losses[far, row]) / (2 * sides_m[axis])
                sent += ((1 - omni) * front[axis] * share) ** 2
                picked_up += (gradient[axis] * share) ** 2
            weight = 4 * math.pi * per_m3 * weights[direction] * sent * picked_up
            for span in range(len(energies)):
                loss = rate * (shortest_m + (edges_m[span] + edges_m[span + 1]) / 2)
                if loss > 40:
                    break
                energies[span, row] += weight * math.exp(-loss)
    return energies


def _traced(
    scene: Scene, microphones: Sequence[Microphone], edges_m: Floats, first_span_m: float
) -> list[LateEnergy]:
    enclosure, rows = scene.enclosure, scene.losses.shape[1]
    radius_m = float(np.clip(_USUAL_RADIUS_M, *np.multiply(_RADIUS_PER_FREE_PATH, enclosure.free_path_m)))
    listeners = np.array(
        [
            [*each.position_m, *each.gradient, each.pressure, scene.shortest_path_m(each)]
            for each in microphones
        ]
    )
    arrived = np.zeros((len(microphones), 2, len(edges_m) - 1, rows))
    first_scattered_m = np.full(len(microphones), math.inf)
    air_per_m = air_loss_per_m(scene.room.air, OCTAVES_HZ[:rows])
    scales_m = (enclosure.free_path_m, radius_m, first_span_m, edges_m[-1])
    # Rays seldom meet a small surface, so it can afford more draws. A corridor's ends feed its slowest decay.
    sides_m2 = np.bincount(enclosure.part_axes, enclosure.areas_m2, 3) / 2 + 1e-12
    choices = np.clip(2 * sides_m2.sum() / sides_m2, *_CHOICES).astype(np.int64)[enclosure.part_axes]
    choices = choices if scene.room.t60_s is None else np.ones_like(choices)
    # Octaves that scatter alike share their rays.
    columns = [tuple(column) for column in scene.scattering.T.tolist()]
    for scattering in dict.fromkeys(columns):
        own = [row for row, column in enumerate(columns) if column == scattering]
        part = np.zeros((*arrived.shape[:3], len(own)))
        count = _ray_count(scene, radius_m, scattering)
        if enclosure.survey:  # among many faces, rays are too dear for each octave to have them all
            count = int(count / math.sqrt(len(set(columns))))
        fading = _fading_by_axis(scene, own)
        rays.trace(
            _first_rays(scene, scene.source_pressures[own], count * choices.min(), fading),
            count,
            fading,
            *enclosure.faces,
            enclosure.extent_m,
            enclosure.is_convex,
            np.exp(-scene.losses.take(own, axis=1)),
            np.array(scattering),
            choices,
            air_per_m[own],
            listeners,
            _PROBES,
            scales_m,
            scene.keys[4],
            part,
            first_scattered_m,
        )
        arrived[..., own] = part / np.diff(edges_m)[:, None]
    for microphone, heard in zip(microphones, arrived, strict=True):
        if not heard.any() and not enclosure.ways(scene.source.position_m, microphone.position_m):
            raise RoomsimError(f"no sound reaches {microphone.name}; open a way to it from the source")
    sighted = sighted_images(scene, microphones, images_reach_m(scene)) if enclosure.shape else []
    return [
        LateEnergy(edges_m, each[0], each[1], first_m, own)
        for each, first_m, own in zip_longest(arrived, first_scattered_m, sighted)
    ]


def _ray_count(scene: Scene, radius_m: float, scattering: Sequence[float]) -> int:
    enclosure = scene.enclosure
    count = np.clip(
        _RAYS_NEAR_MICROPHONE * enclosure.volume_m3 / (4 / 3 * math.pi * radius_m**3), *_RAY_RANGE
    )
    count *= 1 if enclosure.is_convex else 2
    if scene.room.t60_s is not None:
        return int(count / 4)  # calibration sets the decay
    return int(
        min(
            count * (4 if np.average(scattering, weights=enclosure.areas_m2) < _LEAST_MIXING else 1),
            _MOST_RAYS_AMONG_FACES if enclosure.shape else math.inf,
        )
    )


def _fading_by_axis(scene: Scene, rows: list[int]) -> tuple[float, float, float]:
    """How fast specular sound fades along x, y and z, with a mean of 1."""
    enclosure = scene.enclosure
    removed = 1.01 - scene.mirror_gains[:, rows].max(axis=1) ** 2
    x, y, z = np.bincount(enclosure.part_axes, removed * enclosure.areas_m2, 3).tolist()
    return 3 * x / (x + y + z), 3 * y / (x + y + z), 3 * z / (x + y + z)


def _first_rays(scene: Scene, pressures: Floats, count: int, fading: tuple[float, float, float]) -> Floats:
    """Rays from the source, denser along the axes that fade least. Each has its solid angle's energy."""
    squeeze = (rays.LEAST_FADING + np.array(fading)) ** -0.75
    directions = _first_directions(count) * squeeze
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    directions /= lengths
    first = np.zeros((count, rays.ENERGY + len(pressures)))
    first[:, rays.POSITION : rays.DIRECTION] = scene.source.position_m + NUDGE_M
    first[:, rays.DIRECTION : rays.SCATTERED_AT] = directions
    gains = pressures + np.outer(directions @ scene.source.front, 1 - pressures)
    first[:, rays.ENERGY :] = 4 * math.pi / count * squeeze.prod() / lengths**3 * gains**2
    return first
