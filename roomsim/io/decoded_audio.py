"""Decoding the audio that libsndfile cannot read, such as AAC, the sound of videos, and joined Ogg files.

It is decoded once into a nameless temporary file. That gives its true length, exact seeking, and reading in
blocks with little memory.
"""

import io
import mmap
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import soundfile
from numpy.typing import NDArray

from ..errors import RoomsimError, import_extra
from .files import PathLike, file_stamp

MAX_DECODED_BYTES = 2**33  # six hours of stereo at 48 kHz
_KEPT_FILES = 4  # the segments of a recording mostly follow each other in a list
_MISSING_S = 0.25  # more than an encoder's delay and padding
_JITTER_S = 0.04  # timestamps may be off by a video frame without any sound being missing
_LONGEST_OVERLAP_S = 0.5  # timestamps that go further back have begun anew
_MATROSKA_TICK_S = 0.001
HEAD_BYTES = 400
# Naming the demuxer keeps FFmpeg from taking a file for a playlist, and opening what that names.
_DEMUXERS = {
    "mp4": rb"....ftyp(?!hei|mif1|avif|crx )|\0...(moov|mdat|wide|free|skip)",  # but not photographs
    "matroska": rb"\x1a\x45\xdf\xa3",
    "caf": rb"caff.{24}aac",
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "avi": rb"RIFF....AVI ",
    "asf": rb"\x30\x26\xb2\x75",
    "flv": rb"FLV\x01",
    "mpeg": rb"\0\0\x01\xba",
    "mpegts": rb"G[@-_\0-\x1f].{186}G.{187}G|....G[@-_\0-\x1f].{190}G.{191}G",
    "ac3": rb"\x0b\x77",
    "wv": rb"wvpk",
    "tta": rb"TTA1",
}

# Samples of shape (frames, channels), their rate, and their time in seconds if it is known.
Blocks = Iterator[tuple[NDArray[Any], int, float | None]]


def demuxer_of(head: bytes) -> str | None:
    """FFmpeg's name for the container that begins with these `HEAD_BYTES`, if it needs PyAV."""
    return next((name for name, start in _DEMUXERS.items() if re.match(start, head, re.DOTALL)), None)


def open_decoded(file: Path, container: str) -> soundfile.SoundFile:
    """``container`` is ``"ogg"``, or what `demuxer_of` gives."""
    if container != "ogg":
        import_av(file)
    content, rate_hz, channels = _decoded(file, file.resolve(), file_stamp(file), container)
    return soundfile.SoundFile(_Reader(content), "r", rate_hz, channels, "FLOAT", "LITTLE", "RAW")


def import_av(file: PathLike) -> Any:
    return import_extra("av", "aac", f"{file}: this format")


@lru_cache(maxsize=_KEPT_FILES)
def _decoded(file: Path, _place: Path, _stamp: str, container: str) -> tuple[mmap.mmap, int, int]:
    shape, end, restart = None, 0, 0
    blocks = _ogg_blocks(file) if container == "ogg" else _track_blocks(file, container)
    with tempfile.TemporaryFile() as store:
        for samples, rate_hz, time_s in blocks:
            shape = shape or (rate_hz, samples.shape[1])
            if shape != (rate_hz, samples.shape[1]):
                raise RoomsimError(f"{file}: its rate or its channels change; convert it to WAV or FLAC")
            gap = 0 if time_s is None else restart + round(time_s * rate_hz) - end
            if gap < -min(_LONGEST_OVERLAP_S * rate_hz, end):
                restart -= gap
            elif not end or abs(gap) > _JITTER_S * rate_hz:
                end += gap
            if 4 * shape[1] * (end + len(samples)) > MAX_DECODED_BYTES:
                raise RoomsimError(
                    f"{file}: decoded, it passes the limit of {MAX_DECODED_BYTES >> 30} GiB; split it"
                )
            store.seek(4 * shape[1] * end)  # what a seek passes over reads as silence
            store.write(samples.astype("<f4").tobytes())
            end += len(samples)
        if shape is None or not store.tell():
            raise RoomsimError(f"{file}: holds no samples; check the recording")
        store.flush()
        return mmap.mmap(store.fileno(), 0, access=mmap.ACCESS_READ), *shape


@contextmanager
def sound_track(file: Path, container: str) -> Iterator[Any]:
    """PyAV's stream of the default sound track, or else of the first."""
    av = import_av(file)
    try:
        # Given a name, FFmpeg could take it for an address.
        with file.open("rb") as source, av.open(source, "r", container, metadata_errors="ignore") as media:
            if not media.streams.audio:
                raise RoomsimError(f"{file}: has no sound track; check that it is the right file")
            track = max(media.streams.audio, key=lambda one: bool(one.disposition & one.disposition.default))
            if track.codec_context is None:
                raise RoomsimError(f"{file}: PyAV does not know its sound's codec; convert it to WAV or FLAC")
            yield track
    except av.FFmpegError as error:
        raise RoomsimError(
            f"{file}: the audio is damaged or truncated ({error.strerror}); copy it again"
        ) from error


def _track_blocks(file: Path, container: str) -> Blocks:
    """Times count from the container's start, as a player shows them."""
    import av

    with sound_track(file, container) as track:
        # What lies before zero is an encoder's delay.
        origin_s, reached_s = max(track.container.start_time or 0, 0) / av.time_base, 0.0
        # The other containers only guess the track's length.
        is_stated = container in ("mp4", "caf") and track.duration
        end_s = float(((track.start_time or 0) + track.duration) * track.time_base) if is_stated else 0
        to_floats = {}
        for frame in track.container.decode(track):
            rate_hz, time_s = frame.sample_rate, frame.time
            kind = rate_hz, frame.format.name, frame.layout.name
            if kind not in to_floats:
                to_floats[kind] = av.AudioResampler("flt")
            [packed] = to_floats[kind].resample(frame)
            samples = packed.to_ndarray().reshape(packed.samples, -1)
            start_s = reached_s if time_s is None else time_s
            reached_s = start_s + len(samples) / rate_hz
            if container == "mp4" and start_s < end_s < reached_s:
                samples = samples[: round((end_s - start_s) * rate_hz)]  # the rest is the encoder's padding
            if container == "matroska" and start_s < -_MATROSKA_TICK_S:  # older decoders keep the delay
                samples, time_s = samples[round(-start_s * rate_hz) :], 0
            yield samples, rate_hz, None if time_s is None else time_s - origin_s
    if reached_s < 0.95 * end_s - _MISSING_S:
        raise RoomsimError(f"{file}: truncated: it holds {reached_s:.1f} of {end_s:.1f} s; copy it again")


def _ogg_blocks(file: Path) -> Blocks:
    if file.stat().st_size > MAX_DECODED_BYTES // 8:
        raise RoomsimError(f"{file}: joined Ogg streams may have {MAX_DECODED_BYTES >> 33} GiB; split it")
    data = file.read_bytes()
    starts = [found.start() for found in re.finditer(rb"OggS\0\x02", data)]
    for start, stop in pairwise([*starts, len(data)]):
        with soundfile.SoundFile(io.BytesIO(data[start:stop])) as link:
            while len(block := link.read(2**16, "float32", always_2d=True)):
                yield block, link.samplerate, None


class _Reader(io.RawIOBase):
    """A file object with a position of its own, so that threads can share the content."""

    def __init__(self, content: mmap.mmap) -> None:
        self._content, self._position = content, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, len(self._content))[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        part = self._content[self._position : self._position + len(buffer)]
        buffer[: len(part)] = part
        self._position += len(part)
        return len(part)
