"""Running one method on one test set. Finished work is kept, so that an interrupted validation resumes."""

import hashlib
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from roomsim.datasets import Utterance
from roomsim.errors import RoomsimError
from roomsim.io.files import file_stamp, write_json
from roomsim.io.text import read_json
from roomsim.parallel import Workers
from roomsim.simulate import random_responses

from ..adapt.interface import Adaptation
from ..adapt.methods.table import METHODS, method_named
from ..adapt.room import RoomDescription
from ..decode.decoder import Search
from ..hmm.model import AcousticModel
from ..hmm.model_file import model_arrays, save_model
from ..recognition import recognize
from ..shipped import load_model
from ..speech import without_labels
from ..training import train_like

MATCHED, MULTI_CONDITION = "matched", "multi-condition"


@dataclass(frozen=True)
class Trial:
    """A row of the comparison. ``trained`` names the model where it is not the one under test."""

    name: str
    method: str
    knows_room: bool = False
    trained: str | None = None


def parse_trial(name: str, has_room: bool) -> Trial:
    """``METHOD``, or ``METHOD:blind`` or ``METHOD:room`` to say whether it gets the known responses."""
    method, _, knowledge = name.partition(":")
    use = method_named(method).room
    allowed = {"unused": ("", "blind"), "needed": ("", "room")}.get(use, ("", "blind", "room"))
    if knowledge not in allowed:
        raise RoomsimError(f"`methods` {name!r} is not possible; write {method} or {method}:{allowed[-1]}")
    if not has_room and (use == "needed" or knowledge == "room"):
        raise RoomsimError(f"`methods` {name} needs the room; add `known`")
    return Trial(
        name, method, has_room and (knowledge == "room" or (not knowledge and use in ("preferred", "needed")))
    )


def default_trials(has_room: bool) -> list[str]:
    """Every method that can run, and both with and without the room where it prefers to know it."""
    names = []
    for name, method in METHODS.items():
        if has_room and method.room == "preferred":
            names.append(f"{name}:blind")
        if has_room or method.room != "needed":
            names.append(name)
    return names


def _fingerprint(*parts: object) -> str:
    digest = hashlib.blake2b(version("roomsim").encode(), digest_size=12)
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else ascii(part).encode())
    return digest.hexdigest()


def _files(utterances: Sequence[Utterance]) -> list[object]:
    return [
        (item.path.resolve(), item.segment, item.text, item.gender, file_stamp(item.path))
        for item in utterances
    ]


@dataclass(frozen=True)
class Bench:
    """Runs trials and trains models, keeping each under a fingerprint of all that it depends on."""

    folder: Path
    search: Search
    seed: int
    workers: Workers

    def retrained(
        self, model: AcousticModel, speech: Sequence[Utterance], rooms: int = 0
    ) -> tuple[AcousticModel, float]:
        """A model like this one, trained on the speech in so many random rooms, and the seconds it took."""
        path = (
            self.folder
            / f"{_fingerprint(*model_arrays(model).values(), _files(speech), rooms, self.seed)}.npz"
        )
        with suppress(RoomsimError):
            kept = load_model(path)
            return kept, kept.notes["training_time_s"]
        start = time.perf_counter()
        rate_hz = model.front_end.rate_hz
        responses = (
            random_responses(rooms, rate_hz=rate_hz, seed=self.seed, jobs=self.workers.jobs) if rooms else []
        )
        trained = train_like(model, speech, responses, self.seed, self.workers)
        time_s = round(time.perf_counter() - start, 1)
        save_model(path, replace(trained, notes={**trained.notes, "training_time_s": time_s}))
        return load_model(path), time_s

    def run(
        self, model: AcousticModel, method: str, room: RoomDescription | None, speech: Sequence[Utterance]
    ) -> dict[str, Any]:
        """The ``texts`` that were recognised, their ``estimates``, and the ``time_s`` that it took."""
        key = _fingerprint(
            *model_arrays(model).values(), method, room and room.energies, self.search, _files(speech)
        )
        path = self.folder / f"{key}.json"
        with suppress(RoomsimError):
            return read_json(path)
        adaptation = Adaptation(method=method, room=room)
        # Paths and segments alone: neither a transcript nor the corpus's truth can reach the adaptation.
        paths = [without_labels(item) for item in speech]
        start = time.perf_counter()
        results = recognize(
            paths, model, adaptation=adaptation, search=self.search, workers=self.workers
        ).utterances
        outcome = {
            "time_s": round(time.perf_counter() - start, 2),
            "texts": [result.text for result in results],
            "estimates": [result.estimates for result in results],
        }
        if error := next((result.error for result in results if result.error), None):
            raise RoomsimError(error)
        write_json(path, outcome)
        return outcome
