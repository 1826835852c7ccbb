"""Faults that show in the recorded samples: gaps and splices. Signals have the shape (frames,)."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import get_window, lfilter

from roomsim.arrays import Floats
from roomsim.dsp import TINY, runs

# Chosen by judgement; the tests of dropouts and of a knock in the room guard them.
_FEWEST_ZEROS = 24
_LOUD, _LOUD_STEPS = 0.01, 16  # both sides of a gap reach this share of the peak, and so many quantiser steps
_PREDICTOR_ORDER = 16
_SOUNDING = 0.03  # of the loudest frame's RMS
_SPLICE, _LEAST_JUMP = 150, 0.1  # the squared error over its usual value, and the error over the frame's RMS


def find_gap(samples: Floats, rate_hz: int) -> int | None:
    """The start of the first stretch of digital silence that interrupts a loud signal."""
    magnitude = np.abs(samples)
    step = magnitude[magnitude > 0].min(initial=np.inf)
    loud = max(_LOUD * magnitude.max(initial=0), _LOUD_STEPS * step)
    reach = round(0.002 * rate_hz)
    for start, end in runs(magnitude == 0):
        if end - start >= _FEWEST_ZEROS and start >= reach and end + reach <= len(samples):
            sides = magnitude[start - reach : start].max(), magnitude[end : end + reach].max()
            if min(sides) >= loud:
                return start
    return None


def find_splices(sweep: Floats, rate_hz: int) -> Iterator[int]:
    """The places where a recorded sweep jumps.

    A sweep is easy to predict from its last samples, even in a room. A splice is an error of prediction
    that is large and over at once, whereas a click in the room reverberates.
    """
    size = max(round(0.04 * rate_hz), 512)
    if len(sweep) < size:
        return
    frames = np.lib.stride_tricks.sliding_window_view(sweep, size)[:: size // 2]
    levels = frames.std(axis=1)
    window = get_window("hann", size)
    for index in np.flatnonzero(levels > _SOUNDING * levels.max()):
        power = np.abs(np.fft.rfft(frames[index] * window, 2 * size)) ** 2
        lags = np.fft.irfft(power)[: _PREDICTOR_ORDER + 1]
        lags[0] = lags[0] * (1 + 1e-6) + TINY
        predictor = np.concatenate([[1], -solve_toeplitz(lags[:-1], lags[1:])])
        error = lfilter(predictor, 1, frames[index])[_PREDICTOR_ORDER:] ** 2
        at = int(np.argmax(error))
        near = error[max(at - _PREDICTOR_ORDER, 0) : at + 2 * _PREDICTOR_ORDER].sum()
        usual = (error.sum() - near) / len(error)
        least = max(_SPLICE * usual, (_LEAST_JUMP * levels[index]) ** 2)
        if size // 8 < at < 7 * size // 8 and error[at] > least:
            yield int(index) * (size // 2) + _PREDICTOR_ORDER + at
