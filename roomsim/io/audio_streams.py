"""Reading and writing audio on a pipe, which has no known length and cannot seek."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from ..arrays import Floats
from ..audio import MAX_CHANNELS, RATE_RANGE_HZ
from ..errors import RoomsimError, check_range, warn
from .audio_headers import is_placeholder

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE  # WAV's format tags
_SAMPLE_BYTES = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}
_UNKNOWN_SIZE = 0xFFFFFFFF
_LARGEST_READ = 2**16


@dataclass(frozen=True)
class StreamFormat:
    """How a stream holds its samples. A raw one has no header."""

    rate_hz: int
    channels: int = 1
    sample_bytes: int = 2
    is_float: bool = False
    is_raw: bool = False


def read_stream(
    source: BinaryIO, rate_hz: int | None = None, name: str = "standard input"
) -> tuple[StreamFormat, Iterator[Floats]]:
    """The format of a WAV stream, and its blocks of shape (frames, channels), each as soon as it has arrived.

    With ``rate_hz``, the stream is raw 16-bit mono samples. ``name`` stands in the errors.
    """
    form, size = _read_header(source, name) if rate_hz is None else (StreamFormat(rate_hz, is_raw=True), None)
    check_range(f"{name}: the sample rate", form.rate_hz, *RATE_RANGE_HZ, "Hz")
    return form, _blocks(source, form, size, name)


def stream_writer(sink: BinaryIO, form: StreamFormat, channels: int) -> Callable[[Floats], None]:
    """Begin a stream like ``form`` with these channels. The function clips, writes and flushes a block."""
    form = replace(form, channels=channels)

    def send(content: bytes) -> None:
        sink.write(content)
        sink.flush()

    if not form.is_raw:
        send(_header(form))
    return lambda samples: send(_encoded(samples, form))


def _pieces(source: BinaryIO, size: int | None) -> Iterator[bytes]:
    """The next ``size`` bytes or all the rest, as they arrive. A buffer's ``read`` would wait to be full."""
    read = getattr(source, "read1", source.read)
    while size != 0 and (piece := read(min(size or _LARGEST_READ, _LARGEST_READ))):
        size = None if size is None else size - len(piece)
        yield piece


def _read_header(source: BinaryIO, name: str) -> tuple[StreamFormat, int | None]:
    """The format, and the bytes of the samples if the header knows them."""
    head = b"".join(_pieces(source, 12))
    if not head:
        raise _empty(name)
    if head[:4] not in (b"RIFF", b"RF64") or head[8:] != b"WAVE":
        raise RoomsimError(
            f"{name}: not a WAV stream; convert it, as with ffmpeg -f wav, "
            "or give `rate_hz` for raw 16-bit mono samples"
        )
    chunks: dict[bytes, bytes] = {}
    while len(head := b"".join(_pieces(source, 8))) == 8:
        kind, size = struct.unpack("<4sI", head)
        if kind == b"data":
            if b"ds64" in chunks:
                size = int.from_bytes(chunks[b"ds64"][8:16], "little")
            known = size and not is_placeholder(size)
            return _format(chunks.get(b"fmt ", b""), name), size if known else None
        for piece in _pieces(source, size + size % 2):
            if kind in (b"fmt ", b"ds64"):
                chunks[kind] = (chunks.get(kind, b"") + piece)[:40]
    raise RoomsimError(f"{name}: ends within its WAV header; check the program that writes it")


def _format(chunk: bytes, name: str) -> StreamFormat:
    tag, channels, rate_hz, _, frame_bytes = struct.unpack_from("<HHIIH", chunk.ljust(14, b"\0"))
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(chunk[24:26], "little")
    if not channels or frame_bytes / channels not in _SAMPLE_BYTES.get(tag, ()):
        raise RoomsimError(
            f"{name}: its WAV header names neither PCM nor float samples; convert it, as with ffmpeg -f wav"
        )
    check_range(f"{name}: the number of channels", channels, 1, MAX_CHANNELS)
    return StreamFormat(rate_hz, channels, frame_bytes // channels, tag == _FLOAT)


def _blocks(source: BinaryIO, form: StreamFormat, size: int | None, name: str) -> Iterator[Floats]:
    frame_bytes, waiting, received = form.channels * form.sample_bytes, b"", 0
    for piece in _pieces(source, size):
        if form.is_raw and not received and piece[:4] == b"RIFF" and piece[8:12] == b"WAVE":
            raise RoomsimError(f"{name}: is a WAV stream, not raw samples; leave out `rate_hz`")
        waiting, received = waiting + piece, received + len(piece)
        if whole := len(waiting) - len(waiting) % frame_bytes:
            samples, waiting = _decoded(waiting[:whole], form), waiting[whole:]
            if not np.isfinite(samples).all():
                raise RoomsimError(f"{name}: holds NaN or infinite samples; check the program that writes it")
            yield samples.reshape(-1, form.channels)
    if received < frame_bytes:
        raise _empty(name)
    if size and received < size:
        warn(f"{name}: shorter than its header says; check the program that writes it")


def _empty(name: str) -> RoomsimError:
    return RoomsimError(f"{name}: holds no samples; check the program that writes it")


def _decoded(content: bytes, form: StreamFormat) -> Floats:
    width = form.sample_bytes
    if form.is_float:
        return np.frombuffer(content, f"<f{width}").astype(float)
    if width == 1:  # only 8-bit samples are unsigned
        return np.frombuffer(content, np.uint8) / 128 - 1
    words = np.zeros((len(content) // width, 4), np.uint8)
    words[:, 4 - width :] = np.frombuffer(content, np.uint8).reshape(-1, width)
    return words.view("<i4")[:, 0] / 2**31


def _encoded(samples: Floats, form: StreamFormat) -> bytes:
    width, values = form.sample_bytes, np.ravel(samples).astype(float).clip(-1, 1)
    if form.is_float:
        return values.astype(f"<f{width}").tobytes()
    full_scale = 2 ** (8 * width - 1)
    steps = np.minimum(np.rint(values * full_scale), full_scale - 1) + (128 if width == 1 else 0)
    return steps.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].tobytes()


def _header(form: StreamFormat) -> bytes:
    frame_bytes = form.channels * form.sample_bytes
    tag, bits = _FLOAT if form.is_float else _PCM, 8 * form.sample_bytes
    fields = struct.pack(
        "<HHIIHH", tag, form.channels, form.rate_hz, form.rate_hz * frame_bytes, frame_bytes, bits
    )
    fields += bytes(2) if form.is_float else b""  # any format but PCM states the size of its extension
    start = struct.pack("<4sI4s4sI", b"RIFF", _UNKNOWN_SIZE, b"WAVE", b"fmt ", len(fields))
    return start + fields + struct.pack("<4sI", b"data", _UNKNOWN_SIZE)
