"""What libsndfile overlooks: it reads a truncated file as a short one, and a streamed one as empty."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

from ..errors import RoomsimError

_MOST_CHUNKS = 1000
_LONGEST_OGG_PAGE = 65_307


@dataclass(frozen=True)
class Patch:
    """Bytes to put into a copy of a header."""

    offset: int
    content: bytes


@dataclass(frozen=True)
class _Layout:
    """How a container writes its chunks."""

    first: int
    byte_order: Literal["little", "big"]
    samples: bytes
    name_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2


_WAV = _Layout(12, "little", b"data")
_WAVE64 = _Layout(40, "little", b"data", name_bytes=16, size_bytes=8, alignment=8)
_LAYOUTS = {
    b"RIFF": _WAV,
    b"RF64": _WAV,
    b"RIFX": _Layout(12, "big", b"data"),
    b"FORM": _Layout(12, "big", b"SSND"),
    b"caff": _Layout(8, "big", b"data", size_bytes=8, alignment=1),
    b"riff": _WAVE64,
}


def check_complete(file: Path) -> Patch | None:
    """Refuse a file with less audio than its header says. Return the repair that a streamed WAV needs."""
    with file.open("rb") as stream:
        head = stream.read(12)
        magic, length = head[:4], stream.seek(0, io.SEEK_END)
        patch, promised = None, 0
        if magic in _LAYOUTS:
            promised, patch = _chunked_end(stream, _LAYOUTS[magic], length)
        elif magic == b"NIST":
            promised = _sphere_end(stream, file)
        elif magic == b".snd" and not _is_placeholder(int.from_bytes(head[8:])):
            promised = int.from_bytes(head[4:8]) + int.from_bytes(head[8:])
        elif magic == b"OggS":
            promised = _ogg_end(stream, length)
    if promised > length:
        raise RoomsimError(
            f"{file}: truncated: it ends at byte {length:,} of at least {promised:,}; copy it again"
        )
    return patch


def flac_length_patch(file: Path, frames: int) -> Patch:
    """The frame count for a FLAC file that was streamed without one: the last 36 bits of bytes 21 to 25."""
    with file.open("rb") as stream:
        stream.seek(21)
        return Patch(21, ((stream.read(1)[0] & 0xF0) << 32 | frames).to_bytes(5))


def clear_timestamp(file: Path) -> None:
    """Zero the time of writing in a float file's PEAK chunk, so that equal audio gives equal bytes."""
    with file.open("r+b") as stream:
        magic = stream.read(4)
        if magic in (b"RIFF", b"RIFX", b"FORM"):
            for name, start, _ in _chunks(stream, _LAYOUTS[magic]):
                if name == b"PEAK":
                    stream.seek(start + 4)
                    stream.write(bytes(4))


def _chunks(stream: BinaryIO, layout: _Layout) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, and the start and size of its content."""
    position, header_bytes = layout.first, layout.name_bytes + layout.size_bytes
    length = stream.seek(0, io.SEEK_END)
    for _ in range(_MOST_CHUNKS):
        if position + header_bytes > length:
            return
        stream.seek(position)
        header = stream.read(header_bytes)
        size = int.from_bytes(header[layout.name_bytes :], layout.byte_order)
        size = max(size - header_bytes, 0) if layout is _WAVE64 else size
        yield header[:4], position + header_bytes, size
        position += header_bytes + size + -size % layout.alignment


def _is_placeholder(size: int) -> bool:
    """A program that writes to a pipe cannot know the size, and puts one near the largest number instead."""
    return 0x7F000000 <= size <= 0x80000100 or 0xFFFF0000 <= size <= 0xFFFFFFFF or size >= 2**62


def _chunked_end(stream: BinaryIO, layout: _Layout, length: int) -> tuple[int, Patch | None]:
    """Where the samples should end, and the repair for a size of zero."""
    long_size_at = None
    for name, start, size in _chunks(stream, layout):
        if name == b"ds64":
            long_size_at = start + 8
        if name != layout.samples:
            continue
        size_at, size_bytes = start - layout.size_bytes, layout.size_bytes
        if long_size_at:
            size_at, size_bytes = long_size_at, 8
            stream.seek(size_at)
            size = int.from_bytes(stream.read(8), "little")
        if size == 0 and layout.size_bytes == 4 and not _chunk_follows(stream, layout, start, length):
            present = min(length - start, 256**size_bytes - 1)
            return 0, Patch(size_at, present.to_bytes(size_bytes, layout.byte_order))
        return 0 if _is_placeholder(size) else start + size, None
    return 0, None


def _chunk_follows(stream: BinaryIO, layout: _Layout, position: int, length: int) -> bool:
    stream.seek(position)
    name, size = stream.read(4), int.from_bytes(stream.read(4), layout.byte_order)
    return bool(re.fullmatch(rb"[\w ]{4}", name)) and position + 8 + size <= length


def _sphere_end(stream: BinaryIO, file: Path) -> int:
    stream.seek(0)
    header = stream.read(4096).partition(b"end_head")[0]
    if b"shorten" in header:
        raise RoomsimError(f"{file}: SPHERE compressed with shorten; convert it with sph2pipe -f wav")
    fields = {name: int(value) for name, value in re.findall(rb"(\w+) +-\w+ +(\d{1,18})\b", header)}
    header_bytes = int(header[8:15]) if header[8:15].strip().isdigit() else 1024
    frame_bytes = fields.get(b"channel_count", 1) * fields.get(b"sample_n_bytes", 1)
    return header_bytes + fields.get(b"sample_count", 0) * frame_bytes


def _ogg_end(stream: BinaryIO, length: int) -> int:
    """Where the last page that was begun should end."""
    start = stream.seek(max(length - _LONGEST_OGG_PAGE, 0))
    tail = stream.read()
    page = tail.rfind(b"OggS\0")
    if page < 0:
        return 0
    segments = int.from_bytes(tail[page + 26 : page + 27])
    return start + page + 27 + segments + sum(tail[page + 27 : page + 27 + segments])
