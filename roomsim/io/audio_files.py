"""Reading and writing audio files, with checks for damage."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np
import soundfile

from ..arrays import Floats
from ..audio import MAX_CHANNELS, MAX_SAMPLES, RATE_RANGE_HZ, Audio
from ..errors import RoomsimError, check_range, warn
from . import audio_headers as headers
from .decoded_audio import aac_container, open_decoded
from .files import PathLike, atomic_path, existing_file, file_stamp
from .mp3 import Mp3File, Repair, id3_length, repair_length

_CONTAINERS = {"WAVE": "WAV", "AIF": "AIFF", "SPH": "NIST"}  # by suffix, where the two differ
_UNKNOWN_FRAMES = 2**63 - 1
_END_TOLERANCE_S = 0.5  # as Kaldi's own: a segment may overshoot its recording by this much
_LARGEST_FLOAT = float(np.finfo(np.float32).max)
AUDIO_SUFFIXES = frozenset({".wav", ".wave", ".w64", ".rf64", ".aif", ".aiff", ".au", ".caf", ".sph"})
AUDIO_SUFFIXES |= {".flac", ".ogg", ".opus", ".mp3", ".m4a", ".m4b", ".aac", ".3gp", ".3ga"}


@contextmanager
def open_audio(path: PathLike, seeks_end: bool = True) -> Iterator[soundfile.SoundFile]:
    """Open a file for reading in blocks, after checking that it is whole. For FLAC that takes a seek."""
    with _open(existing_file(path)) as stream:
        try:
            if seeks_end and stream.format == "FLAC" and stream.frames:
                stream.seek(stream.frames - 1)
                stream.seek(0)
            yield stream
        except soundfile.SoundFileError as error:
            raise _damaged(path) from error


def read_audio(path: PathLike) -> Audio:
    """Read a whole audio file.

    Parameters
    ----------
    path : path-like
        A file that libsndfile reads, such as WAV, FLAC, AIFF, Ogg, MP3 or SPHERE. AAC, as phones record it,
        needs the extra ``aac``.

    Returns
    -------
    Audio
        All channels at the file's own rate, with full scale at 1.

    Raises
    ------
    RoomsimError
        If the file is missing, empty or truncated, holds NaN or infinite samples, or has more than 2²⁸
        samples in all. A truncated MP3 file only gives a warning.

    Examples
    --------
    >>> import numpy as np
    >>> from roomsim import Audio, read_audio, write_audio
    >>> write_audio("tone.wav", Audio(0.1 * np.sin(np.arange(8000)), 16000))
    >>> audio = read_audio("tone.wav")
    >>> audio.samples.shape, audio.rate_hz
    ((8000, 1), 16000)
    """
    return read_segment(path, None, None)


def segment_frames(
    path: PathLike, stream: soundfile.SoundFile, start_s: float | None, end_s: float | None
) -> tuple[int, int]:
    """The first frame of a segment and the one after its last. None is the file's own start or end."""
    if not start_s and end_s is None:
        return 0, stream.frames
    rate_hz, duration_s = stream.samplerate, stream.frames / stream.samplerate
    start_s, end_s = start_s or 0, duration_s if end_s is None else end_s
    if 0 <= start_s < end_s <= duration_s + _END_TOLERANCE_S:
        start, stop = round(start_s * rate_hz), min(round(end_s * rate_hz), stream.frames)
        if start < stop:
            return start, stop
    raise RoomsimError(
        f"{path}: the segment from {start_s:g} to {end_s:g} s is not within its {duration_s:.2f} s; "
        "correct the times or their unit"
    )


def read_segment(path: PathLike, start_s: float | None, end_s: float | None) -> Audio:
    """As `read_audio`, between two times."""
    # Reading a whole file shows whether it is truncated, so that needs no seek to its end.
    with open_audio(path, seeks_end=bool(start_s) or end_s is not None) as stream:
        start, stop = segment_frames(path, stream, start_s, end_s)
        if (stop - start) * stream.channels > MAX_SAMPLES:
            raise _too_long(path)
        if start:
            stream.seek(start)
        samples = stream.read(stop - start, always_2d=True)
        if len(samples) < stop - start and stream.format != "MP3":
            raise _damaged(path)
        if len(samples) < 0.9 * (stop - start):  # the length of MPEG layers I and II is an estimate
            warn(f"{path}: shorter than its header suggests; check that it was copied whole")
        rate_hz = stream.samplerate
    if not len(samples):
        raise RoomsimError(f"{path}: holds no samples; check the recording")
    if not np.isfinite(samples).all():
        raise RoomsimError(f"{path}: holds NaN or infinite samples; export it again")
    return Audio(samples, rate_hz)


def _open(file: Path) -> soundfile.SoundFile:
    try:
        stream = _open_whole(file)
    except OSError as error:
        raise RoomsimError(f"{file}: cannot read it ({error.strerror})") from error
    except (soundfile.SoundFileError, TypeError, UnicodeError) as error:
        cause = getattr(error, "error_string", str(error)).rstrip(".")
        raise RoomsimError(f"{file}: not readable as audio ({cause}); convert it to WAV or FLAC") from error
    try:
        check_range(f"{file}: the sample rate", stream.samplerate, *RATE_RANGE_HZ, "Hz")
        check_range(f"{file}: the number of channels", stream.channels, 1, MAX_CHANNELS)
    except RoomsimError:
        stream.close()
        raise
    return stream


def _open_whole(file: Path) -> soundfile.SoundFile:
    """Open a file with the length of the audio that it really holds, whatever its header claims."""
    with file.open("rb") as raw:
        head = raw.read(32)
        if tag_bytes := id3_length(head):
            raw.seek(tag_bytes)
        if container := aac_container(raw.read(32) if tag_bytes else head):
            return open_decoded(file, container)
        patch = headers.check_complete(raw, file)
        if head[:4] == b"OggS" and headers.is_chained_ogg(raw):
            return open_decoded(file, "ogg")
        if head[:4] == b"fLaC" and headers.flac_runs_on(raw):
            return _counted_flac(file)
    stream = soundfile.SoundFile(_patched(file, patch) if patch else _native_name(file))
    if stream.frames == _UNKNOWN_FRAMES and stream.format == "FLAC":
        stream.close()
        return _counted_flac(file)
    if stream.format == "MP3":
        with stream:
            repair = _mp3_repair(file, file.resolve(), file_stamp(file), stream.frames)
        if repair and repair.missing:
            warn(f"{file}: shorter than its header suggests; check that it was copied whole")
        return Mp3File(io.BytesIO(repair.content) if repair else _native_name(file))
    return stream


@lru_cache(maxsize=4)
def _mp3_repair(file: Path, _place: Path, _stamp: str, claimed_frames: int) -> Repair | None:
    """The repair is cached for the next segment of the same recording."""
    content = _content(file)
    try:
        return repair_length(content, claimed_frames)
    except ValueError as error:
        raise RoomsimError(f"{file}: {error}; convert it to WAV or FLAC") from error


def is_read_directly(stream: soundfile.SoundFile) -> bool:
    """Whether it opened as it is. In a repaired or decoded one, other programs may find another length."""
    return isinstance(stream.name, str | bytes)


def _native_name(file: Path) -> str | bytes:
    """Bytes carry a name that is not valid UTF-8; Windows needs text."""
    return str(file) if os.name == "nt" else os.fsencode(file)


def _content(file: Path) -> bytes:
    if file.stat().st_size > 8 * MAX_SAMPLES:
        raise _too_long(file)
    return file.read_bytes()


def _patched(file: Path, patch: headers.Patch) -> io.BytesIO:
    copy = io.BytesIO(_content(file))
    copy.seek(patch.offset)
    copy.write(patch.content)
    copy.seek(0)
    return copy


class _ForwardOnly(soundfile.SoundFile):
    """soundfile seeks after every read, which fails in a file of unknown length."""

    def seekable(self) -> bool:
        return False


def _counted_flac(file: Path) -> soundfile.SoundFile:
    frames = 0
    with _ForwardOnly(_patched(file, headers.flac_length_patch(file, 0))) as stream:
        while count := len(stream.read(2**16, dtype="int16")):
            frames += count
            if frames > MAX_SAMPLES:
                raise _too_long(file)
    return soundfile.SoundFile(_patched(file, headers.flac_length_patch(file, frames)))


def _too_long(path: PathLike) -> RoomsimError:
    return RoomsimError(f"{path}: longer than the limit of {MAX_SAMPLES:,} samples; split it")


def _damaged(path: PathLike) -> RoomsimError:
    return RoomsimError(f"{path}: the audio is damaged or truncated; copy it again")


def write_audio(path: PathLike, audio: Audio, subtype: str | None = None) -> None:
    """Write an audio file. Equal audio gives equal WAV or FLAC files, byte for byte.

    Parameters
    ----------
    path : path-like
        The file to write. Its suffix, such as ``.wav`` or ``.flac``, chooses the format.
    audio : Audio
        The sound to store.
    subtype : str, optional
        A sample format of soundfile, such as ``"PCM_16"``. By default it is 32-bit float where the format has
        that, and else 24 bits.

    Raises
    ------
    RoomsimError
        If the audio passes full scale and would clip in the sample format.
    """
    with audio_writer(path, audio.rate_hz, audio.channels, subtype) as write:
        write(audio.samples)


def container_of(path: PathLike) -> str:
    """soundfile's name of the format that a file of this name gets."""
    suffix = Path(path).suffix[1:].upper()
    container = _CONTAINERS.get(suffix, suffix)
    if container not in soundfile.available_formats() or container == "RAW":
        raise RoomsimError(f"{path}: unknown audio format; end the name with .wav or .flac")
    return container


@contextmanager
def audio_writer(
    path: PathLike, rate_hz: int, channels: int, subtype: str | None = None, container: str | None = None
) -> Iterator[Callable[[Floats], None]]:
    """`write_audio` in blocks. The file gets its name when all are written."""
    container = container or container_of(path)
    subtype = subtype or next((s for s in ("FLOAT", "PCM_24") if soundfile.check_format(container, s)), None)
    floating = subtype in ("FLOAT", "DOUBLE")

    def write(samples: Floats) -> None:
        peak = np.abs(samples).max(initial=0)
        if not peak <= _LARGEST_FLOAT:
            raise RoomsimError(
                f"{path}: the audio holds NaN or infinite samples; check what it was made from"
            )
        if not floating and peak > 1:
            raise RoomsimError(f"{path}: the audio passes full scale and would clip; write a .wav file")
        with _writing(path):
            stream.write(samples)

    with atomic_path(path) as temporary:
        with _writing(path):
            name = _native_name(temporary)
            stream = soundfile.SoundFile(name, "w", rate_hz, channels, subtype, format=container)
        with stream:
            yield write
        if floating:
            headers.clear_timestamp(temporary)


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (soundfile.SoundFileError, ValueError) as error:
        cause = getattr(error, "error_string", str(error)).rstrip(".")
        raise RoomsimError(f"{path}: cannot write this audio ({cause}); try a .wav file") from error
