"""Reading Kaldi data folders. A command in ``wav.scp`` is read as text and never run."""

import os
import re
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path

from roomsim.errors import RoomsimError
from roomsim.io.audio_files import open_audio, segment_frames
from roomsim.io.text import read_text
from roomsim.progress import track

from ..lists.paths import path_finder
from ..lists.speech_list import normal_gender
from ..lists.utterance import WHOLE, Segment, Utterance
from .layouts import Source, subset_column

# Commands that only decode a file: the program, and what may stand beside the file's name.
_DECODERS = {
    "cat": r"",
    "flac": r"(?:(?:-[cds]+|--(?:decode|stdout|silent)) ?)+",
    "sox": r"(?:-t \w+ )?(?:-t wav |-b 16 |-e signed(?:-integer)? )+-",
    "sph2pipe": r"(?:(?:-f (?:wav|rif)|-p|-c [12]) ?)*",
}


def read_kaldi(source: Source) -> Iterator[Utterance]:
    """Every folder with a ``wav.scp``, except Kaldi's own splits of one. Its name is the subset."""
    folders = [file.parent for file in source.files if file.name == "wav.scp"]
    for folder in folders:
        is_part = any(parent in folders for parent in folder.parents)
        if not is_part and source.subset in (None, folder.name.lower()):
            yield from _read_folder(folder, source)


def _read_folder(folder: Path, source: Source) -> Iterator[Utterance]:
    recordings, segments, texts, speakers, genders = (
        _read_map(folder / name) for name in ("wav.scp", "segments", "text", "utt2spk", "spk2gender")
    )
    # Relative paths start where the recipe runs, which is above the data folder.
    finders = [path_finder(base) for base in (folder, *folder.parents[:3], Path.cwd())]
    for name in track(segments or recordings, f"Reading {folder.name}"):
        try:
            recording, *times = segments[name].split() or [""] if segments else [name]
            if recording not in recordings:
                raise RoomsimError(f"wav.scp lacks its recording {recording!r}; add it")
            path, channel = _recording(recordings[recording], finders)
            segment = _segment(path, channel, times if segments else None)
        except RoomsimError as error:
            source.problems.append(f"{folder}, {name}: {error}")
            continue
        speaker = speakers.get(name) or None
        text = " ".join(texts[name].split()) if name in texts else None
        if texts and text is None:
            source.problems.append(f"{folder}, {name}: the file 'text' lacks its transcript; add it")
            continue
        gender = normal_gender(genders.get(speaker or "", ""))
        columns = {"id": name, **subset_column(folder.name.lower())}
        yield Utterance(path, text, speaker, gender, columns, *segment)


def _read_map(path: Path) -> dict[str, str]:
    values: dict[str, str] = {}
    for number, line in enumerate(read_text(path).split("\n") if path.is_file() else (), 1):
        if fields := line.split(maxsplit=1):
            if fields[0] in values:
                raise RoomsimError(f"{path}, line {number}: {fields[0]} occurs twice; delete one line")
            values[fields[0]] = "".join(fields[1:]).strip()
    return values


def _recording(entry: str, finders: list[Callable[[str], Path]]) -> tuple[Path, int | None]:
    """The file of an entry, and the channel if the entry picks one."""
    name, channel = _decoded_file(entry[:-1]) if entry.endswith("|") else (entry, None)
    path = next(filter(os.path.isfile, (find(name) for find in finders)), None)
    if path is None:
        raise RoomsimError(f"no file {name!r}; correct wav.scp, or run from the folder of the Kaldi recipe")
    return path, channel


def _decoded_file(command: str) -> tuple[str, int | None]:
    try:
        program, *words = shlex.split(command)
    except ValueError:
        program, words = "", []
    options = _DECODERS.get(program.rpartition("/")[2])
    for index, word in enumerate(words):
        rest = " ".join(words[:index] + words[index + 1 :])
        if options is not None and not word.startswith("-") and re.fullmatch(options, rest):
            channel = re.search(r"-c ([12])", rest)
            return word, int(channel[1]) - 1 if channel else None
    raise RoomsimError("wav.scp gives a command, which roomsim never runs; list its output as a file")


def _segment(path: Path, channel: int | None, times: list[str] | None) -> Segment:
    """``times`` are the fields after the recording in the file ``segments``."""
    if times is None and channel is None:
        return WHOLE
    try:
        start_s, end_s = (None, None) if times is None else map(float, times[:2])
        channel = int(times[2]) if times and len(times) > 2 else channel
    except ValueError as error:
        raise RoomsimError("its segment needs a start and an end in seconds; correct 'segments'") from error
    end_s = None if end_s == -1 else end_s
    with open_audio(path) as stream:
        segment_frames(path, stream, start_s, end_s)
        if channel is not None and not 0 <= channel < stream.channels:
            raise RoomsimError(f"{path} has only {stream.channels} channels; correct the channel")
        return start_s, end_s, channel if stream.channels > 1 else None
