"""The level among the seats of a hall, against a plain tracer with a small sphere round each microphone."""

import numpy as np
import pytest
from scipy import signal

from roomsim.simulate import Obstacle, Room, simulate
from roomsim.simulate.geometry.enclosure import enclosure_of
from roomsim.simulate.mesh.faces import NORMAL, PART, cast_all, unit

ROWS = [Obstacle("seats", (11 + 4 * row, 2, 0), (4, 18, 0.6 + 0.7 * row)) for row in range(7)]
BALCONIES = [Obstacle("seats", (12, y_m, 6), (28, 3, 0.6)) for y_m in (0, 19)]
SOURCE_M = (6, 10, 2.5)
SEATS_M = [(13, 9, 1.4), (17, 4, 2.1), (24, 12, 3.5), (29, 6, 4.2), (37, 15, 5.6), (22, 1.5, 7.4)]


def plain_energies(room, rays=150_000, radius_m=0.6):
    enclosure, random = enclosure_of(room), np.random.default_rng(0)
    absorption, scattering = (
        enclosure.of_surfaces(each)[:, 0] for each in (room.absorption, room.scattering)
    )
    places_m = np.tile(enclosure.position(np.array(SOURCE_M)), (rays, 1))
    towards, chords_m = unit(random.normal(size=(rays, 3))), np.zeros(len(SEATS_M))
    while len(places_m):
        runs_m, met = cast_all(enclosure.faces, places_m, towards)
        for seat, seat_m in enumerate(SEATS_M):
            offsets_m = enclosure.position(np.array(seat_m)) - places_m
            ahead_m = np.sum(offsets_m * towards, axis=1)
            half_m = np.sqrt(np.maximum(radius_m**2 + ahead_m**2 - np.sum(offsets_m**2, axis=1), 0))
            chords_m[seat] += 2 * half_m[(ahead_m > 0) & (ahead_m < runs_m)].sum()
        faces = enclosure.faces[1][met]
        parts, normals = faces[:, PART].astype(int), faces[:, NORMAL : NORMAL + 3]
        along = np.sum(normals * towards, axis=1, keepdims=True)
        lambert = unit(unit(random.normal(size=normals.shape)) - np.sign(along) * normals)
        scatters = random.random(len(met)) < scattering[parts]
        lives = (met >= 0) & (random.random(len(met)) > absorption[parts])
        places_m = places_m[lives] + runs_m[lives, None] * towards[lives]
        towards = np.where(scatters[:, None], lambert, towards - 2 * along * normals)[lives]
    return 3 * chords_m / (rays * radius_m**3)


def test_a_seat_gets_its_own_level_and_not_that_of_the_air_above_it():
    room = Room.box(
        (40, 22, 15),
        absorption={"default": 0.07, "seats": 0.75},
        scattering={"default": 0.12, "seats": 0.6},
        objects=[*ROWS, *BALCONIES],
    )
    # Rays know nothing of the low frequencies, at which images add up in phase.
    band = signal.butter(4, (1500, 5000), "bandpass", fs=16000, output="sos")
    share = np.sum(signal.sosfilt(band, signal.unit_impulse(1000)) ** 2)
    responses = [simulate(room, SOURCE_M, SEATS_M, seed=seed) for seed in range(3)]
    found = [[np.sum(signal.sosfilt(band, one.samples) ** 2) / share for one in each] for each in responses]
    assert np.mean(10 * np.log10(found / plain_energies(room))) == pytest.approx(0, abs=0.2)
