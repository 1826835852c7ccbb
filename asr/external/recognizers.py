"""One interface to other projects' recognisers: it takes audio files, and yields each text when ready."""

import importlib
import marshal
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from roomsim import read_audio
from roomsim.arrays import Floats
from roomsim.errors import RoomsimError, import_extra
from roomsim.io.files import file_stamp
from roomsim.parallel import Workers, core_count, parallel_map

from .command import command_words, run_command

Transcriber = Callable[[Path], str]
_RATE_HZ = 16000
# Whisper's usual fallback to higher temperatures would sample at random.
_WHISPER_OPTIONS = {"temperature": 0, "without_timestamps": True}


@dataclass(frozen=True)
class Recognizer:
    """Stored transcripts are used again for as long as the audio and ``identity`` stay the same."""

    name: str
    identity: object
    transcribe: Callable[[Sequence[Path]], Iterator[tuple[Path, str]]]


def open_recognizer(given: str | Transcriber, timeout_s: float | None, workers: Workers) -> Recognizer:
    """Refuse a missing program or package now, before any speech is made."""
    if callable(given):
        name = getattr(given, "__qualname__", type(given).__name__)
        return Recognizer(name, _identity(given), partial(_each_file, name, given, Workers(1), False))
    kind, _, detail = given.partition(":")
    if kind == "python" and detail:
        return open_recognizer(_imported(detail), timeout_s, workers)
    if kind == "whisper" and "{list}" not in given:
        jobs = workers.jobs or core_count()
        function = partial(_whisper_text, _whisper(detail, jobs))
        identity = (given, version("faster-whisper"), file_stamp(Path(detail, "model.bin")), _WHISPER_OPTIONS)
        return Recognizer(given, identity, partial(_each_file, given, function, Workers(jobs), True))
    if given == "pocketsphinx":
        import_extra("pocketsphinx", "bench", "this `recognizer`")
        transcribe = partial(_each_file, given, _pocketsphinx_text, workers, False)
        return Recognizer(given, (given, version("pocketsphinx")), transcribe)
    words = command_words(given)
    stamps = [file_stamp(word) for word in words if os.path.isfile(word)]  # noqa: PTH113 - words may be long
    return Recognizer(given, (words, stamps), partial(run_command, words, timeout_s))


def _identity(function: Any) -> object:
    """A function's code and the values that it holds.

    Other callables are known by their repr, which as a rule differs between runs, so they start afresh.
    """
    if not hasattr(function, "__code__"):
        return repr(function), getattr(function, "__dict__", None)
    code, held = function.__code__, [cell.cell_contents for cell in function.__closure__ or ()]
    owner = getattr(function, "__self__", None)
    return marshal.dumps(code, 2), file_stamp(code.co_filename), function.__defaults__, held, owner


def _imported(name: str) -> Transcriber:
    module, _, attribute = name.partition(":")
    try:
        function: Transcriber = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise RoomsimError(
            f"`recognizer` python:{name}: {error}; give python:MODULE:FUNCTION, with the module on PYTHONPATH"
        ) from error
    if not callable(function):
        raise RoomsimError(f"`recognizer` python:{name}: is no function; give one from a path to its text")
    return function


def _each_file(
    name: str, function: Transcriber, workers: Workers, threads: bool, paths: Sequence[Path]
) -> Iterator[tuple[Path, str]]:
    return zip(
        paths, parallel_map(partial(_text, name, function), paths, workers, threads=threads), strict=True
    )


def _text(name: str, function: Transcriber, path: Path) -> str:
    try:
        text = function(path)
    except Exception as error:
        raise RoomsimError(
            f"the recogniser {name} failed on {path}: {error!r}; finished files are kept"
        ) from error
    if not isinstance(text, str):
        raise RoomsimError(f"the recogniser {name} gave {text!r:.60} for {path}; make it return text")
    return text


def _samples(path: Path) -> Floats:
    return read_audio(path).resampled(_RATE_HZ).mono().astype(np.float32)


def _whisper(model: str, jobs: int) -> Any:
    library = import_extra("faster_whisper", "whisper", "this `recognizer`")
    try:
        return library.WhisperModel(model, compute_type="int8", cpu_threads=1, num_workers=jobs)
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise RoomsimError(
            f"whisper:{model}: cannot load it ({cause}); give a model's name or folder"
        ) from error


def _whisper_text(model: Any, path: Path) -> str:
    segments, _ = model.transcribe(_samples(path), **_WHISPER_OPTIONS)
    return "".join(segment.text for segment in segments)


@cache
def _pocketsphinx() -> Any:
    return importlib.import_module("pocketsphinx").Decoder(samprate=_RATE_HZ, loglevel="FATAL")


def _pocketsphinx_text(path: Path) -> str:
    decoder, samples = _pocketsphinx(), _samples(path)
    decoder.reinit_feat()  # it would carry its noise estimate from one file to the next
    decoder.start_utt()
    decoder.process_raw(
        (samples * (20_000 / (np.abs(samples).max() or 1))).astype(np.int16).tobytes(), full_utt=True
    )
    decoder.end_utt()
    return str(decoder.hyp().hypstr) if decoder.hyp() else ""
