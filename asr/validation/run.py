"""Comparing adaptation methods on the same test speech."""

from collections.abc import Iterable, Sequence
from typing import Any

from roomsim.datasets import Utterance
from roomsim.errors import RoomsimError, check_range, warn
from roomsim.io.files import PathLike, make_folder, write_json
from roomsim.parallel import Workers
from roomsim.progress import track
from roomsim.response import ImpulseResponse

from ..adapt.methods.table import check_adaptable
from ..decode.decoder import Search
from ..frontend.settings import EXTERNAL
from ..hmm.model import AcousticModel
from ..lm.words import words_of
from ..speech import transcribed_list
from .conditions import Condition, CorpusMaker, MeasuredRoom, corpus_conditions
from .report import write_report
from .summary import summarise
from .trials import MATCHED, MULTI_CONDITION, Bench, Trial, default_trials, parse_trial

FORMAT_VERSION = 1


def validate(
    model: AcousticModel,
    test: Iterable[Utterance],
    out: PathLike,
    *,
    rooms: Sequence[MeasuredRoom] = (),
    known: Sequence[ImpulseResponse] = (),
    train: Iterable[Utterance] = (),
    methods: Sequence[str] | None = None,
    noise: PathLike | Sequence[PathLike] | None = None,
    snr_db: Sequence[float | str | None] | None = None,
    random_rooms: int = 0,
    search: Search | None = None,
    notes: Sequence[str] = (),
    seed: int = 0,
    workers: Workers | None = None,
) -> dict[str, Any]:
    """Write ``out/results.json`` and ``out/report.html``, and return the results. A repeated call resumes.

    Parameters
    ----------
    test : clean speech to put through ``rooms``; without rooms, a corpus that is used as it is
    known : for such a corpus, responses of its room that the methods may use
    train : speech for a matched model: clean with ``rooms``, otherwise a corpus of the same conditions
    methods : names of `METHODS`, each optionally with ``:blind`` or ``:room``; by default all
    noise, snr_db : with ``rooms``, a test set for each SNR, where None is no noise
    random_rooms : also train a multi-condition model on ``train`` in so many simulated rooms
    notes : sentences for the top of the report
    """
    speech, training, workers = transcribed_list(test), transcribed_list(train), workers or Workers()
    has_room = bool(rooms or known)
    trials = [
        parse_trial(name, has_room)
        for name in dict.fromkeys(["none", *(methods or default_trials(has_room))])
    ]
    _check(model, speech, trials)
    if model.front_end.kind == EXTERNAL and (rooms or known):
        raise RoomsimError("this model takes another program's features, not audio from a room; give another")
    check_range("`random_rooms`", random_rooms, 0, 10_000)
    if random_rooms and not (training and rooms):
        raise RoomsimError("`random_rooms` trains on clean speech; add `train` and `rooms`")
    if not rooms and (noise is not None or snr_db):
        raise RoomsimError(
            "`noise` and `snr_db` need `rooms`; for noise alone, test on a corpus from `corpus make`"
        )
    if len({room.name for room in rooms}) < len(rooms) or (rooms and known):
        raise RoomsimError("each room needs a name of its own, and carries its own known responses")
    folder = make_folder(out)
    maker = CorpusMaker(folder / "speech", noise, snr_db, seed, workers)
    conditions = [
        each for at, room in enumerate(rooms, 1) for each in maker.conditions(at, room, speech, training)
    ]
    conditions = conditions or corpus_conditions(speech, known, training)
    warnings = _warnings(model, conditions, speech, training)
    for message in warnings:
        warn(message)

    if noise is None and any(level not in (None, "clean") for level in snr_db or ()):
        notes = [*notes, "The noise is synthetic. Give recordings with --noise for results that count."]

    bench = Bench(folder / "work", search or Search(), seed, workers)
    others = {}
    if random_rooms:
        others[MULTI_CONDITION] = bench.retrained(model, training, random_rooms)
        trials += [Trial(MULTI_CONDITION, "none", False, MULTI_CONDITION)]
        trials += [Trial(f"{MULTI_CONDITION}+auto", "auto", False, MULTI_CONDITION)]
    summaries, matched = [], {}
    for condition in conditions:
        rows = list(trials)
        if condition.training:
            others[MATCHED] = bench.retrained(model, condition.training)
            matched[condition.name] = others[MATCHED][0]
            rows.append(Trial(MATCHED, "none", True, MATCHED))
        outcomes = {}
        for trial in track(rows, f"{condition.name}, method"):
            used, training_time_s = others[trial.trained] if trial.trained else (model, None)
            outcome = bench.run(
                used, trial.method, condition.room if trial.knows_room else None, condition.utterances
            )
            outcomes[trial] = {**outcome, "training_time_s": training_time_s}
        summaries.append(summarise(condition, outcomes))
    results = {
        "format_version": FORMAT_VERSION,
        "notes": list(notes),
        "warnings": warnings,
        "conditions": summaries,
    }
    write_json(folder / "results.json", results)
    write_report(folder / "report.html", results, conditions, model, matched)
    return results


def _check(model: AcousticModel, speech: Sequence[Utterance], trials: Sequence[Trial]) -> None:
    if not speech:
        raise RoomsimError("the test list is empty; give at least one file")
    has_words = any(words_of(item.text or "") for item in speech)
    for item in speech:
        if item.text is None or not has_words:
            raise RoomsimError(f"{item.label}: has no transcript in the test list; add its text")
    for trial in trials:
        check_adaptable(model, trial.method)


def _warnings(
    model: AcousticModel,
    conditions: Sequence[Condition],
    speech: Sequence[Utterance],
    training: Sequence[Utterance],
) -> list[str]:
    found = []
    if shared := [condition.name for condition in conditions if condition.shares_response]:
        found.append(
            f"Adaptation and test share a response in {'; '.join(shared)}, so the methods that know "
            "the room look better than they will be. Give --known-rirs from other positions."
        )
    if {item.label for item in speech} & {item.label for item in training}:
        found.append(
            "The training and test lists share files, so the retrained models look better than they are."
        )
    if unknown := sorted({word for item in speech for word in words_of(item.text or "")} - set(model.words)):
        found.append(f"The model lacks {len(unknown)} of the test's words, such as {unknown[0]!r}.")
    return found
