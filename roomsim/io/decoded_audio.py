"""Decoding the audio that libsndfile cannot read: AAC, and Ogg files that were joined end to end.

It is decoded once into a nameless temporary file. That gives its true length, exact seeking, and reading in
blocks with little memory.
"""

import io
import mmap
import re
import tempfile
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import soundfile
from numpy.typing import NDArray

from ..errors import RoomsimError, import_extra
from .files import file_stamp

MAX_DECODED_BYTES = 2**33  # six hours of stereo at 48 kHz
_KEPT_FILES = 4  # the segments of a recording mostly follow each other in a list
_MISSING_S = 0.25  # more than an encoder's delay and padding

Blocks = Iterator[tuple[NDArray[Any], int]]  # samples of shape (frames, channels), and their rate


def aac_container(head: bytes) -> str | None:
    """FFmpeg's name for the container that begins with these 32 bytes, if it is one for AAC."""
    if head[4:8] == b"ftyp":
        return "mp4"
    if head[:4] == b"caff" and head[28:31] == b"aac":
        return "caf"
    return "aac" if len(head) > 1 and head[0] == 0xFF and head[1] & 0xF6 == 0xF0 else None


def open_decoded(file: Path, container: str) -> soundfile.SoundFile:
    """``container`` is ``"ogg"``, or what `aac_container` gives."""
    if container != "ogg":
        import_extra("av", "aac", f"{file}: reading AAC")
    content, rate_hz, channels = _decoded(file, file.resolve(), file_stamp(file), container)
    return soundfile.SoundFile(_Reader(content), "r", rate_hz, channels, "FLOAT", "LITTLE", "RAW")


@lru_cache(maxsize=_KEPT_FILES)
def _decoded(file: Path, _place: Path, _stamp: str, container: str) -> tuple[mmap.mmap, int, int]:
    shape = None
    with tempfile.TemporaryFile() as store:
        for samples, rate_hz in _ogg_blocks(file) if container == "ogg" else _aac_blocks(file, container):
            shape = shape or (rate_hz, samples.shape[1])
            if shape != (rate_hz, samples.shape[1]):
                raise RoomsimError(f"{file}: its rate or its channels change; convert it to WAV or FLAC")
            store.write(samples.astype("<f4").tobytes())
            if store.tell() > MAX_DECODED_BYTES:
                raise RoomsimError(
                    f"{file}: decoded, it passes the limit of {MAX_DECODED_BYTES >> 30} GiB; split it"
                )
        if shape is None or not store.tell():
            raise RoomsimError(f"{file}: holds no samples; check the recording")
        store.flush()
        return mmap.mmap(store.fileno(), 0, access=mmap.ACCESS_READ), *shape


def _aac_blocks(file: Path, container: str) -> Blocks:
    import av

    try:
        # Given a name, FFmpeg could take it for an address.
        with file.open("rb") as source, av.open(source, "r", container, metadata_errors="ignore") as media:
            if not media.streams.audio:
                raise RoomsimError(f"{file}: has no sound track; check that it is the right file")
            track, decoded_s = media.streams.audio[0], 0.0
            for frame in media.decode(track):
                decoded_s += frame.samples / frame.sample_rate
                yield _samples(frame), frame.sample_rate
            promised_s = float((track.duration or 0) * (track.time_base or 0))
    except av.FFmpegError as error:
        raise RoomsimError(
            f"{file}: the audio is damaged or truncated ({error.strerror}); copy it again"
        ) from error
    # The length of a bare AAC stream is only a guess.
    if container != "aac" and decoded_s < 0.95 * promised_s - _MISSING_S:
        raise RoomsimError(
            f"{file}: truncated: it holds {decoded_s:.1f} of {promised_s:.1f} s; copy it again"
        )


def _samples(frame: Any) -> NDArray[Any]:
    values = frame.to_ndarray()
    values = values.T if frame.format.is_planar else values.reshape(frame.samples, -1)
    if values.dtype.kind == "f":
        return values
    # Lossless recordings in the same container come as integers.
    return values / 2.0 ** (8 * values.itemsize - 1) - (values.dtype.kind == "u")


def _ogg_blocks(file: Path) -> Blocks:
    if file.stat().st_size > MAX_DECODED_BYTES // 8:
        raise RoomsimError(f"{file}: joined Ogg streams may have {MAX_DECODED_BYTES >> 33} GiB; split it")
    data = file.read_bytes()
    starts = [found.start() for found in re.finditer(rb"OggS\0\x02", data)]
    for start, stop in pairwise([*starts, len(data)]):
        with soundfile.SoundFile(io.BytesIO(data[start:stop])) as link:
            while len(block := link.read(2**16, "float32", always_2d=True)):
                yield block, link.samplerate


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
