"""Audio with its rate, and audio files."""

import io
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from .arrays import Floats
from .audio_headers import Patch, check_complete, clear_timestamp, flac_length_patch
from .errors import RoomsimError, check_range, warn
from .files import PathLike, atomic_path, existing_file

MAX_SAMPLES = 2**28  # over all channels: 2 GiB in memory, 93 minutes of one channel at 48 kHz
MAX_CHANNELS = 256
RATE_RANGE_HZ = (1000, 768_000)
_CONTAINERS = {"WAVE": "WAV", "AIF": "AIFF", "SPH": "NIST"}  # by suffix, where the two differ
_UNKNOWN_FRAMES = 2**63 - 1
_LARGEST_FLOAT = float(np.finfo(np.float32).max)
AUDIO_SUFFIXES = frozenset(
    {
        ".wav",
        ".wave",
        ".flac",
        ".ogg",
        ".opus",
        ".mp3",
        ".aif",
        ".aiff",
        ".au",
        ".caf",
        ".sph",
        ".w64",
        ".rf64",
    }
)


@dataclass(frozen=True, eq=False)
class Audio:
    """Samples of shape (frames, channels) with full scale at 1. A 1-D array is taken as one channel."""

    samples: Floats
    rate_hz: int

    def __post_init__(self) -> None:
        samples = np.asarray(self.samples, dtype=np.float64)
        if samples.ndim not in (1, 2):
            raise RoomsimError(f"audio must have the shape (frames, channels), not {samples.shape}")
        check_range("the sample rate", self.rate_hz, *RATE_RANGE_HZ, "Hz")
        object.__setattr__(self, "samples", samples[:, None] if samples.ndim == 1 else samples)
        object.__setattr__(self, "rate_hz", int(self.rate_hz))

    @property
    def channels(self) -> int:
        return self.samples.shape[1]

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    def mono(self) -> Floats:
        """The strongest channel, shape (frames,). A mix of spaced microphones would comb-filter the sound."""
        if self.channels == 1 or not len(self.samples):
            return self.samples[:, 0]
        return self.samples[:, int(np.argmax(self.samples.var(axis=0)))]

    def resampled(self, rate_hz: int) -> "Audio":
        return Audio(resample(self.samples, self.rate_hz, rate_hz), rate_hz)


def resample(samples: Floats, from_hz: float, to_hz: float) -> Floats:
    """Convert the rate along the first axis, without delay."""
    if from_hz == to_hz:
        return samples
    if samples.size * to_hz / from_hz > MAX_SAMPLES:
        raise RoomsimError(f"at {to_hz:g} Hz the audio would pass the limit of {MAX_SAMPLES:,} samples")
    return soxr.resample(np.ascontiguousarray(samples), from_hz, to_hz)


def open_audio(path: PathLike) -> soundfile.SoundFile:
    """Open a file for reading in blocks, after checking that it is whole."""
    stream = _open(existing_file(path))
    if stream.format == "FLAC" and stream.frames:
        try:
            stream.seek(stream.frames - 1)
            stream.seek(0)
        except soundfile.SoundFileError as error:
            stream.close()
            raise _damaged(path) from error
    return stream


def read_audio(path: PathLike) -> Audio:
    """Read any file that libsndfile reads. Empty, truncated, oversized and non-finite audio is refused."""
    with _open(existing_file(path)) as stream:
        if stream.frames * stream.channels > MAX_SAMPLES:
            raise _too_long(path)
        try:
            samples = stream.read(stream.frames, always_2d=True)
        except soundfile.SoundFileError as error:
            raise _damaged(path) from error
        if len(samples) < stream.frames and stream.format != "MP3":
            raise _damaged(path)
        if len(samples) < 0.9 * stream.frames:  # the length of an MP3 file can be an estimate
            warn(f"{path}: shorter than its header suggests; check that it was copied whole")
        rate_hz = stream.samplerate
    if not len(samples):
        raise RoomsimError(f"{path}: holds no samples; check the recording")
    if not np.isfinite(samples).all():
        raise RoomsimError(f"{path}: holds NaN or infinite samples; export it again")
    return Audio(samples, rate_hz)


def _open(file: Path) -> soundfile.SoundFile:
    try:
        patch = check_complete(file)
        stream = soundfile.SoundFile(_patched(file, patch) if patch else _native_name(file))
        if stream.frames == _UNKNOWN_FRAMES and stream.format == "FLAC":
            stream.close()
            stream = soundfile.SoundFile(_patched(file, flac_length_patch(file, _count_frames(file))))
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


def _native_name(file: Path) -> str | bytes:
    """Bytes carry a name that is not valid UTF-8; Windows needs text."""
    return str(file) if os.name == "nt" else os.fsencode(file)


def _patched(file: Path, patch: Patch) -> io.BytesIO:
    if file.stat().st_size > 8 * MAX_SAMPLES:
        raise _too_long(file)
    copy = io.BytesIO(file.read_bytes())
    copy.seek(patch.offset)
    copy.write(patch.content)
    copy.seek(0)
    return copy


class _ForwardOnly(soundfile.SoundFile):
    """soundfile seeks after every read, which fails in a file of unknown length."""

    def seekable(self) -> bool:
        return False


def _count_frames(file: Path) -> int:
    frames = 0
    with _ForwardOnly(_native_name(file)) as stream:
        while count := len(stream.read(2**16, dtype="int16")):
            frames += count
            if frames > MAX_SAMPLES:
                raise _too_long(file)
    return frames


def _too_long(path: PathLike) -> RoomsimError:
    return RoomsimError(f"{path}: longer than the limit of {MAX_SAMPLES:,} samples; split it")


def _damaged(path: PathLike) -> RoomsimError:
    return RoomsimError(f"{path}: the audio is damaged or truncated; copy it again")


def write_audio(path: PathLike, audio: Audio, subtype: str | None = None) -> None:
    """Write in the format of the file's suffix: 32-bit float where it has that, else 24 bits.

    ``subtype`` is a soundfile subtype such as ``"PCM_16"``. Audio that would clip in it is refused.
    Equal audio gives equal WAV or FLAC files, byte for byte.
    """
    suffix = Path(path).suffix[1:].upper()
    container = _CONTAINERS.get(suffix, suffix)
    if container not in soundfile.available_formats() or container == "RAW":
        raise RoomsimError(f"{path}: unknown audio format; end the name with .wav or .flac")
    subtype = subtype or next((s for s in ("FLOAT", "PCM_24") if soundfile.check_format(container, s)), None)
    peak = np.abs(audio.samples).max(initial=0)
    if not peak <= _LARGEST_FLOAT:
        raise RoomsimError(f"{path}: the audio holds NaN or infinite samples; check what it was made from")
    floating = subtype in ("FLOAT", "DOUBLE")
    if not floating and peak > 1:
        raise RoomsimError(f"{path}: the audio passes full scale and would clip; write a .wav file")
    with atomic_path(path) as temporary:
        try:
            soundfile.write(_native_name(temporary), audio.samples, audio.rate_hz, subtype, format=container)
        except (soundfile.SoundFileError, ValueError) as error:
            cause = getattr(error, "error_string", str(error)).rstrip(".")
            raise RoomsimError(f"{path}: cannot write this audio ({cause}); try a .wav file") from error
        if floating:
            clear_timestamp(temporary)


def find_files(folder: PathLike, suffixes: frozenset[str] = AUDIO_SUFFIXES) -> list[Path]:
    """The files under a folder with one of the suffixes, sorted, without hidden ones."""
    root = Path(folder)
    return sorted(
        file
        for file in root.rglob("*")
        if file.suffix.lower() in suffixes
        and file.is_file()
        and not any(part.startswith(".") for part in file.relative_to(root).parts)
    )
