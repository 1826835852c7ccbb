"""Random segments of noise recordings."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from roomsim.arrays import Floats
from roomsim.audio import Audio, resample
from roomsim.errors import RoomsimError, listed, warn
from roomsim.io.audio_files import AUDIO_SUFFIXES, open_audio, read_audio
from roomsim.io.files import file_stamp, find_files

from ..seeds import derived_index, fingerprint
from .sources import NoiseSource
from .synthetic_noise import DURATION_S, VARIANTS, synthetic_noise
from .telephone import g712

# A bank within these limits stays decoded in each worker. A larger one is read a segment at a time.
_KEPT_SAMPLES = 2**25
_KEPT_FILES = 64
_ATTEMPTS = 50
_SILENCE = 1e-6


@dataclass(frozen=True)
class _Recording:
    """A file, or a variant of a synthetic kind."""

    name: str
    duration_s: float
    stamp: str = ""
    synthetic: tuple[str, int] | None = None


@dataclass(frozen=True)
class Segment:
    """``samples`` and their G.712 band, ``banded``, have the shape (frames,)."""

    samples: Floats
    banded: Floats
    recording: str
    offset_s: float


@dataclass(frozen=True)
class NoiseBank:
    name: str
    recordings: tuple[_Recording, ...]
    is_small: bool
    fingerprint: str

    def segment(self, frames: int, rate_hz: int, seed: str) -> Segment:
        """A random part of a random recording, which is looped if it is too short."""
        for attempt in range(_ATTEMPTS):
            draw = (seed, "noise", self.name, attempt)
            recording = self.recordings[derived_index(len(self.recordings), *draw)]
            length = max(int(recording.duration_s * rate_hz), 1)
            start = derived_index(length - frames + 1 if length >= frames else length, *draw, "start")
            if self.is_small or length < frames:
                whole = (_kept if self.is_small else _decode)(recording, rate_hz)
                samples, banded = (_looped(part, start, frames) for part in whole)
            else:
                samples = _looped(_read_part(recording, start, frames, rate_hz), 0, frames)
                banded = g712(samples, rate_hz)
            if np.abs(banded).max() > _SILENCE:
                return Segment(samples, banded, recording.name, start / rate_hz)
        raise RoomsimError(f"{recording.name}: the noise is silent; give other recordings")


def open_noise(noise: NoiseSource) -> NoiseBank:
    """Check the recordings, and name all that are unreadable."""
    if noise.recordings is None:
        kind = noise.synthetic
        warn(f"no recordings given, so the {kind} noise is synthetic; give real noise for results that count")
        made = tuple(_Recording(f"synthetic:{kind}-{n}", DURATION_S, "", (kind, n)) for n in range(VARIANTS))
        return NoiseBank(noise.name, made, True, fingerprint(made))
    source = noise.recordings.absolute()
    recordings, problems, sample_count = [], [], 0
    for file in find_files(source, AUDIO_SUFFIXES) if source.is_dir() else [source]:
        try:
            with open_audio(file) as stream:
                if not stream.frames:
                    raise RoomsimError(f"{file}: holds no samples; delete it")
                recordings.append(_Recording(str(file), stream.frames / stream.samplerate, file_stamp(file)))
                sample_count += stream.frames * stream.channels
        except RoomsimError as error:
            problems.append(str(error))
    if problems:
        raise RoomsimError(listed("cannot read the noise", problems))
    if not recordings:
        raise RoomsimError(f"{source}: holds no noise recordings; give a folder of WAV, FLAC or Ogg files")
    is_small = sample_count <= _KEPT_SAMPLES and len(recordings) <= _KEPT_FILES
    return NoiseBank(noise.name, tuple(recordings), is_small, fingerprint(recordings))


def _decode(recording: _Recording, rate_hz: int) -> tuple[Floats, Floats]:
    if recording.synthetic:
        samples = synthetic_noise(*recording.synthetic, rate_hz)
    else:
        samples = _at_rate(read_audio(recording.name), rate_hz)
    return samples.astype(np.float32), g712(samples, rate_hz)


_kept = lru_cache(maxsize=2 * _KEPT_FILES)(_decode)
forget_noise = _kept.cache_clear


def _read_part(recording: _Recording, start: int, frames: int, rate_hz: int) -> Floats:
    with open_audio(recording.name) as stream:
        ratio = stream.samplerate / rate_hz
        stream.seek(int(start * ratio))
        samples = stream.read(math.ceil(frames * ratio) + 1)
        if not len(samples) or not np.isfinite(samples).all():
            raise RoomsimError(f"{recording.name}: the audio is damaged or truncated; copy it again")
        return _at_rate(Audio(samples, stream.samplerate), rate_hz).astype(np.float32)


def _at_rate(audio: Audio, rate_hz: int) -> Floats:
    # Not the strongest channel, which could differ from one segment of a recording to the next.
    channel = int(np.argmax(audio.samples.any(axis=0)))
    samples = resample(audio.samples[:, channel], audio.rate_hz, rate_hz)
    return samples if len(samples) else np.zeros(1)


def _looped(samples: Floats, start: int, frames: int) -> Floats:
    if start + frames <= len(samples):
        return samples[start : start + frames]
    return np.resize(np.roll(samples, -start), frames)
