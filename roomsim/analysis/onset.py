"""Where a response starts and ends, whatever its padding, gain and DC offset."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import RoomsimError

_ONSET_RATIO = 0.1  # ISO 3382-1: 20 dB below the peak
_NOISE_CREST = 5.5  # one Gaussian sample in 26 million passes this many standard deviations
_FEWEST_FOR_STATISTICS = 32


@dataclass(frozen=True, eq=False)
class Trimmed:
    """Samples without padding or DC and with a peak of 1; the original is ``gain`` times as large.

    ``offset`` samples were cut from the start. ``onset`` is an index into what is left.
    """

    samples: Floats
    gain: float
    offset: int
    onset: int


def onset_index(samples: Floats) -> int:
    """The arrival of the direct sound: the first sample within 20 dB of the peak (ISO 3382-1).

    Where the noise before the sound would reach that level, the threshold rises above the noise.
    A DC offset is ignored, and silence gives 0. ``samples`` has the shape (frames,).
    """
    samples = np.asarray(samples, dtype=np.float64)
    if samples.ndim != 1 or not samples.size or not np.isfinite(samples).all():
        raise RoomsimError("onset_index needs finite samples of the shape (frames,); pass one channel")
    trimmed = trim(samples)
    return trimmed.offset + trimmed.onset if trimmed else 0


def trim(samples: Floats) -> Trimmed | None:
    """None for silence."""
    first, stop = _constant_run(samples), len(samples) - _constant_run(samples[::-1])
    if first >= stop:
        # A constant, or one step between two constants, of which a rectangular pulse is the useful case.
        sounding = np.flatnonzero(samples)
        if len(sounding) in (0, len(samples)):
            return None
        first, stop = sounding[0], sounding[-1] + 1
    body = samples[first:stop]
    if len(body) >= _FEWEST_FOR_STATISTICS:
        body = body - _median(body[len(body) // 2 :])
    elif stop < len(samples):
        body = body - samples[-1]
    magnitudes = np.abs(body)
    gain = float(magnitudes.max())
    if gain == 0:
        return None
    return Trimmed(body / gain, gain, int(first), _first_arrival(magnitudes))


def _constant_run(samples: Floats) -> int:
    """How many samples at the start are padding: zeros, or zeros that a DC offset has moved."""
    if samples[0] != 0 and (len(samples) == 1 or samples[1] != samples[0]):
        return 0
    changed = samples != samples[0]
    return int(changed.argmax()) if changed.any() else len(samples)


def _median(values: Floats) -> float:
    some = np.sort(values[:: len(values) // 4096 | 1])
    return float(some[len(some) // 2] + some[(len(some) - 1) // 2]) / 2


def _first_arrival(magnitudes: Floats) -> int:
    peak = magnitudes.max()
    onset = int(np.argmax(magnitudes >= _ONSET_RATIO * peak))
    loud = int(np.argmax(magnitudes >= peak / 2))
    if loud < _FEWEST_FOR_STATISTICS:
        return onset
    # Noise is at both ends of a response, whereas early reflections are only at the start.
    noise = min(_median(magnitudes[:loud]), _median(magnitudes[len(magnitudes) // 2 :])) / 0.6745
    threshold = np.clip(_NOISE_CREST * noise, _ONSET_RATIO * peak, peak / 2)
    return int(np.argmax(magnitudes[: loud + 1] >= threshold))
