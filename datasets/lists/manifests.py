"""Parsing the speech lists in JSON that NeMo, Hugging Face, SpeechBrain and lhotse write."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from roomsim.errors import DAMAGE, RoomsimError

from .commands import decoded_file
from .segments import gives_a_bound
from .table import column_names, is_audio_name

Entry = dict[str, Any]
_SPACE = re.compile(r"\s*")


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', text))


def parse_manifest(text: str, file: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each row's place in the file and its cells by column name, of which one is ``path``."""
    for place, entry in _entries(text, file):
        try:
            rows = list(_lhotse_rows(entry)) if _is_lhotse(entry) else [_flat(entry)]
        except RoomsimError as error:
            raise RoomsimError(f"{place}: {error}") from error
        except DAMAGE as error:
            raise RoomsimError(f"{place}: not a whole lhotse cut ({error}); write it again") from error
        for row in rows:
            cells = {name: _cell(value) for name, value in row.items() if value is not None}
            named = dict(zip(column_names(list(cells), place), cells.values(), strict=True))
            if "path" not in named:
                raise RoomsimError(f"{place}: names no audio file; give it as audio_filepath")
            yield place, named


def _entries(text: str, file: Path) -> Iterator[tuple[str, Entry]]:
    """The entries may follow each other, stand in an array, or stand in an object under their identifiers."""
    decoder, position, line = json.JSONDecoder(), 0, 1
    while (start := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", position, start)
        try:
            value, position = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise RoomsimError(f"{file}: not valid JSON: {error}") from error
        if _is_keyed(value):
            yield from ((f"{file}, entry {key}", {"id": key, **entry}) for key, entry in value.items())
        elif isinstance(value, dict):
            yield f"{file}, line {line}", value
        elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            yield from ((f"{file}, entry {number}", entry) for number, entry in enumerate(value, 1))
        else:
            raise RoomsimError(f"{file}, line {line}: not an utterance; give an object for each")
        line += text.count("\n", start, position)


def _is_keyed(value: Any) -> bool:
    is_table = isinstance(value, dict) and "audio" not in value
    return is_table and all(isinstance(entry, dict) for entry in value.values())


def _cell(value: Any) -> str:
    return value.strip() if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _flat(entry: Entry) -> Entry:
    """Hugging Face keeps the path in an object ``audio``, and SpeechBrain a segment in ``wav``."""
    flat = dict(entry)
    for name in ("audio", "wav"):
        if isinstance(inner := flat.get(name), dict):
            flat |= {name: inner.get("path") or inner.get("file")}
            flat |= {key: inner[key] for key in ("start", "stop") if key in inner}
            if not flat[name] and not is_audio_name(str(flat.get("path") or flat.get("file"))):
                raise RoomsimError("holds samples in place of a file's name; save the audio as files")
    return flat


def _is_lhotse(entry: Entry) -> bool:
    keys = entry.keys()
    is_cut = "supervisions" in keys or str(entry.get("type")).endswith("Cut")
    if is_cut or {"sources", "sampling_rate"} <= keys:
        return True
    is_placed = {"recording_id", "start", "channel"} <= keys
    return is_placed and not any(is_audio_name(str(value)) for value in entry.values())


def _lhotse_rows(cut: Entry) -> Iterator[Entry]:
    """A row for each supervision, or for the cut if it has none."""
    if "sources" in cut or "recording_id" in cut:
        raise RoomsimError(
            "is half of a lhotse corpus; join recordings and supervisions with: lhotse cut simple"
        )
    recording = cut.get("recording")
    if not recording or any(step["name"] != "Resample" for step in recording.get("transforms") or ()):
        raise RoomsimError(
            "this cut is mixed, transformed or has no audio; store it with lhotse's save_audios"
        )
    for part in cut.get("supervisions") or [{"id": cut["id"], "start": 0, "duration": cut["duration"]}]:
        path, offset_s, channel = _source(recording, part.get("channel", cut.get("channel", 0)))
        start_s = offset_s + max(cut["start"] + part["start"], 0)
        end_s = offset_s + cut["start"] + part["start"] + part["duration"]
        is_whole = not start_s and abs(end_s - recording["duration"]) < 1e-4
        is_whole &= recording["sources"][0]["type"] == "file"
        own = {
            **{name: part.get(name) for name in ("id", "text", "speaker", "gender", "language")},
            "path": path,
            "start_s": None if is_whole else round(start_s, 9),
            "end_s": None if is_whole else round(end_s, 9),
            "channel": channel,
        }
        custom = {**(cut.get("custom") or {}), **(part.get("custom") or {})}
        # The cut's own labels and times are the true ones, whatever its maker has noted beside them.
        yield own | {
            f"source_{name}" if name in own or gives_a_bound(name) else name: value
            for name, value in custom.items()
            if not isinstance(value, dict | list)
        }


def _source(recording: Entry, channels: int | list[int]) -> tuple[str, float, int | None]:
    """The file, where the recording starts in it, and its channel unless the cut has all of them."""
    wanted = channels if isinstance(channels, list) else [channels]
    source = next((one for one in recording["sources"] if wanted[0] in one["channels"]), None)
    if source is None or source["type"] not in ("file", "command"):
        raise RoomsimError("its audio is not in a file; store it with lhotse's save_audios")
    own = source["channels"]
    channel = None if set(own) <= set(wanted) else own.index(wanted[0])
    if source["type"] == "file":
        return source["source"], 0, channel
    name, start_s, _, picked = decoded_file(source["source"].strip().removesuffix("|"))
    return name, start_s or 0, channel if picked is None else picked
