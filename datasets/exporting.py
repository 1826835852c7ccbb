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
from roomsim.io.audio_files import is_read_directly, open_audio, segment_frames
from roomsim.io.files import PathLike, atomic_path, make_folder, write_text
from roomsim.progress import track

from .formats.mlf import quoted, write_mlf
from .lists.names import label_names, safe_name, unique_names
from .lists.utterance import WHOLE, Utterance, picked_channel, read_utterance
from .pcm import FULL_SCALE, write_pcm
from .seeds import fingerprint


@dataclass(frozen=True, slots=True)
class _Recording:
    path: Path
    rate_hz: int
    frames: int
    channels: int = 1


@dataclass(frozen=True, slots=True)
class _Entry:
    name: str  # it begins with the speaker, so that both sort alike, as Kaldi demands
    speaker: str
    label: str  # its name for HTK
    utterance: Utterance
    recording: _Recording
    start: int  # its first frame in the recording
    stop: int  # the frame after its last
    channel: int

    @property
    def is_whole(self) -> bool:
        return self.stop - self.start == self.recording.frames and self.recording.channels == 1

    @property
    def recording_name(self) -> str:
        path = self.recording.path
        return self.name if self.is_whole else f"{safe_name(path.stem)}-{fingerprint(path)[:12]}"

    @property
    def start_s(self) -> float:
        return self.start / self.recording.rate_hz

    @property
    def duration_s(self) -> float:
        return (self.stop - self.start) / self.recording.rate_hz


def export_corpus(utterances: Iterable[Utterance], out: PathLike, *, format: str) -> list[Path]:
    """Write a speech list in the form that Kaldi, lhotse or HTK reads.

    Parameters
    ----------
    utterances : iterable of Utterance
        The speech, with its transcripts and speakers.
    out : path-like
        The folder to write into. Audio that the toolkit could not read is copied to ``wav`` in it.
    format : str
        ``"kaldi"`` for a data folder, ``"lhotse"`` for manifests, or ``"htk"`` for a script and a label file.

    Returns
    -------
    list of pathlib.Path
        The files that were written, without the copies of audio.
    """
    check_choice("`format`", format, tuple(_WRITERS))
    folder = make_folder(out).resolve()
    entries = _entries(list(utterances), folder, format)
    return [Path(out) / name for name in _WRITERS[format](entries, folder)]


def _entries(utterances: Sequence[Utterance], out: Path, format: str) -> list[_Entry]:
    if not utterances:
        raise RoomsimError("the list holds no utterances; add some")
    stems = ("-".join(filter(None, (one.stem, one.columns.get("condition")))) for one in utterances)
    names, labels = unique_names(utterances, stems), label_names(utterances)
    # A copy for HTK bears its label's name, unless some file system could take that for another's.
    spellings = Counter(safe_name(label).lower() for label in labels)
    sources = {os.path.realpath(one.path) for one in utterances}
    entries, problems = [], []
    for utterance, name, label in track(zip(utterances, names, labels, strict=True), "Exporting", len(names)):
        speaker = _speaker_name(utterance.speaker or name)
        name = f"{speaker}-{name}" if utterance.speaker else speaker
        keeps_label = format == "htk" and "/" not in label and spellings[safe_name(label).lower()] == 1
        copy = out / "wav" / f"{label if keeps_label else name}.wav"
        try:
            place = _in_place(utterance, format)
            if place is None and os.path.realpath(copy) in sources:
                raise RoomsimError(
                    f"{copy}: a converted copy would overwrite it; choose another output folder"
                )
            entries.append(_Entry(name, speaker, label, utterance, *(place or _copied(utterance, copy))))
        except RoomsimError as error:
            problems.append(str(error))
    if problems:
        raise RoomsimError(listed(f"{len(problems)} of {len(utterances)} files cannot be exported", problems))
    return entries


def _in_place(utterance: Utterance, format: str) -> tuple[_Recording, int, int, int] | None:
    """The recording, start, stop and channel, if the toolkit can read them from the file as it is."""
    path = Path(utterance.path).parent.resolve() / Path(utterance.path).name
    any_container = format == "lhotse"
    # HTK takes these signs for parts of an extended file name.
    if format == "htk" and utterance.segment != WHOLE and re.search(r"[=\[\],]", str(path)):
        return None
    with open_audio(path) as stream:
        start, stop = segment_frames(path, stream, utterance.start_s, utterance.end_s)
        channel = picked_channel(utterance, stream.channels)
        is_wav = (stream.format, stream.subtype, path.suffix.lower()) == ("WAV", "PCM_16", ".wav")
        has_one_channel = stream.channels == 1 or (any_container and channel is not None)
        is_readable = (is_wav or any_container) and is_read_directly(stream) and str(path).isprintable()
        if is_readable and has_one_channel and stop:
            recording = _Recording(path, stream.samplerate, stream.frames, stream.channels)
            return recording, start, stop, channel or 0
    return None


def _copied(utterance: Utterance, path: Path) -> tuple[_Recording, int, int, int]:
    audio = read_utterance(utterance)
    samples = audio.mono()
    highest = max(samples.max() * FULL_SCALE / (FULL_SCALE - 1), -samples.min(), 1)
    write_pcm(path, samples / highest, audio.rate_hz)
    return _Recording(path, audio.rate_hz, len(samples)), 0, len(samples), 0


def _speaker_name(speaker: str) -> str:
    """Make a name without "-". That sign sorts before all others, and so can end the speaker's part."""
    name = safe_name(speaker)[:60]
    return name.replace("-", ".") + ("" if name == speaker else f".{fingerprint(speaker)[:8]}")


def _write_kaldi(entries: list[_Entry], out: Path) -> list[str]:
    entries = sorted(entries, key=lambda entry: entry.name)
    by_speaker: dict[str, list[_Entry]] = {}
    for entry in entries:
        by_speaker.setdefault(entry.speaker, []).append(entry)
    tables: dict[str, dict[str, Any]] = {
        "wav.scp": dict(sorted({entry.recording_name: entry.recording.path for entry in entries}.items())),
        "utt2spk": {entry.name: entry.speaker for entry in entries},
        "spk2utt": {name: " ".join(entry.name for entry in own) for name, own in by_speaker.items()},
        "utt2dur": {entry.name: f"{entry.duration_s:.6f}" for entry in entries},
        "text": {entry.name: entry.utterance.text for entry in entries},
        "spk2gender": {name: own[0].utterance.gender for name, own in by_speaker.items()},
    }
    if not all(entry.is_whole for entry in entries):
        tables["segments"] = {
            entry.name: f"{entry.recording_name} {entry.start_s:.7f} {entry.start_s + entry.duration_s:.7f}"
            for entry in entries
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
    recording = entry.recording
    channels = list(range(recording.channels))
    return {
        "id": entry.recording_name,
        "sources": [{"type": "file", "channels": channels, "source": str(recording.path)}],
        "sampling_rate": recording.rate_hz,
        "num_samples": recording.frames,
        "duration": recording.frames / recording.rate_hz,
        "channel_ids": channels,
    }


def _span(entry: _Entry) -> dict[str, Any]:
    return {"id": entry.name, "start": entry.start_s, "duration": entry.duration_s, "channel": entry.channel}


def _supervision(entry: _Entry) -> dict[str, Any]:
    one = entry.utterance
    custom = {name: value for name, value in one.columns.items() if value} or None
    labels = {"text": one.text, "speaker": one.speaker, "gender": one.gender, "custom": custom}
    known = {name: value for name, value in labels.items() if value is not None}
    return {**_span(entry), "recording_id": entry.recording_name, **known}


def _cut(entry: _Entry) -> dict[str, Any]:
    # Within a cut, a supervision's time counts from the start of the cut.
    parts = {"supervisions": [{**_supervision(entry), "start": 0.0}], "recording": _recording(entry)}
    return {**_span(entry), **parts, "type": "MonoCut"}


def _write_lhotse(entries: list[_Entry], out: Path) -> list[str]:
    manifests = {
        "recordings.jsonl.gz": map(_recording, {entry.recording_name: entry for entry in entries}.values()),
        "supervisions.jsonl.gz": map(_supervision, entries),
        "cuts.jsonl.gz": map(_cut, entries),
    }
    for name, items in manifests.items():
        with (
            atomic_path(out / name) as temporary,
            temporary.open("wb") as file,
            gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed,
        ):
            packed.writelines(json.dumps(item).encode() + b"\n" for item in items)
    return list(manifests)


def _script_line(entry: _Entry) -> str:
    """The file, or HTK's extended name ``logical=physical[first,last]`` where labels would not find it."""
    path = entry.recording.path
    line = path.as_posix()
    if not entry.is_whole or entry.label not in (path.stem, path.with_suffix("").as_posix()):
        line = f"{entry.label}.wav={line}" + ("" if entry.is_whole else f"[{entry.start},{entry.stop - 1}]")
    return line if re.fullmatch(r"[\w/:.+=\[\],-]+", line) else quoted(line)


def _write_htk(entries: list[_Entry], out: Path) -> list[str]:
    write_text(out / "audio.scp", "".join(f"{_script_line(entry)}\n" for entry in entries))
    if all(entry.utterance.text is None for entry in entries):
        return ["audio.scp"]
    write_mlf(out / "words.mlf", {entry.label: entry.utterance.text or "" for entry in entries})
    return ["audio.scp", "words.mlf"]


_WRITERS: dict[str, Callable[[list[_Entry], Path], list[str]]] = {
    "kaldi": _write_kaldi,
    "lhotse": _write_lhotse,
    "htk": _write_htk,
}
