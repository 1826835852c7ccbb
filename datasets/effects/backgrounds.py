"""A room's own noise: the recordings that a measurement keeps as ``NAME.raw/background.wav``."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from roomsim import Audio, ImpulseResponse, RoomsimError, read_audio
from roomsim.io.files import find_files
from roomsim.io.response_files import RAW_FOLDER_SUFFIX
from roomsim.io.text import read_json

from .recordings import listed_files
from .sources import Recordings, Responses, as_sources
from .telephone import g712

BACKGROUND = "background.wav"
# Speech is taken to be at most as loud as the test signal. Where that was not kept, it is taken to have had
# this level in the telephone band, which is low so that a noise rather counts as loud than as faint.
SIGNAL_DB = -35
_SILENCE = 1e-6
_SHORTEST_SHARE = 0.2  # of the longest: a series has one long background, and a brief one at each position


def find_backgrounds(rirs: Responses) -> list[Path | Audio]:
    """Those under folders, or beside responses. Copies count once, and digital silence does not count."""
    return [path if is_whole else audio for path, audio, is_whole in _backgrounds(rirs)]


def levelled_backgrounds(rirs: Responses) -> list[Audio]:
    """The same, at the gain that would have recorded their test signals at SIGNAL_DB."""
    return [
        Audio(audio.samples * _levelling_gain(path.with_name("recorded.wav")), audio.rate_hz)
        for path, audio, _ in _backgrounds(rirs)
    ]


def _backgrounds(rirs: Responses) -> list[tuple[Path, Audio, bool]]:
    """Each file, the sound of its microphone, and whether it holds no other channel."""
    paths = []
    for source in as_sources(rirs):
        if isinstance(source, ImpulseResponse):
            files = [Path(source.origin)]
        elif source.is_dir():
            files = [file.parent for file in find_files(source) if file.name == BACKGROUND]
        else:
            files = listed_files(source) or [source]
        paths += [file.parent / f"{file.stem}{RAW_FOLDER_SUFFIX}" / BACKGROUND for file in files]
    found: dict[bytes, tuple[Path, Audio, bool]] = {}
    for path in filter(os.path.isfile, dict.fromkeys(paths)):
        audio, is_whole = _microphone(path)
        if audio.samples.size and audio.samples.std() > _SILENCE:
            found.setdefault(hashlib.blake2b(audio.samples.tobytes()).digest(), (path, audio, is_whole))
    shortest_s = _SHORTEST_SHARE * max((audio.duration_s for _, audio, _ in found.values()), default=0)
    return [each for each in found.values() if each[1].duration_s >= shortest_s]


def _microphone(path: Path) -> tuple[Audio, bool]:
    """A sound card's other inputs were recorded too. The measurement's record says which one counts."""
    audio = read_audio(path)
    samples = audio.mono()
    with suppress(RoomsimError, LookupError, TypeError):
        samples = audio.samples[
            :, int(read_json(path.parent.with_suffix(".json"))["settings"]["channels"][0])
        ]
    return Audio(samples, audio.rate_hz), audio.channels == 1


def _levelling_gain(recorded: Path) -> float:
    """A sweep spends only part of its time in the telephone band, so the loudest tenth gives the level."""
    with suppress(RoomsimError):
        audio, _ = _microphone(recorded)
        blocks = np.array_split(g712(audio.mono(), audio.rate_hz), max(round(10 * audio.duration_s), 1))
        if (level := np.quantile([block.std() for block in blocks], 0.9)) > _SILENCE:
            return float(10 ** (SIGNAL_DB / 20) / level)
    return 1.0


def is_raw(file: Path) -> bool:
    return RAW_FOLDER_SUFFIX in (file.parent.suffix, file.parent.parent.suffix)


def names_the_room(source: object) -> bool:
    """The word ``room``, unless a folder of noise has that name."""
    path = Path("room").absolute()
    return source == path and not (path.is_dir() and not any(map(is_raw, find_files(path))))


def with_room_noise(
    noise: Recordings | None, rirs: Responses | None, own: Sequence[Audio] = ()
) -> Recordings | None:
    """``noise``, with ``own`` or else the backgrounds of ``rirs`` in place of the word ``room``."""
    sources = as_sources(noise)
    others = [source for source in sources if not names_the_room(source)]
    if len(others) == len(sources):
        return None if noise is None else sources
    if not (backgrounds := own or find_backgrounds(rirs or ())):
        raise RoomsimError(
            f"`noise` room: `rirs` has no NAME.raw/{BACKGROUND} with sound in it; record the room's noise "
            "with `roomsim measure`, or give it to `roomsim deconvolve`"
        )
    return [*others, *backgrounds]
