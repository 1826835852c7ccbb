"""Dereverberating many files, on several cores and resumably."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from roomsim.datasets import Utterance, write_list
from roomsim.datasets.effects.sources import Responses
from roomsim.datasets.generate.journal import open_journal, result_key
from roomsim.datasets.lists.names import unique_names
from roomsim.errors import RoomsimError, listed, warn
from roomsim.io.files import PathLike, file_stamp, make_folder
from roomsim.parallel import Workers, parallel_map

from ..batching import single_threaded_blas
from ..speech import as_utterance, failure_report, without_labels
from .files import process
from .settings import Settings, settings_of

_NAMED_FILES = 5


def dereverberate_list(
    speech: Iterable[Utterance | PathLike],
    out: PathLike,
    *,
    strength: str | float = "gentle",
    t60_s: float | None = None,
    rirs: Responses | None = None,
    all_channels: bool = False,
    workers: Workers | None = None,
) -> list[Utterance]:
    """Take reverberation out of many files, as `dereverberate` does. A repeated call resumes.

    Parameters
    ----------
    speech : iterable of Utterance or path-like
        Utterances or audio files.
    out : path-like
        A folder. The files go to ``audio`` in it, and their list to ``corpus.tsv``.
    strength : str or float
        ``"gentle"``, ``"strong"``, ``"wpe"`` or a number from 0 to 1, as for `dereverberate`.
    t60_s : float, optional
        The room's T60 in seconds. By default it is estimated.
    rirs : path-like or iterable, optional
        In place of ``t60_s``, responses of the room, as `find_responses` takes them.
    all_channels : bool
        Keep every microphone. Otherwise they are combined into one.
    workers : Workers, optional
        The cores or the cluster; by default all cores.

    Returns
    -------
    list of Utterance
        The rows of ``corpus.tsv``. They keep the input's columns, and name each input in ``reverberant``.
        For an input with several channels, ``treatment`` says what was done with them.

    Raises
    ------
    RoomsimError
        Naming the files that cannot be read, after the others are done and listed.
    """
    items, settings = (
        [as_utterance(item) for item in speech],
        settings_of(strength, t60_s, rirs, all_channels),
    )
    if not items:
        raise RoomsimError("there is no speech; give at least one file")
    folder = make_folder(Path(out, "audio")).resolve()
    if any(Path(os.path.realpath(item.path)).parent == folder for item in items):
        raise RoomsimError(f"{folder}: holds the input, which would be replaced; choose another folder")
    sources = [without_labels(item, Path(item.path).absolute()) for item in items]
    paths = [folder / f"{name}.wav" for name in unique_names(items)]
    Path(out, "corpus.tsv").unlink(missing_ok=True)
    outcomes = _outcomes(list(zip(sources, paths, strict=True)), settings, Path(out), workers or Workers())
    rows, errors, warnings = [], [], []
    for item, source, path, outcome in zip(items, sources, paths, outcomes, strict=True):
        if isinstance(outcome, RoomsimError):
            errors.append(outcome)
            continue
        treatment, warning = outcome
        columns = {
            **item.columns,
            "reverberant": source.label,
            **({"treatment": treatment} if treatment else {}),
        }
        rows.append(replace(item, path=path, columns=columns, start_s=None, end_s=None, channel=None))
        warnings += [f"{source.label}: {warning}"] if warning else []
    if warnings:
        warn(listed("some speech was passed through", warnings, _NAMED_FILES))
    if rows:
        write_list(Path(out, "corpus.tsv"), rows)
    if errors:
        rest = f"\n{Path(out, 'corpus.tsv')} lists only the others." if rows else ""
        raise RoomsimError(failure_report(errors) + rest)
    return rows


def _outcomes(
    jobs: list[tuple[Utterance, Path]], settings: Settings, out: Path, workers: Workers
) -> list[list[str] | RoomsimError]:
    """For each source and its output, the treatment and the warning. Finished ones come from the journal."""
    keys = [result_key(settings, source, file_stamp(source.path)) for source, _ in jobs]
    journal_path = make_folder(out / ".roomsim") / "dereverb-journal"
    with open_journal(journal_path) as journal, single_threaded_blas(with_scipy=True):
        outcomes = [
            journal.get(path.name).get(key + file_stamp(path), [])
            for (_, path), key in zip(jobs, keys, strict=True)
        ]
        waiting, work = (
            [at for at, done in enumerate(outcomes) if not done],
            partial(_outcome, settings=settings),
        )
        results = parallel_map(
            work, [jobs[at] for at in waiting], workers, label="dereverberating", threads=True
        )
        for outcome, at in zip(results, waiting, strict=True):
            outcomes[at], path = outcome, jobs[at][1]
            if isinstance(outcome, RoomsimError):
                continue
            if not file_stamp(path):
                raise RoomsimError(f"{path.parent}: the workers do not write there; share it under this path")
            journal.add({path.name: {keys[at] + file_stamp(path): outcome}})
    return outcomes


def _outcome(job: tuple[Utterance, Path], settings: Settings) -> list[str] | RoomsimError:
    try:
        work = process(*job, settings)
    except RoomsimError as error:
        return error
    return [work.treatment, work.warning]
