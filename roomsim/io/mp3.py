"""Reading MP3 files in full. libsndfile stops at a stated or guessed length, and is silent after a seek."""

import io
from collections.abc import Iterator
from typing import NamedTuple

import soundfile

_KBPS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
_RATES_HZ = (44100, 48000, 32000, 0)
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # by the version bits: MPEG 1, 2 and 2.5
_RUN_UP_SAMPLES = 2**16  # as far back as a frame's bits can lie at the lowest bit rate


class Mp3File(soundfile.SoundFile):
    """A frame keeps some of its bits in earlier ones, so decoding has to begin before the place sought."""

    def seek(self, frames: int, whence: int = io.SEEK_SET) -> int:
        here = super().seek(0, io.SEEK_CUR)
        target = frames + (0, here, self.frames)[whence]
        if not here <= target <= here + _RUN_UP_SAMPLES:
            here = super().seek(max(target - _RUN_UP_SAMPLES, 0))
        return here + len(self.read(target - here, "float32")) if target > here else here


class _Frame(NamedTuple):
    start: int
    stop: int
    samples: int
    tag_at: int  # where a Xing tag would stand, after the side information
    kind: tuple[int, bool]  # the rate, and whether it is mono


class Repair(NamedTuple):
    """``content`` is the file with its true length. Its own header promised ``missing`` more frames."""

    content: bytes
    missing: int


def id3_length(head: bytes) -> int:
    """The bytes of the ID3 tag that ``head`` begins with, if any."""
    if head[:3] != b"ID3" or len(head) < 10:
        return 0
    size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[9:5:-1]))
    return size + (20 if head[5] & 0x10 else 10)


def _frame_at(data: bytes, start: int) -> _Frame | None:
    """Parse the header of the MP3 (MPEG layer III) frame that starts at this byte, if one does."""
    head = data[start : start + 4]
    if len(head) < 4 or head[0] != 0xFF or head[1] & 0xE6 != 0xE2:
        return None
    version, is_mono = head[1] >> 3 & 3, head[3] >> 6 == 3
    kbps, base_hz = _KBPS[version == 3][head[2] >> 4], _RATES_HZ[head[2] >> 2 & 3]
    if version not in _RATE_DIVISORS or not kbps or not base_hz:
        return None
    rate_hz, samples = base_hz // _RATE_DIVISORS[version], 1152 if version == 3 else 576
    side = (17 if is_mono else 32) if version == 3 else (9 if is_mono else 17)
    size = samples * 125 * kbps // rate_hz + (head[2] >> 1 & 1)
    return _Frame(start, start + size, samples, start + 4 + side, (rate_hz, is_mono))


def _frames(data: bytes) -> Iterator[_Frame]:
    position, in_step = 0, False
    while 0 <= position < len(data):
        frame = _frame_at(data, position)
        # Other data can look like one header, but hardly like two in a row.
        if frame and frame.stop <= len(data) and (in_step or _frame_at(data, frame.stop)):
            yield frame
            position, in_step = frame.stop, True
        elif tag_bytes := id3_length(data[position : position + 10]):
            position, in_step = position + tag_bytes, False
        else:
            position, in_step = position + 1, False
            if data[position - 1 : position + 2] != b"TAG":
                position = data.find(b"\xff", position)
            else:
                position += 127


def _has_tag(data: bytes, frame: _Frame) -> bool:
    return data[frame.tag_at : frame.tag_at + 4] in (b"Xing", b"Info")


def repair_length(data: bytes, claimed_samples: int) -> Repair | None:
    """Write the true length into a copy of the file. Return None if libsndfile has found the right one.

    It raises ValueError if the rate or the channels change within the file.
    """
    frames = list(_frames(data))
    sound = [frame for frame in frames if not _has_tag(data, frame)]
    if not sound or 2 * sum(frame.stop - frame.start for frame in frames) < len(data) - frames[0].start:
        return None  # the file is MPEG layer I or II, or has a free bit rate
    if len({frame.kind for frame in sound}) > 1:
        raise ValueError("its rate or its channels change")
    first, promised = frames[0], 0
    at = first.tag_at - first.start
    if _has_tag(data, first) and data[first.tag_at + 7] & 1:
        header = bytearray(data[first.start : first.stop])
        promised = int.from_bytes(header[at + 8 : at + 12])
        if promised == len(sound):
            return None
    elif claimed_samples == len(sound) * first.samples:
        return None
    else:
        # Make an empty frame without a checksum, at a bit rate that leaves room for the tag.
        _, version, rate, mode = data[first.start : first.start + 4]
        head = bytes([0xFF, version | 1, 0x90 | rate & 0x0C, mode])
        header = bytearray(head.ljust((_frame_at(head, 0) or first).stop, b"\0"))
        header[at : at + 8] = b"Xing\0\0\0\1"
    body = b"".join(data[frame.start : frame.stop] for frame in sound)
    header[at + 8 : at + 12] = len(sound).to_bytes(4)
    if header[at + 7] & 2:
        header[at + 12 : at + 16] = min(len(header) + len(body), 2**32 - 1).to_bytes(4)
    # Some encoders count the frame of the tag too.
    return Repair(bytes(header) + body, max(promised - len(sound) - 1, 0))
