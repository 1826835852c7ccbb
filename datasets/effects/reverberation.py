"""Convolving speech with a room's response, so that it stays aligned with its labels."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from roomsim import ImpulseResponse, RoomsimError
from roomsim.analysis.room_sounds import find_room_sounds
from roomsim.arrays import Floats
from roomsim.audio import MAX_SAMPLES, Audio, resample

from .convolution import Filter

# The direct sound rings before its peak, more so at a low rate, and cutting that off would colour it.
LEAD_S = 0.01
_FADE_S = 0.005
_DIED_AWAY = 1e-6  # of the response's energy

_paths: WeakKeyDictionary[ImpulseResponse, dict[int, "RoomPath"]] = WeakKeyDictionary()


def reverberate(audio: Audio, response: ImpulseResponse) -> Audio:
    """Put sound through a room, so that it stays aligned with its labels.

    The direct sound is at lag 0, so times in the audio still hold. The response is scaled to unit energy,
    which keeps the level of white noise.

    Parameters
    ----------
    audio : Audio
        Dry sound. Of several channels, the strongest is taken.
    response : ImpulseResponse
        The room, at any rate. It is prepared on its first use at a rate, and stays prepared while the object
        lives. So pass the same object for many files, and give a worker process one response and many files.

    Returns
    -------
    Audio
        One channel at the audio's rate, not limited to full scale. It is longer by the tail, which is kept
        until it has fallen by 60 dB or met the response's noise.

    Examples
    --------
    >>> import numpy as np
    >>> from roomsim import Audio
    >>> from roomsim.datasets import reverberate
    >>> from roomsim.simulate import Room, simulate
    >>> [response] = simulate(Room.box((6, 4, 3), t60_s=0.5), (2, 2, 1.5), (4, 3, 1.2))
    >>> dry = Audio(np.random.default_rng(0).normal(0, 0.1, 8000), 8000)
    >>> dry.duration_s, round(reverberate(dry, response).duration_s, 1)
    (1.0, 1.5)
    """
    by_rate = _paths.setdefault(response, {})
    if audio.rate_hz not in by_rate:
        by_rate[audio.rate_hz] = RoomPath.of(*useful_parts([response]), response.rate_hz, audio.rate_hz)
    return Audio(by_rate[audio.rate_hz].apply(audio.mono())[0], audio.rate_hz)


def response_hash(response: ImpulseResponse) -> str:
    """Identify a response by its samples and rate, whatever its file is called.

    Parameters
    ----------
    response : ImpulseResponse
        The response. It keeps its hash when it is saved as a WAV file.

    Returns
    -------
    str
        16 hexadecimal digits, as in a corpus's column ``response_hash``.
    """
    # In single precision a response keeps its hash when it is saved. Adding zero turns -0.0 into 0.0.
    samples = (response.samples + 0.0).astype("<f4")
    return hashlib.blake2b(samples.tobytes(), digest_size=8, salt=b"%d" % response.rate_hz).hexdigest()


def useful_part(response: ImpulseResponse) -> Floats:
    """Cut a response from `LEAD_S` before its direct sound to the end of its decay, with a peak of 1."""
    return useful_parts([response])[0][0]


def _located(response: ImpulseResponse) -> tuple[Floats, int, int]:
    """The samples without other events, their direct sound's peak, and the end of the decay."""
    if not (sounds := find_room_sounds(response)):
        return response.samples, 0, len(response.samples)
    samples, excerpt = sounds.isolated(response).samples, sounds.excerpts[0]
    peak = excerpt.offset + excerpt.sound.peak
    return samples, peak, max(excerpt.end or len(samples), peak + 1)


@dataclass(frozen=True, eq=False)
class RoomPath:
    """The filters from one source to the microphones."""

    taps: Floats  # shape (channels, frames), with unit energy on average
    lead: int  # this tap is the direct sound at the first microphone
    rate_hz: int

    @classmethod
    def of(cls, parts: Floats, lead: int, from_hz: int, to_hz: int) -> "RoomPath":
        """Resample `useful_parts`, and cut them where they have died away."""
        taps = resample(np.pad(parts.T, ((0, lead), (0, 0))), from_hz, to_hz).T
        lead = round(lead * to_hz / from_hz)
        energy_left = np.cumsum(np.mean(taps[:, ::-1] ** 2, axis=0))[::-1]
        length = max(int(np.count_nonzero(energy_left > _DIED_AWAY * energy_left[0])), lead + 1)
        return cls(taps[:, :length] / np.sqrt(energy_left[0] or 1), lead, to_hz)

    @property
    def tail(self) -> int:
        return self.taps.shape[1] - 1 - self.lead

    @cached_property
    def _filters(self) -> list[Filter]:
        return [Filter(taps, self.lead) for taps in self.taps]

    def apply(self, samples: Floats) -> Floats:
        """Shape (frames,) to (channels, frames + tail)."""
        if len(self.taps) * (len(samples) + self.tail) > MAX_SAMPLES:
            raise RoomsimError(
                f"with its tail the audio would pass the limit of {MAX_SAMPLES:,} samples; split it"
            )
        channels = [each.apply(samples) for each in self._filters]
        return channels[0][None] if len(channels) == 1 else np.array(channels)

    def early(self, duration_s: float) -> "RoomPath":
        """Keep only the direct sound and the reflections within ``duration_s`` of it, at the same level."""
        end, fade = self.lead + round(duration_s * self.rate_hz), round(_FADE_S * self.rate_hz)
        taps = self.taps[:, : end + fade].copy()
        taps[:, end:] *= np.linspace(1, 0, fade)[: taps[:, end:].shape[1]]
        return RoomPath(taps, self.lead, self.rate_hz)


def useful_parts(responses: Sequence[ImpulseResponse]) -> tuple[Floats, int]:
    """`useful_part` for several channels, keeping their delays and levels, and the first one's peak index."""
    rate_hz = responses[0].rate_hz
    located = [_located(one) if one.samples.any() else (one.samples, -1, -1) for one in responses]
    spans = np.array([span for _, *span in located if span[1] > 0])
    if not len(spans):
        raise RoomsimError(f"{responses[0].origin}: the response is silent; check the file and its channel")
    start, end = spans[:, 0].min() - round(LEAD_S * rate_hz), spans[:, 1].max()
    fade = round(_FADE_S * rate_hz)
    parts = np.zeros((len(responses), min(end + fade, max(len(one.samples) for one in responses)) - start))
    for part, (samples, *_) in zip(parts, located, strict=True):
        kept = samples[max(start, 0) : end + fade]
        part[max(-start, 0) :][: len(kept)] = kept
    parts[:, end - start :] *= np.linspace(1, 0, fade)[: parts.shape[1] - end + start]
    return parts / np.abs(parts).max(), int(spans[0, 0] - start)
