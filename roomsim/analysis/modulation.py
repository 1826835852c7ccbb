"""The modulation transfer function and the speech transmission index (IEC 60268-16, indirect method)."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .bands import Band, octave_below_nyquist
from .decay import Decay

MODULATION_FREQUENCIES_HZ = (0.63, 0.8, 1.0, 1.25, 1.6, 2.0, 2.5, 3.15, 4.0, 5.0, 6.3, 8.0, 10.0, 12.5)

# These come from the standard. test_parameters.py checks the STI of an exponential decay.
_STI_OCTAVES_HZ = (125, 250, 500, 1000, 2000, 4000, 8000)
_WEIGHTS = np.array([0.085, 0.127, 0.230, 0.233, 0.309, 0.224, 0.173])
_REDUNDANCIES = np.array([0.085, 0.078, 0.065, 0.011, 0.047, 0.095])
_STEP_S = 0.002


def modulation_transfer(decay: Decay, rate_hz: int) -> tuple[float, ...]:
    """Schroeder's formula: the magnitude of the squared response's spectrum, relative to its energy."""
    step = round(_STEP_S * rate_hz)
    count = -(-decay.end // step)
    curve = decay.curve(np.arange(count + 1) * step)
    phasors = _phasors(step / rate_hz, 1 << count.bit_length())
    turn = 2j * np.pi * np.array(MODULATION_FREQUENCIES_HZ) / rate_hz
    tail = curve[-1] * phasors[count] * decay.tail_rate / (decay.tail_rate + turn)
    spectrum = (curve[:-1] - curve[1:]) @ phasors[:count] * np.exp(-turn * step / 2) + tail
    return tuple(np.minimum(np.abs(spectrum) / curve[0], 1).tolist())


@lru_cache(maxsize=16)
def _phasors(step_s: float, count: int) -> NDArray[np.complex128]:
    return np.exp(-2j * np.pi * np.outer(np.arange(count) * step_s, MODULATION_FREQUENCIES_HZ))


def sti_bands(rate_hz: int) -> list[Band]:
    """The seven octaves, or none below 16 kHz. The lower half of the last one may stand for all of it."""
    if rate_hz < 2 * _STI_OCTAVES_HZ[-1]:
        return []
    return [octave_below_nyquist(center_hz, rate_hz) for center_hz in _STI_OCTAVES_HZ]


def speech_transmission_index(transfer: Sequence[Sequence[float]]) -> float:
    """``transfer`` has the shape (7 octaves, 14 modulation frequencies). The weights are for male speech."""
    m = np.clip(transfer, 1e-9, 1 - 1e-9)
    apparent_snr_db = np.clip(10 * np.log10(m / (1 - m)), -15, 15)
    indices = ((apparent_snr_db + 15) / 30).mean(axis=1)
    return min(float(_WEIGHTS @ indices - _REDUNDANCIES @ np.sqrt(indices[:-1] * indices[1:])), 1.0)
