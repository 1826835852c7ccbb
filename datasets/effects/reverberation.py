"""Speech through a room, still aligned with its labels."""

import hashlib
from weakref import WeakKeyDictionary

import numpy as np

from roomsim import ImpulseResponse, RoomsimError
from roomsim.analysis.excerpt import select
from roomsim.arrays import Floats
from roomsim.audio import MAX_SAMPLES, Audio, resample

from .convolution import Filter

# The direct sound rings before its peak, more so at a low rate, and cutting that off would colour it.
LEAD_S = 0.01
_FADE_S = 0.005
_DIED_AWAY = 1e-6  # of the response's energy

_filters: WeakKeyDictionary[ImpulseResponse, dict[int, Filter]] = WeakKeyDictionary()


def reverberate(audio: Audio, response: ImpulseResponse) -> Audio:
    """The audio as heard through the response: one channel, at the audio's rate.

    The direct sound is at lag 0, so times in the audio still hold. The tail is kept until it has fallen
    by 60 dB or met the response's noise. The response is scaled to unit energy, which keeps the level of
    white noise; the result is not limited to full scale.

    A response is prepared on its first use at a rate, and stays prepared while the object lives. So pass
    the same object for many files. For worker processes, give each task one response and many files.
    """
    by_rate = _filters.setdefault(response, {})
    if audio.rate_hz not in by_rate:
        by_rate[audio.rate_hz] = room_filter(useful_part(response), response.rate_hz, audio.rate_hz)
    room = by_rate[audio.rate_hz]
    if len(audio.samples) + room.tail > MAX_SAMPLES:
        raise RoomsimError(
            f"with its tail the audio would pass the limit of {MAX_SAMPLES:,} samples; split it"
        )
    return Audio(room.apply(audio.mono()), audio.rate_hz)


def response_hash(response: ImpulseResponse) -> str:
    """16 hexadecimal digits that identify a response's samples, whatever its file is called."""
    # Single precision, so that a response keeps its hash when it is saved. Adding zero turns -0.0 into 0.0.
    samples = (response.samples + 0.0).astype("<f4")
    return hashlib.blake2b(samples.tobytes(), digest_size=8, salt=b"%d" % response.rate_hz).hexdigest()


def useful_part(response: ImpulseResponse) -> Floats:
    """From `LEAD_S` before the direct sound's peak to the end of the decay, with a peak of 1."""
    if not response.samples.any():
        raise RoomsimError(f"{response.origin}: the response is silent; check the file and its channel")
    samples, rate_hz, peak, end = response.samples, response.rate_hz, 0, len(response.samples)
    if selection := select(response):
        samples, excerpt = selection.isolated(response).samples, selection.excerpts[0]
        peak = excerpt.offset + excerpt.sound.peak
        end = max(excerpt.end or len(samples), peak + 1)
    lead, fade = round(LEAD_S * rate_hz), round(_FADE_S * rate_hz)
    part = np.pad(samples[max(peak - lead, 0) : end + fade], (max(lead - peak, 0), 0))
    faded = part[lead + end - peak :]
    faded *= np.linspace(1, 0, fade)[: len(faded)]
    return part / np.abs(samples).max()


def room_filter(part: Floats, from_hz: int, to_hz: int) -> Filter:
    """The filter for a `useful_part`, at another rate and with unit energy."""
    lead = round(LEAD_S * from_hz)
    taps = resample(np.pad(part, (0, lead)), from_hz, to_hz)
    lead = round(lead * to_hz / from_hz)
    energy_left = np.cumsum(taps[::-1] ** 2)[::-1]
    length = max(int(np.count_nonzero(energy_left > _DIED_AWAY * energy_left[0])), lead + 1)
    return Filter(taps[:length] / np.sqrt(energy_left[0] or 1), lead)
