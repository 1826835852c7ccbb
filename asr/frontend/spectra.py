"""From samples to short-time power spectra, and from those to bands."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from roomsim.arrays import Floats
from roomsim.audio import resample

from .settings import (
    BASE_RATE_HZ,
    BINS,
    FRAME_LENGTH_S,
    FRAME_SHIFT_S,
    PRE_EMPHASIS,
    WIDE_RATE_HZ,
    FrontEnd,
    energy_filter,
    high_band_filters,
    mel_filters,
)


@cache
def _window(length: int) -> Floats:
    return np.hamming(length).astype(np.float32)


def frame_powers(samples: Floats, rate_hz: int, pre_emphasis: float = PRE_EMPHASIS) -> Floats:
    """Shape (frames, bins), with bins 31.25 Hz apart: 25 ms Hamming windows every 10 ms."""
    length, shift = round(FRAME_LENGTH_S * rate_hz), round(FRAME_SHIFT_S * rate_hz)
    emphasised = np.zeros(max(len(samples), length), dtype=np.float32)
    emphasised[1 : len(samples)] = samples[1:] - pre_emphasis * samples[:-1]
    frames = sliding_window_view(emphasised, length)[::shift] * _window(length)
    size = 2 * (BINS - 1) * rate_hz // BASE_RATE_HZ
    spectra = np.fft.rfft(frames, size, norm="ortho")
    return spectra.real**2 + spectra.imag**2


def power_spectra(samples: Floats, rate_hz: int, front_end: FrontEnd) -> list[Floats]:
    """The spectra of 0 to 4 kHz and, for the wide front end, of 4 to 8 kHz; each of shape (frames, 129).

    The lower half always comes from the 8 kHz signal, so that both front ends give the same cepstra.
    """
    halves = [frame_powers(resample(samples, rate_hz, BASE_RATE_HZ), BASE_RATE_HZ)]
    if front_end.high_bands:
        halves.append(frame_powers(resample(samples, rate_hz, WIDE_RATE_HZ), WIDE_RATE_HZ)[:, BINS - 1 :])
    frames = min(map(len, halves))
    return [half[:frames] for half in halves]


def band_powers(halves: list[Floats]) -> Floats:
    """Shape (frames, bands)."""
    low, *high = halves
    mel = (np.sqrt(low) @ mel_filters()) ** 2
    return np.column_stack([mel, low @ energy_filter(), *(half @ high_band_filters() for half in high)])
