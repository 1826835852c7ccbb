"""Dereverberating one file or pipe, in bounded memory."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from roomsim.arrays import Floats
from roomsim.datasets import Utterance
from roomsim.datasets.effects.sources import Responses
from roomsim.datasets.lists.utterance import picked_channel
from roomsim.errors import RoomsimError, blaming, warn
from roomsim.io.audio_files import audio_writer, container_of, open_audio, segment_frames
from roomsim.io.audio_streams import StreamFormat, read_stream, stream_writer
from roomsim.io.files import PathLike, check_writable, file_stamp
from roomsim.progress import track

from ..speech import as_utterance
from .settings import Settings, settings_of
from .signals import Dereverberation

PIPE = Path("-")
# The bytes of a sample and whether it is a float, for the formats that are kept. Others become the first.
_SUBTYPES = {
    (2, False): "PCM_16",
    (3, False): "PCM_24",
    (4, False): "PCM_32",
    (4, True): "FLOAT",
    (8, True): "DOUBLE",
}
_LARGEST_WAV_SAMPLES = 2**29  # its sizes have 32 bits


class _Source(NamedTuple):
    """``frames`` is 0 for a pipe, whose length is not known."""

    form: StreamFormat
    frames: int
    pieces: Iterator[Floats]


def dereverberate_file(
    source: PathLike | Utterance,
    out: PathLike,
    *,
    strength: str | float = "gentle",
    t60_s: float | None = None,
    rirs: Responses | None = None,
    all_channels: bool = False,
    live: bool = False,
    rate_hz: int | None = None,
) -> str:
    """Take reverberation out of a file of any length, as `dereverberate` does.

    Parameters
    ----------
    source : path-like or Utterance
        An audio or video file, or a segment or a channel of one. ``"-"`` is a WAV stream on standard input.
    out : path-like
        The file to write, or ``"-"`` for standard output. It gets 16-bit samples, unless the source has finer
        ones.
    strength : str or float
        ``"gentle"``, ``"strong"``, ``"wpe"`` or a number from 0 to 1, as for `dereverberate`.
    t60_s : float, optional
        The room's T60 in seconds. By default it is estimated.
    rirs : path-like or iterable, optional
        In place of ``t60_s``, responses of the room, as `find_responses` takes them.
    all_channels : bool
        Keep every microphone. Otherwise they are combined into one.
    live : bool
        Write each sample as soon as `LiveDereverberator` gives it. The result keeps the source's timing.
    rate_hz : int, optional
        Standard input holds raw 16-bit mono samples at this rate, and standard output gets the same.

    Returns
    -------
    str
        What was done with the channels. It is empty if there is only one.
    """
    item = as_utterance(source)
    if rate_hz is not None and Path(item.path) != PIPE:
        raise RoomsimError("`rate_hz` is for raw samples on standard input; a file states its own rate")
    if Path(out) != PIPE:
        check_writable(out)
        if file_stamp(out) and file_stamp(item.path) and Path(out).samefile(item.path):
            raise RoomsimError(f"{out}: that would replace the recording; give another name")
    settings = settings_of(strength, t60_s, rirs, all_channels, live)
    work = process(item, Path(out), settings, "dereverberating, seconds", rate_hz)
    if work.warning:
        warn(f"{_name(item)}: {work.warning}")
    return work.treatment


def process(
    item: Utterance, out: Path, settings: Settings, label: str | None = None, rate_hz: int | None = None
) -> Dereverberation:
    with _opened(item, label, rate_hz) as (form, frames, pieces):
        channel = picked_channel(item, form.channels)
        if channel is not None:
            pieces = (piece[:, [channel]] for piece in pieces)
        channels = form.channels if channel is None else 1
        with blaming(_name(item)):
            work = Dereverberation(form.rate_hz, channels, settings)
        with _writer(out, form, frames, channels if settings.all_channels else 1) as write:
            for block in work.results(pieces):
                write(block)
    return work


def _name(item: Utterance) -> str:
    return "standard input" if Path(item.path) == PIPE else item.label


@contextmanager
def _opened(item: Utterance, label: str | None, rate_hz: int | None) -> Iterator[_Source]:
    if Path(item.path) == PIPE:
        if sys.stdin is None or sys.stdin.isatty():
            raise RoomsimError("standard input is no pipe; pipe audio into it, or name a file")
        form, pieces = read_stream(sys.stdin.buffer, rate_hz)
        yield _Source(form, 0, pieces)
        return
    with open_audio(item.path) as stream:
        start, stop = segment_frames(item.path, stream, item.start_s, item.end_s)
        if stop == start:
            raise RoomsimError(f"{item.label}: holds no samples; check the recording")
        if start:
            stream.seek(start)

        def read(count: int) -> Floats:
            samples = stream.read(count, always_2d=True)
            if len(samples) < count and stream.format != "MP3":
                raise RoomsimError(f"{item.label}: the audio is damaged or truncated; copy it again")
            if not np.isfinite(samples).all():
                raise RoomsimError(f"{item.label}: holds NaN or infinite samples; export it again")
            return np.pad(samples, ((0, count - len(samples)), (0, 0)))

        second = stream.samplerate
        sample = next((sample for sample, name in _SUBTYPES.items() if name == stream.subtype), (2, False))
        pieces = (read(min(second, stop - first)) for first in track(range(start, stop, second), label))
        yield _Source(StreamFormat(second, stream.channels, *sample), stop - start, pieces)


@contextmanager
def _writer(out: Path, form: StreamFormat, frames: int, channels: int) -> Iterator[Callable[[Floats], None]]:
    if out == PIPE:
        if sys.stdout.isatty():
            raise RoomsimError("standard output is a terminal; pipe it into a program, or name a file")
        try:
            yield stream_writer(sys.stdout.buffer, form, channels)
        except BrokenPipeError:
            # The reader has heard enough. Python would complain at exit of what is left in the buffer.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    container, wanted = container_of(out), _SUBTYPES.get((form.sample_bytes, form.is_float), "PCM_16")
    if container == "WAV" and frames * channels > _LARGEST_WAV_SAMPLES:
        container = "RF64"
    subtype = wanted if soundfile.check_format(container, wanted) else None
    with audio_writer(out, form.rate_hz, channels, subtype, container) as write:
        yield write if subtype in ("FLOAT", "DOUBLE") else lambda block: write(block.clip(-1, 1))
