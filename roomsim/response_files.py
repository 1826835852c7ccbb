"""Impulse responses in files and folders."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .audio import Audio, find_files, read_audio, write_audio
from .errors import RoomsimError
from .files import PathLike
from .response import ImpulseResponse

# The folder in which a measurement keeps its recordings, which are not responses.
RAW_FOLDER_SUFFIX = ".raw"


def read_responses(paths: PathLike | Iterable[PathLike]) -> list[ImpulseResponse]:
    """Read every channel of the given files, and of the files under the given folders."""
    responses = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        for file in _response_files(Path(path)):
            audio = read_audio(file)
            responses += [
                ImpulseResponse(samples, audio.rate_hz, str(file), channel)
                for channel, samples in enumerate(audio.samples.T)
            ]
    return responses


def _response_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in find_files(path)
        if not any(part.endswith(RAW_FOLDER_SUFFIX) for part in file.relative_to(path).parent.parts)
    ]
    if not files:
        raise RoomsimError(f"{path}: holds no impulse responses; give a folder of WAV or FLAC files")
    return files


def write_responses(path: PathLike, responses: Sequence[ImpulseResponse]) -> None:
    """Write responses of one rate as the channels of one file."""
    if len({response.rate_hz for response in responses}) != 1:
        raise RoomsimError(f"{path}: one file takes one or more responses of the same rate")
    samples = np.zeros((max(len(response.samples) for response in responses), len(responses)))
    for channel, response in enumerate(responses):
        samples[: len(response.samples), channel] = response.samples
    write_audio(path, Audio(samples, responses[0].rate_hz))
