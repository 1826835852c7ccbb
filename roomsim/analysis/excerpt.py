"""The part of a response that is analysed."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..dsp import remaining_energy
from ..response import ImpulseResponse
from .decay import Decay, find_decay, noiseless_decay
from .fade import unfaded_length
from .onset import trim

_PEAK_SEARCH_S = 0.0025
_LEAD_S = 0.0025
_SHORTEST_ROOM_S = 0.02
_SPARSE_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A response from just before its onset to its fade-out, without DC and with a peak of 1.

    Attributes
    ----------
    gain, offset : the response is ``gain`` times as large, and this starts at its sample ``offset``
    onset, direct : the direct sound's arrival, and its span
    noiseless : a short filter or a few separate taps, where all samples are signal
    """

    samples: Floats
    rate_hz: int
    gain: float
    offset: int
    onset: int
    direct: slice
    noiseless: bool

    def decay_of(self, samples: Floats, onset: int, block_s: float = 0.01) -> Decay | None:
        """The decay of the samples or of a band of them. Energy before ``onset`` counts as arriving then."""
        remaining = remaining_energy(samples[onset:])
        remaining[0] += np.dot(samples[:onset], samples[:onset])
        if self.noiseless:
            return noiseless_decay(remaining)
        return find_decay(remaining, round(block_s * self.rate_hz))


def excerpt_of(response: ImpulseResponse, direct_window_s: float) -> Excerpt | None:
    """None for silence."""
    trimmed = trim(response.samples)
    if trimmed is None:
        return None
    rate_hz, onset = response.rate_hz, trimmed.onset
    sound = trimmed.samples[onset:]
    noiseless = len(sound) < _SHORTEST_ROOM_S * rate_hz or int(np.count_nonzero(sound)) < _SPARSE_SHARE * len(
        sound
    )
    stop = onset + (len(sound) if noiseless else unfaded_length(sound))
    peak = onset + int(np.argmax(np.abs(sound[: round(_PEAK_SEARCH_S * rate_hz) + 1])))
    reach = round(direct_window_s * rate_hz)
    start = max(min(onset - round(_LEAD_S * rate_hz), peak - reach), 0)
    direct = slice(max(peak - reach - start, 0), peak + reach + 1 - start)
    return Excerpt(
        trimmed.samples[start:stop],
        rate_hz,
        trimmed.gain,
        trimmed.offset + start,
        onset - start,
        direct,
        noiseless,
    )
