"""Audio with its rate, and audio files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from .arrays import Floats
from .errors import RoomsimError, check_range
from .files import PathLike, atomic_path, existing_file

MAX_SAMPLES = 2**28  # over all channels: 2 GiB in memory, 93 minutes of one channel at 48 kHz
MAX_CHANNELS = 256
RATE_RANGE_HZ = (1000, 768_000)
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
    """Open a file for reading in blocks, after checking its header."""
    file = existing_file(path)
    try:
        stream = soundfile.SoundFile(file)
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


def read_audio(path: PathLike) -> Audio:
    """Read any file that libsndfile reads. Empty, truncated, oversized and non-finite audio is refused."""
    with open_audio(path) as stream:
        if stream.frames * stream.channels > MAX_SAMPLES:
            raise RoomsimError(f"{path}: longer than the limit of {MAX_SAMPLES:,} samples; split it")
        try:
            samples = stream.read(stream.frames, always_2d=True)
        except soundfile.SoundFileError as error:
            raise RoomsimError(f"{path}: the audio is damaged or truncated; copy it again") from error
        rate_hz = stream.samplerate
    if not len(samples):
        raise RoomsimError(f"{path}: holds no samples; check the recording")
    if not np.isfinite(samples).all():
        raise RoomsimError(f"{path}: holds NaN or infinite samples; export it again")
    return Audio(samples, rate_hz)


def write_audio(path: PathLike, audio: Audio, subtype: str | None = None) -> None:
    """Write in the format of the file's suffix: 32-bit float where it has that, else 24 bits.

    ``subtype`` is a soundfile subtype such as ``"PCM_16"``. Audio that would clip in it is refused.
    """
    container = Path(path).suffix[1:].upper()
    if container not in soundfile.available_formats() or container == "RAW":
        raise RoomsimError(f"{path}: unknown audio format; end the name with .wav or .flac")
    subtype = subtype or next((s for s in ("FLOAT", "PCM_24") if soundfile.check_format(container, s)), None)
    if subtype not in ("FLOAT", "DOUBLE") and np.abs(audio.samples).max(initial=0) > 1:
        raise RoomsimError(f"{path}: the audio passes full scale and would clip; write a .wav file")
    with atomic_path(path) as temporary:
        try:
            soundfile.write(temporary, audio.samples, audio.rate_hz, subtype, format=container)
        except (soundfile.SoundFileError, ValueError) as error:
            raise RoomsimError(f"{path}: cannot write this audio ({error}); try a .wav file") from error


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
