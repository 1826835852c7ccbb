"""Impulse responses in files and folders."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..audio import Audio
from ..errors import RoomsimError, warn
from ..quantities import METRES
from ..response import ImpulseResponse
from .audio_files import AUDIO_SUFFIXES, read_audio, write_audio
from .files import PathLike, check_writable, existing_file, find_files
from .response_formats import read_air, read_sofa
from .text import read_json

# The folder in which a measurement keeps its recordings, which are not responses.
RAW_FOLDER_SUFFIX = ".raw"
RECORD_FORMAT = "roomsim-measurement"

_READERS = {".mat": read_air, ".sofa": read_sofa}
RESPONSE_SUFFIXES = AUDIO_SUFFIXES | frozenset(_READERS)
_LOSSLESS_SUFFIXES = (".wav", ".wave", ".flac", ".aif", ".aiff", ".w64", ".caf")

_DISTANCE_IN_NAME = re.compile(
    r"(?<![^\W_])(?<!\d[.,])(\d+(?:[.,p]\d+)?) ?(mm|cm|m)(?![^\W_])", re.IGNORECASE
)


def read_responses(paths: PathLike | Iterable[PathLike]) -> list[ImpulseResponse]:
    """Read every channel of the given audio, AIR or SOFA files, and of those under the given folders.

    ``distance_m`` comes from an AIR or SOFA file's own metadata, else from the key ``distance_m`` of a record
    ``NAME.json`` beside the file, else from a name such as ``0200cm-ch0.flac`` or ``desk_1.5m.wav``.
    """
    responses = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        for file in _response_files(Path(path)):
            responses += _read_file(existing_file(file))
    return responses


def _read_file(file: Path) -> list[ImpulseResponse]:
    responses = _READERS.get(file.suffix.lower(), _read_channels)(file)
    if any(response.distance_m for response in responses):
        return responses
    distances_m = _recorded_distances_m(file, len(responses)) or [_named_distance_m(file)] * len(responses)
    return [replace(r, distance_m=distance_m) for r, distance_m in zip(responses, distances_m, strict=True)]


def _read_channels(file: Path) -> list[ImpulseResponse]:
    audio = read_audio(file)
    return [
        ImpulseResponse(np.ascontiguousarray(samples), audio.rate_hz, str(file), channel)
        for channel, samples in enumerate(audio.samples.T)
    ]


def _named_distance_m(file: Path) -> float | None:
    """A name with two lengths in it, such as a distance and a height, gives none."""
    lengths = _DISTANCE_IN_NAME.findall(file.stem)
    if len(lengths) != 1:
        return None
    number, unit = lengths[0]
    return float(re.sub("[,pP]", ".", number)) / METRES[unit.lower()] or None


def _recorded_distances_m(file: Path, channels: int) -> list[float | None] | None:
    """A record that cannot be used costs only the distance, so it gives a warning and no error."""
    path = record_path(file)
    if not os.path.isfile(path):  # noqa: PTH113 - unlike Path.is_file, it takes names that are too long
        return None
    try:
        record = read_json(path)
    except ValueError as error:
        warn(f"{error}; the distance in it is ignored")
        return None
    value = record.get("distance_m") if isinstance(record, dict) else None
    if value is None:
        return None
    values = value if isinstance(value, list) else [value] * channels
    if len(values) == channels and all(
        v is None or (type(v) in (int, float) and 0 < v < 1e6) for v in values
    ):
        return [v and float(v) for v in values]
    warn(f"{path}: distance_m is ignored; give a positive number of metres, or a list of {channels}")
    return None


def _response_files(path: Path) -> list[Path]:
    if not os.path.isdir(path):  # noqa: PTH112
        return [path]
    files = [
        file
        for file in find_files(path, RESPONSE_SUFFIXES)
        if not any(part.endswith(RAW_FOLDER_SUFFIX) for part in file.relative_to(path).parent.parts)
    ]
    if not files:
        raise RoomsimError(
            f"{path}: holds no impulse responses; give a folder of WAV, FLAC, AIR or SOFA files"
        )
    return files


def record_path(path: PathLike) -> Path:
    """``NAME.json``, the record that a measured response has beside it."""
    file = Path(path)
    return file.parent / f"{file.stem}.json"


def holds_measurement(path: PathLike) -> bool:
    """Whether a measured response is stored under this name, whatever its suffix."""
    try:
        record = read_json(record_path(path))
    except ValueError:
        return False
    is_record = isinstance(record, dict) and record.get("format") == RECORD_FORMAT
    response = record.get("response") if is_record else None
    return isinstance(response, str) and os.path.lexists(Path(path).parent / response)


def check_response_name(path: PathLike) -> None:
    """Refuse a format that would change a response, as MP3 does, or cannot hold it."""
    if Path(path).suffix.lower() not in _LOSSLESS_SUFFIXES:
        raise RoomsimError(f"{path}: not a name for a response; end it with .wav or .flac")


def check_response_target(path: PathLike) -> None:
    """Refuse a file that a computed response cannot or must not go to. Call it before the work."""
    check_writable(path)
    check_response_name(path)
    if holds_measurement(path):
        raise RoomsimError(f"{path}: that would replace a measurement; give another name")


def check_report_target(option: str, path: Path | None) -> None:
    """``--report *.wav`` would take the first response for the report's name."""
    if path is None:
        return
    if path.suffix.lower() in RESPONSE_SUFFIXES:
        raise RoomsimError(f"{option} {path}: that is the name of a response; name the file to write")
    check_writable(path)


def write_responses(path: PathLike, responses: Sequence[ImpulseResponse]) -> None:
    """Write responses of one rate as the channels of one file."""
    if len({response.rate_hz for response in responses}) != 1:
        raise RoomsimError(f"{path}: one file takes one or more responses of the same rate")
    samples = np.zeros((max(len(response.samples) for response in responses), len(responses)))
    for channel, response in enumerate(responses):
        samples[: len(response.samples), channel] = response.samples
    write_audio(path, Audio(samples, responses[0].rate_hz))
