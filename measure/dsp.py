"""Small signal operations that the steps of a measurement share. Signals have the shape (frames,)."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import get_window, lfilter, oaconvolve

from roomsim.arrays import Floats
from roomsim.dsp import TINY, block_power, blocks

_WHITENING_TAPS = 512


def cut(samples: Floats, start: int, length: int) -> Floats:
    """``length`` frames from ``start`` along the first axis, with zeros where the signal has none."""
    piece = np.zeros((length, *samples.shape[1:]))
    first, last = max(start, 0), min(start + length, len(samples))
    if last > first:
        piece[first - start : last - start] = samples[first:last]
    return piece


def fold(samples: Floats, period: int) -> Floats:
    """The sum of consecutive pieces of one period, which turns a linear convolution into a circular one."""
    return blocks(np.pad(samples, (0, -len(samples) % period)), period).sum(axis=0)


def block_spectra(samples: Floats, size: int) -> Floats:
    """Shape (blocks, bins): the power spectrum of each block, corrected for the loss in its Hann window."""
    return np.abs(fft.rfft(blocks(samples, size) * np.hanning(size))) ** 2 * 8 / 3


def smoothed(power: Floats, bins: int) -> Floats:
    return np.maximum(uniform_filter1d(power, max(bins, 1), mode="nearest"), TINY)


def whitened(samples: Floats) -> Floats:
    """The signal with a roughly flat spectrum, so that hum and resonances do not lead a correlation."""
    centred = samples - samples.mean()
    window = get_window("hann", _WHITENING_TAPS)
    frames = blocks(np.pad(centred, (0, -len(centred) % _WHITENING_TAPS)), _WHITENING_TAPS)
    power = np.mean(np.abs(fft.rfft(frames * window)) ** 2, axis=0)
    # The floor keeps empty bands empty.
    taps = window * fft.fftshift(fft.irfft((power + 1e-3 * power.mean() + TINY) ** -0.5))
    return oaconvolve(centred, taps)[_WHITENING_TAPS // 2 :][: len(samples)]


def levelled(samples: Floats, size: int, sounding: int) -> Floats:
    """The signal without DC and with its loudest moments turned down, so that no door outweighs it.

    The power, averaged over ``size`` samples, is limited to 6 dB above what ``sounding`` samples reach.
    """
    centred = lfilter([1, -1], [1, -0.995], samples - samples[0])
    power = smoothed(centred**2, size)
    levels = np.sort(power[::size])
    ceiling = 4 * levels[-min(max(sounding // size, 1), len(levels))]
    return centred * np.sqrt(np.minimum(ceiling / power, 1)) if ceiling > 1e-6 * levels[-1] else centred


def smear(response: Floats) -> float:
    """Measure the errors that are smeared along a response, as its mean log power over 64 blocks."""
    return float(np.log(block_power(response, max(len(response) // 64, 1))).mean())
