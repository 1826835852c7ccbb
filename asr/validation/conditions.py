"""The test sets of a validation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from roomsim import Audio, ImpulseResponse, RoomsimError, read_audio
from roomsim.arrays import Floats
from roomsim.datasets import Utterance, make_corpus, response_hash
from roomsim.datasets.effects.backgrounds import levelled_backgrounds, names_the_room, with_room_noise
from roomsim.datasets.effects.sources import as_sources
from roomsim.datasets.lists.segments import SEGMENT_COLUMNS
from roomsim.io.files import PathLike, file_stamp
from roomsim.parallel import Workers
from roomsim.quantities import parse_quantity

from ..adapt.room import RoomDescription

_AS_RECORDED = "as recorded"


@dataclass(frozen=True)
class MeasuredRoom:
    """A room for `validate` to test in.

    Attributes
    ----------
    name : str
        What the report calls it. Each room needs its own.
    test : sequence of ImpulseResponse
        The responses that make the test speech.
    known : sequence of ImpulseResponse
        Responses from other positions, which are all that adaptation and matched training get. Without any
        they get the test responses, and the report warns of it.
    blind : bool
        Give a method responses only if it needs them, or is told to use them.
    test_noise, known_noise : sequence of path-like or Audio
        The room's own noise: for a test with the noise ``"room"``, and for training. By default they are the
        backgrounds that were measured with ``test`` and ``known``. If they share a recording, or only one has
        any, training gets the first half of each recording and the test the second.
    """

    name: str
    test: Sequence[ImpulseResponse]
    known: Sequence[ImpulseResponse] = ()
    blind: bool = False
    test_noise: Sequence[PathLike | Audio] = ()
    known_noise: Sequence[PathLike | Audio] = ()


@dataclass(frozen=True)
class Condition:
    """One test set, with what is known of its room and the speech that a matched model trains on."""

    name: str
    utterances: list[Utterance]
    room: RoomDescription | None
    training: list[Utterance]
    measured: MeasuredRoom | None = None
    shares_response: bool = False
    dry: list[Utterance] = field(default_factory=list)
    known_noise: Sequence[Audio] = ()


def _by_condition(utterances: Sequence[Utterance]) -> dict[str, list[Utterance]]:
    sets: dict[str, list[Utterance]] = {}
    for item in utterances:
        sets.setdefault(item.columns.get("condition") or _AS_RECORDED, []).append(item)
    return sets


def _shares_response(utterances: Sequence[Utterance], known: Sequence[ImpulseResponse]) -> bool:
    hashes = {item.columns.get("response_hash") for item in utterances}
    return not hashes.isdisjoint(map(response_hash, known))


def _sources(utterances: Sequence[Utterance]) -> list[Utterance]:
    """The clean speech that a corpus was made from, if all of it is still there."""
    sources = []
    for item in utterances:
        if "corpus_format" not in item.columns or not file_stamp(item.columns.get("source", "")):
            return []
        start_s, end_s, channel = (
            parse_quantity(item.columns.get(f"source_{name}", "")) for name in SEGMENT_COLUMNS
        )
        path, number = Path(item.columns["source"]), None if channel is None else int(channel)
        sources.append(replace(item, path=path, start_s=start_s, end_s=end_s, channel=number))
    return sources


@dataclass(frozen=True)
class CorpusMaker:
    folder: Path
    noise: PathLike | Sequence[PathLike] | None
    snr_db: Sequence[float | str | None] | None
    seed: int
    workers: Workers

    def _make(
        self, speech: Sequence[Utterance], name: str, responses: Sequence[ImpulseResponse], own: list[Audio]
    ) -> dict[str, list[Utterance]]:
        if not speech:
            return {}
        noise = None if self.noise is None else with_room_noise(self.noise, responses, own)
        settings: dict[str, Any] = {"noise": noise, "snr_db": self.snr_db, "seed": self.seed}
        return _by_condition(
            make_corpus(speech, self.folder / name, rirs=responses, workers=self.workers, **settings)
        )

    def conditions(
        self, rooms: Sequence[MeasuredRoom], test: Sequence[Utterance], train: Sequence[Utterance]
    ) -> list[Condition]:
        """One test set for each room and SNR."""
        return [each for at, room in enumerate(rooms, 1) for each in self._in_room(at, room, test, train)]

    def _in_room(
        self, number: int, room: MeasuredRoom, test: Sequence[Utterance], train: Sequence[Utterance]
    ) -> list[Condition]:
        known = room.known or room.test
        description = RoomDescription.from_responses(known)
        is_tested_in = any(map(names_the_room, as_sources(self.noise)))
        test_noise, known_noise = _own_noise(room, is_tested_in) if is_tested_in or train else ([], [])
        test_sets = self._make(test, f"room{number}-test", room.test, test_noise)
        training_sets = self._make(train, f"room{number}-train", known, known_noise)
        conditions = []
        for name, utterances in test_sets.items():
            title = room.name + name.removeprefix("reverberant").replace("-", ", ", 1).replace("db", " dB")
            training, shares = training_sets.get(name, []), _shares_response(utterances, known)
            conditions.append(
                Condition(title, utterances, description, training, room, shares, list(test), known_noise)
            )
        return conditions


def _own_noise(room: MeasuredRoom, is_tested_in: bool) -> tuple[list[Audio], list[Audio]]:
    """The room's noise for the test, and for training. No stretch of it is in both."""
    test, known = (
        [each if isinstance(each, Audio) else read_audio(each) for each in given]
        or levelled_backgrounds(responses)
        for given, responses in ((room.test_noise, room.test), (room.known_noise, room.known))
    )
    is_shared = any(_are_copies(one.mono(), other.mono()) for one in test for other in known)
    if not is_tested_in or (test and known and not is_shared):
        return test, known
    halves = [[Audio(half, one.rate_hz) for half in np.array_split(one.samples, 2)] for one in known or test]
    return [late for _, late in halves], [early for early, _ in halves]


def _are_copies(one: Floats, other: Floats) -> bool:
    """They may differ in gain."""
    return len(one) == len(other) and one @ other >= 0.999 * np.linalg.norm(one) * np.linalg.norm(other)


def corpus_conditions(
    test: Sequence[Utterance], known: Sequence[ImpulseResponse], train: Sequence[Utterance]
) -> list[Condition]:
    """The sets of a list that is used as it is. A matched model trains on the set of the same name."""
    description = RoomDescription.from_responses(known) if known else None
    test_sets, training_sets = _by_condition(test), _by_condition(train)
    if train and training_sets.keys().isdisjoint(test_sets):
        raise RoomsimError(
            "`train` has none of the test's conditions; generate it with the same recipe, or use `rooms`"
        )
    conditions = []
    for name, utterances in test_sets.items():
        training, shares = training_sets.get(name, []), _shares_response(utterances, known)
        dry = _sources(utterances)
        conditions.append(Condition(name, utterances, description, training, None, shares, dry))
    return conditions
