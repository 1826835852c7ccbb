"""The analysis's octave filters, run side by side for the loops that measure a response again and again.

`octave_energies` equals `block_power` of each octave's `band_pass` times the block, and is 14 times as fast.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from roomsim.analysis.bands import filter_design, octave_below_nyquist
from roomsim.arrays import Floats
from roomsim.compiled import kernel

from ..limits import OCTAVES_HZ

FITTED_HZ = (63, *OCTAVES_HZ)
BLOCK_UNIT = 4

_BANDS = len(FITTED_HZ)
_SECTIONS = 5
_LANES = _BANDS * _SECTIONS
_RINGING_S = 0.05


class OctaveBank(NamedTuple):
    """The filters at FITTED_HZ. Those that the sample rate does not hold have no gain.

    Attributes
    ----------
    gains, shares : shape (bands,): each filter's gain, and how much of white noise's power it passes
    denominators : shape (2 × sections × bands,)
    ringing : the samples in which the lowest filter gives up most of its energy
    """

    gains: Floats
    shares: Floats
    denominators: Floats
    ringing: int


def octave_count(rate_hz: int) -> int:
    """How many of OCTAVES_HZ reach well below the Nyquist frequency."""
    return sum(0.8 * center_hz < rate_hz / 2 for center_hz in OCTAVES_HZ)


@lru_cache(maxsize=8)
def octave_bank(rate_hz: int) -> OctaveBank:
    gains, shares, denominators = np.zeros(_BANDS), np.zeros(_BANDS), np.zeros((2, _SECTIONS, _BANDS))
    for index, center_hz in enumerate(FITTED_HZ[: octave_count(rate_hz) + 1]):
        band = octave_below_nyquist(center_hz, rate_hz)
        gains[index], sections = filter_design(band, rate_hz)
        shares[index], denominators[:, :, index] = 2 * band.width_hz / rate_hz, sections.T
    return OctaveBank(gains, shares, denominators.ravel(), int(_RINGING_S * rate_hz))


@kernel
def octave_energies(samples: Floats, bank: OctaveBank, block: int) -> Floats:
    """Shape (bands, blocks): each filter's energy in each ``block``, a multiple of BLOCK_UNIT samples.

    The loop over the bands becomes vector code, because all it touches lies at fixed places in one array.
    """
    energies, state = np.zeros((_BANDS, len(samples) // block)), np.zeros(4 * _LANES + _BANDS)
    for lane in range(2 * _LANES):
        state[lane] = bank.denominators[lane]
    for index in range(energies.shape[1]):
        for frame in range(index * block, (index + 1) * block, BLOCK_UNIT):
            inputs = (samples[frame], samples[frame + 1], samples[frame + 2], samples[frame + 3])
            for band in range(len(bank.gains)):
                x0, x1, x2, x3 = inputs[0] + 0.0, inputs[1] + 0.0, inputs[2] + 0.0, inputs[3] + 0.0
                for section in range(_SECTIONS):
                    lane = section * _BANDS + band
                    first, second = state[lane], state[_LANES + lane]
                    last, older = state[2 * _LANES + lane], state[3 * _LANES + lane]
                    # The offset keeps the state out of the slow subnormal range during digital silence.
                    y0 = x0 + 1e-100 - second * older - first * last
                    y1 = x1 - second * last - first * y0
                    y2 = x2 - second * y0 - first * y1
                    y3 = x3 - second * y1 - first * y2
                    x0, x1, x2, x3 = y0 - older, y1 - last, y2 - y0, y3 - y1
                    state[2 * _LANES + lane], state[3 * _LANES + lane] = y3, y2
                state[4 * _LANES + band] += x0 * x0 + x1 * x1 + x2 * x2 + x3 * x3
        for band in range(_BANDS):
            energies[band, index] = state[4 * _LANES + band] * bank.gains[band] ** 2
            state[4 * _LANES + band] = 0.0
    return energies
