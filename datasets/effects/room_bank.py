"""The responses of a room, analysed once and stored where every worker finds them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from roomsim import ImpulseResponse, read_responses, write_responses
from roomsim.analysis import analyze
from roomsim.errors import RoomsimError, warn
from roomsim.io.files import atomic_path
from roomsim.progress import track

from ..seeds import derived_index, fingerprint
from .convolution import Filter
from .reverberation import response_hash, room_filter, useful_part
from .sources import RESPONSE_FOLDER, RoomSource

_FILTERS_KEPT = 256


@dataclass(frozen=True)
class RoomBank:
    """Small enough to travel with every task: the responses themselves are files in ``folder``."""

    name: str
    folder: Path
    count: int
    fingerprint: str

    def draw(self, rate_hz: int, seed: str) -> tuple[Filter, dict[str, str]]:
        """A random response's filter, and its columns for the corpus's list."""
        return _load(self, derived_index(self.count, seed, "room", self.name), rate_hz)


def open_room(
    room: RoomSource, out: Path, store: Path, rate_hz: int, seed: int, jobs: int | None
) -> RoomBank:
    """Simulated responses are made at ``rate_hz``, and saved under ``out`` for the user."""
    responses: Sequence[ImpulseResponse]
    if room.rirs is None:
        responses = _simulate(room, out, rate_hz, seed, jobs)
    else:
        responses = read_responses(room.rirs.absolute()) if isinstance(room.rirs, Path) else room.rirs
    truths: list[dict[str, str]] = []
    for response in track(responses, f"Preparing responses ({room.name})"):
        if not response.samples.any():
            warn(f"{response.origin}, channel {response.channel}: is silent, so it is left out")
            continue
        truth = _truth(response)
        with atomic_path(store / f"{room.name}-{len(truths)}.npz") as temporary, temporary.open("wb") as file:
            np.savez(file, part=useful_part(response), rate_hz=response.rate_hz, truth=json.dumps(truth))
        truths.append(truth)
    if not truths:
        raise RoomsimError("`rirs` holds no response that is not silent; check the files")
    return RoomBank(room.name, store, len(truths), fingerprint(truths))


def forget_rooms() -> None:
    _load.cache_clear()


def _simulate(
    room: RoomSource, out: Path, rate_hz: int, seed: int, jobs: int | None
) -> list[ImpulseResponse]:
    # Imported here because it is slow to import, and workers and measured rooms have no use for it.
    from roomsim.simulate import random_responses

    size_m = room.smallest_m and (room.smallest_m, room.largest_m)
    given = {"t60_s": room.t60_s, "size_m": size_m, "distance_m": room.distance_m}
    ranges: dict[str, Any] = {name: span for name, span in given.items() if span}
    room_seed = derived_index(2**31, seed, room.name)
    responses = []
    for response in random_responses(room.count, **ranges, rate_hz=rate_hz, seed=room_seed, jobs=jobs):
        # Named by its samples, so that it never replaces a response that an earlier list names.
        origin = f"{RESPONSE_FOLDER}/{room.name}/{response_hash(response)}.wav"
        write_responses(out / origin, [response])
        responses.append(replace(response, origin=origin))
    return responses


def _truth(response: ImpulseResponse) -> dict[str, str]:
    try:
        analysis = analyze(response, bands="none")
        t60_s, drr_db = analysis.broadband.t60_s, analysis.drr_db
    except RoomsimError as error:
        warn(f"{error} (it is used all the same, with no T60 or D/R)")
        t60_s = drr_db = None
    figures = {"t60_s": (t60_s, 3), "drr_db": (drr_db, 2), "distance_m": (response.distance_m, 2)}
    return {
        "response": response.origin,
        "response_channel": str(response.channel),
        "response_hash": response_hash(response),
        **{name: f"{value:.{digits}f}" for name, (value, digits) in figures.items() if value is not None},
    }


@lru_cache(maxsize=_FILTERS_KEPT)
def _load(bank: RoomBank, index: int, rate_hz: int) -> tuple[Filter, dict[str, str]]:
    with np.load(bank.folder / f"{bank.name}-{index}.npz") as stored:
        return room_filter(stored["part"], int(stored["rate_hz"]), rate_hz), json.loads(str(stored["truth"]))
