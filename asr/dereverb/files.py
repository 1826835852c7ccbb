"""Dereverberating files and lists, in bounded memory."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from roomsim.arrays import Floats
from roomsim.datasets import Utterance, write_list
from roomsim.datasets.effects.sources import Responses
from roomsim.datasets.generate.journal import open_journal, result_key
from roomsim.datasets.lists.names import unique_names
from roomsim.datasets.lists.utterance import picked_channel
from roomsim.errors import RoomsimError, blaming
from roomsim.io.audio_files import audio_writer, container_of, open_audio, segment_frames
from roomsim.io.files import PathLike, check_writable, file_stamp, make_folder
from roomsim.parallel import Workers, parallel_map

from ..batching import single_threaded_blas
from ..speech import as_utterance, failure_report, without_labels
from .block import Settings
from .signals import dereverberated_blocks, settings_of

_FINE_SUBTYPES = ("PCM_24", "PCM_32", "FLOAT", "DOUBLE")
_LARGEST_WAV_SAMPLES = 2**29  # its sizes have 32 bits


def dereverberate_file(
    source: PathLike | Utterance,
    out: PathLike,
    *,
    strength: str = "gentle",
    t60_s: float | None = None,
    rirs: Responses | None = None,
    all_channels: bool = False,
) -> None:
    """Take late reverberation out of a file of any length, as `dereverberate` does.

    Parameters
    ----------
    source : path-like or Utterance
        An audio file, or a segment of one.
    out : path-like
        The file to write. It gets 16-bit samples, unless the source has finer ones.
    strength : str
        ``"gentle"``, ``"strong"`` or ``"wpe"``, as for `dereverberate`.
    t60_s : float, optional
        The room's T60 in seconds. By default it is estimated.
    rirs : path-like or iterable, optional
        In place of ``t60_s``, responses of the room, as `find_responses` takes them.
    all_channels : bool
        Keep every microphone. Otherwise they are combined into one.
    """
    item = as_utterance(source)
    check_writable(out)
    if file_stamp(out) and file_stamp(item.path) and Path(out).samefile(item.path):
        raise RoomsimError(f"{out}: that would replace the recording; give another name")
    _process(item, Path(out), settings_of(strength, t60_s, rirs, all_channels), "dereverberating")


def _process(item: Utterance, out: Path, settings: Settings, label: str | None = None) -> None:
    container = container_of(out)
    with open_audio(item.path) as stream:
        start, stop = segment_frames(item.path, stream, item.start_s, item.end_s)
        channel = picked_channel(item, stream.channels)
        channels = stream.channels if channel is None else 1
        if stop == start:
            raise RoomsimError(f"{item.label}: holds no samples; check the recording")
        if start:
            stream.seek(start)

        def read(count: int) -> Floats:
            samples = stream.read(count, always_2d=True)
            if len(samples) < count and stream.format != "MP3":
                raise RoomsimError("the audio is damaged or truncated; copy it again")
            samples = np.pad(samples, ((0, count - len(samples)), (0, 0)))
            return samples if channel is None else samples[:, [channel]]

        written = channels if settings.all_channels else 1
        if container == "WAV" and (stop - start) * written > _LARGEST_WAV_SAMPLES:
            container = "RF64"
        wanted = stream.subtype if stream.subtype in _FINE_SUBTYPES else "PCM_16"
        subtype = wanted if soundfile.check_format(container, wanted) else None
        with audio_writer(out, stream.samplerate, written, subtype, container) as write, blaming(item.label):
            for block in dereverberated_blocks(
                read, stop - start, channels, stream.samplerate, settings, label
            ):
                write(block if subtype in ("FLOAT", "DOUBLE") else block.clip(-1, 1))


def dereverberate_list(
    speech: Iterable[Utterance | PathLike],
    out: PathLike,
    *,
    strength: str = "gentle",
    t60_s: float | None = None,
    rirs: Responses | None = None,
    all_channels: bool = False,
    workers: Workers | None = None,
) -> list[Utterance]:
    """Take late reverberation out of many files, as `dereverberate` does. A repeated call resumes.

    Parameters
    ----------
    speech : iterable of Utterance or path-like
        Utterances or audio files.
    out : path-like
        A folder. The files go to ``audio`` in it, and their list to ``corpus.tsv``.
    strength : str
        ``"gentle"``, ``"strong"`` or ``"wpe"``, as for `dereverberate`.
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
    keys = [result_key(settings, source, file_stamp(source.path)) for source in sources]
    Path(out, "corpus.tsv").unlink(missing_ok=True)
    errors = {}
    journal_path = make_folder(Path(out, ".roomsim")) / "dereverb-journal"
    with open_journal(journal_path) as journal, single_threaded_blas(with_scipy=True):
        waiting = [
            at for at, path in enumerate(paths) if journal.get(path.name) != {keys[at]: [file_stamp(path)]}
        ]
        jobs = [(sources[at], paths[at]) for at in waiting]
        work = partial(_process_or_error, settings=settings)
        results = parallel_map(work, jobs, workers or Workers(), label="dereverberating", threads=True)
        for error, at in zip(results, waiting, strict=True):
            if error:
                errors[at] = error
            elif not file_stamp(paths[at]):
                raise RoomsimError(f"{folder}: the workers do not write there; share it under this path")
            else:
                journal.add({paths[at].name: {keys[at]: [file_stamp(paths[at])]}})
    rows = [
        replace(
            item,
            path=path,
            columns={**item.columns, "reverberant": source.label},
            start_s=None,
            end_s=None,
            channel=None,
        )
        for at, (item, source, path) in enumerate(zip(items, sources, paths, strict=True))
        if at not in errors
    ]
    if rows:
        write_list(Path(out, "corpus.tsv"), rows)
    if errors:
        rest = f"\n{Path(out, 'corpus.tsv')} lists only the others." if rows else ""
        raise RoomsimError(failure_report(list(errors.values())) + rest)
    return rows


def _process_or_error(job: tuple[Utterance, Path], settings: Settings) -> str | None:
    try:
        _process(*job, settings)
    except RoomsimError as error:
        return str(error)
    return None
