"""Speech lists in the forms that Kaldi, lhotse and HTK read."""

import gzip
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from roomsim.errors import RoomsimError, check_choice, listed
from roomsim.io.audio_files import open_audio, read_audio
from roomsim.io.files import PathLike, atomic_path, make_folder, write_text
from roomsim.progress import track

from .formats.mlf import quoted, write_mlf
from .lists.names import safe_name, unique_names
from .lists.speech_list import Utterance
from .pcm import FULL_SCALE, write_pcm
from .seeds import fingerprint


@dataclass(frozen=True, slots=True)
class _Entry:
    """``name`` begins with ``speaker``, so that both sort alike, as Kaldi demands."""

    name: str
    speaker: str
    path: Path
    rate_hz: int
    frames: int
    utterance: Utterance

    @property
    def duration_s(self) -> float:
        return self.frames / self.rate_hz


def export_corpus(utterances: Iterable[Utterance], out: PathLike, *, format: str) -> list[Path]:
    """Write a Kaldi data folder, lhotse manifests, or HTK script and label files. Returns the files.

    ``format`` is "kaldi", "lhotse" or "htk". Audio that the toolkit could not read is copied to ``out/wav``.
    """
    check_choice("`format`", format, tuple(_WRITERS))
    folder = make_folder(out).resolve()
    entries = _entries(list(utterances), folder, any_container=format == "lhotse")
    return [Path(out) / name for name in _WRITERS[format](entries, folder)]


def _entries(utterances: Sequence[Utterance], out: Path, any_container: bool) -> list[_Entry]:
    if not utterances:
        raise RoomsimError("the list holds no utterances; add some")
    stems = (
        "-".join(filter(None, (Path(one.path).stem, one.columns.get("condition")))) for one in utterances
    )
    entries, problems = [], []
    names = unique_names(utterances, stems)
    for utterance, name in track(zip(utterances, names, strict=True), "Exporting", len(names)):
        speaker = _speaker_name(utterance.speaker or name)
        name = f"{speaker}-{name}" if utterance.speaker else speaker
        path = Path(utterance.path).parent.resolve() / Path(utterance.path).name
        try:
            with open_audio(path) as stream:
                rate_hz, frames = stream.samplerate, stream.frames
                is_wav = (stream.format, stream.subtype, path.suffix.lower()) == ("WAV", "PCM_16", ".wav")
                is_usable = (is_wav or any_container) and stream.channels == 1 and str(path).isprintable()
            if not is_usable or not frames:
                samples = read_audio(path).mono()
                path, frames = out / "wav" / f"{name}.wav", len(samples)
                highest = max(samples.max() * FULL_SCALE / (FULL_SCALE - 1), -samples.min(), 1)
                write_pcm(path, samples / highest, rate_hz)
        except RoomsimError as error:
            problems.append(str(error))
            continue
        entries.append(_Entry(name, speaker, path, rate_hz, frames, utterance))
    if problems:
        raise RoomsimError(listed(f"{len(problems)} of {len(utterances)} files cannot be exported", problems))
    return entries


def _speaker_name(speaker: str) -> str:
    """Without "-", which sorts before every other sign in a name and so can end the speaker's part."""
    name = safe_name(speaker)[:60]
    return (
        name.replace("-", ".") if name == speaker else f"{name.replace('-', '.')}.{fingerprint(speaker)[:8]}"
    )


def _write_kaldi(entries: list[_Entry], out: Path) -> list[str]:
    entries = sorted(entries, key=lambda entry: entry.name)
    by_speaker: dict[str, list[_Entry]] = {}
    for entry in entries:
        by_speaker.setdefault(entry.speaker, []).append(entry)
    tables: dict[str, dict[str, Any]] = {
        "wav.scp": {entry.name: entry.path for entry in entries},
        "utt2spk": {entry.name: entry.speaker for entry in entries},
        "spk2utt": {name: " ".join(entry.name for entry in own) for name, own in by_speaker.items()},
        "utt2dur": {entry.name: f"{entry.duration_s:.6f}" for entry in entries},
        "text": {entry.name: entry.utterance.text for entry in entries},
        "spk2gender": {name: own[0].utterance.gender for name, own in by_speaker.items()},
    }
    # Kaldi takes an optional file only if it is complete.
    if None in tables["spk2gender"].values():
        del tables["spk2gender"]
    if all(text is None for text in tables["text"].values()):
        del tables["text"]
    else:
        tables["text"] = {name: " ".join((text or "").split()) for name, text in tables["text"].items()}
    for stale in {"segments", "text", "spk2gender"} - set(tables):
        if os.path.lexists(out / stale):
            raise RoomsimError(
                f"{out / stale}: would not match this list; delete it or choose another folder"
            )
    for file, table in tables.items():
        write_text(out / file, "".join(f"{key} {value}".rstrip() + "\n" for key, value in table.items()))
    return list(tables)


def _recording(entry: _Entry) -> dict[str, Any]:
    return {
        "id": entry.name,
        "sources": [{"type": "file", "channels": [0], "source": str(entry.path)}],
        "sampling_rate": entry.rate_hz,
        "num_samples": entry.frames,
        "duration": entry.duration_s,
        "channel_ids": [0],
    }


def _span(entry: _Entry) -> dict[str, Any]:
    return {"id": entry.name, "start": 0, "duration": entry.duration_s, "channel": 0}


def _supervision(entry: _Entry) -> dict[str, Any]:
    one = entry.utterance
    custom = {name: value for name, value in one.columns.items() if value} or None
    labels = {"text": one.text, "speaker": one.speaker, "gender": one.gender, "custom": custom}
    known = {name: value for name, value in labels.items() if value is not None}
    return {**_span(entry), "recording_id": entry.name, **known}


def _cut(entry: _Entry) -> dict[str, Any]:
    parts = {"supervisions": [_supervision(entry)], "recording": _recording(entry)}
    return {**_span(entry), **parts, "type": "MonoCut"}


def _write_lhotse(entries: list[_Entry], out: Path) -> list[str]:
    manifests = {
        "recordings.jsonl.gz": _recording,
        "supervisions.jsonl.gz": _supervision,
        "cuts.jsonl.gz": _cut,
    }
    for name, describe in manifests.items():
        with (
            atomic_path(out / name) as temporary,
            temporary.open("wb") as file,
            gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed,
        ):
            packed.writelines(json.dumps(describe(entry)).encode() + b"\n" for entry in entries)
    return list(manifests)


def _write_htk(entries: list[_Entry], out: Path) -> list[str]:
    paths = [entry.path.as_posix() for entry in entries]
    lines = (path if re.fullmatch(r"[\w/:.+-]+", path) else quoted(path) for path in paths)
    write_text(out / "audio.scp", "".join(f"{line}\n" for line in lines))
    if all(entry.utterance.text is None for entry in entries):
        return ["audio.scp"]
    # HTK finds a file's labels by its name, so namesakes are told apart by their whole path.
    counts = Counter(entry.path.stem for entry in entries)
    transcripts = {}
    for entry in entries:
        name = entry.path.stem if counts[entry.path.stem] == 1 else entry.path.with_suffix("").as_posix()
        transcripts[name] = entry.utterance.text or ""
    write_mlf(out / "words.mlf", transcripts)
    return ["audio.scp", "words.mlf"]


_WRITERS: dict[str, Callable[[list[_Entry], Path], list[str]]] = {
    "kaldi": _write_kaldi,
    "lhotse": _write_lhotse,
    "htk": _write_htk,
}
