"""Running one method on one test set. Finished work is kept, so that an interrupted validation resumes."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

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
from ..models.load import load_model
from ..provenance import result_key
from ..recognition import recognize
from ..scoring.word_errors import score
from ..speech import without_labels
from ..training import train_like
from .conditions import Condition

DRY, CMS, MATCHED, MULTI_CONDITION = "dry", "cms", "matched", "multi-condition"


@dataclass(frozen=True)
class Trial:
    """A row of the comparison. ``trained`` names the model where it is not the one under test."""

    name: str
    method: str
    knows_room: bool = False
    trained: str | None = None


def parse_trial(name: str, has_room: bool, blind: bool = False) -> Trial:
    """``METHOD``, or ``METHOD:blind`` or ``METHOD:room`` to say whether it gets the known responses."""
    method, _, knowledge = name.partition(":")
    use = method_named(method).room
    allowed = {"unused": ("", "blind"), "needed": ("", "room")}.get(use, ("", "blind", "room"))
    if knowledge not in allowed:
        raise RoomsimError(f"`methods` {name!r} is not possible; write {method} or {method}:{allowed[-1]}")
    if not has_room and (use == "needed" or knowledge == "room"):
        raise RoomsimError(f"`methods` {name} needs the room; add `known`")
    is_wanted = use == "needed" or (use == "preferred" and not blind)
    return Trial(name, method, has_room and (knowledge == "room" or (not knowledge and is_wanted)))


def default_trials(model: AcousticModel, has_room: bool) -> list[str]:
    """Every method that can run, and both with and without the room where it prefers to know it."""
    names = []
    for name, method in METHODS.items():
        if has_room and method.room == "preferred":
            names.append(f"{name}:blind")
        if (has_room or method.room != "needed") and (name != "neural" or model.hybrid):
            names.append(name)
    return names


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
        self, model: AcousticModel, speech: Sequence[Utterance], front_end: str, rooms: int
    ) -> tuple[AcousticModel, float]:
        """Mixtures like the model's, trained in so many random rooms, and the seconds that it took."""
        key = result_key(*model_arrays(model).values(), _files(speech), front_end, rooms, self.seed)
        path = self.folder / f"{key}.npz"
        with suppress(RoomsimError):
            kept = load_model(path)
            return kept, kept.notes["training_time_s"]
        start = time.perf_counter()
        rate_hz = model.front_end.rate_hz
        responses = (
            random_responses(rooms, rate_hz=rate_hz, seed=self.seed, jobs=self.workers.jobs) if rooms else []
        )
        trained = train_like(model, speech, responses, front_end, self.seed, self.workers)
        time_s = round(time.perf_counter() - start, 1)
        save_model(path, replace(trained, notes={**trained.notes, "training_time_s": time_s}))
        return load_model(path), time_s

    def run(
        self, model: AcousticModel, method: str, room: RoomDescription | None, speech: Sequence[Utterance]
    ) -> dict[str, Any]:
        """The ``texts`` that were recognised, their ``estimates``, and the ``time_s`` that it took."""
        key = result_key(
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


class ModelBench:
    """The rows of one model: its methods, and the models that are trained for comparison."""

    def __init__(
        self, bench: Bench, model: AcousticModel, training: Sequence[Utterance], random_rooms: int
    ) -> None:
        self._bench, self._model, self._training, self._random_rooms = bench, model, training, random_rooms
        self.matched: dict[str, AcousticModel] = {}

    def run(self, trial: Trial, condition: Condition) -> dict[str, Any]:
        speech = condition.dry if trial.name == DRY else condition.utterances
        if trial.trained is None:
            return self._bench.run(
                self._model, trial.method, condition.room if trial.knows_room else None, speech
            )
        training = condition.training if trial.trained == MATCHED else self._training
        rooms = self._random_rooms if trial.trained == MULTI_CONDITION else 0
        # A baseline gets the front end that serves it best on this very test, which can only flatter it.
        is_noisy = any(item.columns.get("snr_db") for item in speech)
        kinds = [CMS] if trial.trained == CMS else [self._model.front_end.kind, CMS, *["wiener"] * is_noisy]
        candidates = []
        for kind in dict.fromkeys(kinds):
            model, time_s = self._bench.retrained(self._model, training, kind, rooms)
            outcome = self._bench.run(model, trial.method, None, speech)
            errors = score([item.text or "" for item in speech], outcome["texts"]).errors
            candidates.append((errors, model, {**outcome, "training_time_s": time_s, "front_end": kind}))
        _, model, outcome = min(candidates, key=lambda candidate: candidate[0])
        if trial.trained == MATCHED:
            self.matched[condition.name] = model
        return outcome
