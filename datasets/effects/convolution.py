"""Filters that are applied to many signals."""

import numpy as np
from scipy import fft

from roomsim.arrays import Floats
from roomsim.compiled import kernel

_MIN_BLOCK = 256
_MAX_PARTITIONS = 8


class Filter:
    """An FIR filter whose tap ``lead`` is at lag 0, as a uniformly partitioned convolution.

    One set of spectra serves signals of any length, and many short transforms run side by side in the
    processor's vector units. Single precision leaves errors far below the rounding to 16 bits.
    """

    def __init__(self, taps: Floats, lead: int) -> None:
        self._lead = lead
        self.tail = len(taps) - 1 - lead
        self._block = max(_MIN_BLOCK, 1 << ((len(taps) - 1) // _MAX_PARTITIONS).bit_length())
        self._spectra = self._block_spectra(taps)

    def apply(self, samples: Floats) -> Floats:
        """Shape (frames,) to (frames + tail,)."""
        products = _multiply_and_add(self._block_spectra(samples), self._spectra)
        pieces = fft.irfft(products, overwrite_x=True)
        return _overlap(pieces)[self._lead : self._lead + len(samples) + self.tail]

    def _block_spectra(self, samples: Floats) -> np.ndarray:
        """Shape (blocks, block + 1)."""
        whole, rest = divmod(len(samples), self._block)
        padded = np.zeros((whole + (rest > 0 or not whole), 2 * self._block), np.float32)
        padded[:whole, : self._block] = samples[: whole * self._block].reshape(whole, self._block)
        padded[whole:, :rest] = samples[whole * self._block :]
        return fft.rfft(padded)


@kernel
def _multiply_and_add(signal: np.ndarray, partitions: np.ndarray) -> np.ndarray:
    """Convolve two sequences of spectra along their first axis."""
    output = np.zeros((len(signal) + len(partitions) - 1, signal.shape[1]), np.complex64)
    for block in range(len(signal)):
        for delay in range(len(partitions)):
            first, second, total = signal[block], partitions[delay], output[block + delay]
            for index in range(len(total)):
                total[index] += first[index] * second[index]
    return output


@kernel
def _overlap(pieces: Floats) -> Floats:
    """Add pieces of shape (blocks, 2 * block), each a block later than the one before."""
    block = pieces.shape[1] // 2
    output = np.zeros((len(pieces) + 1) * block, np.float32)
    for number in range(len(pieces)):
        piece, total = pieces[number], output[number * block :]
        for index in range(2 * block):
            total[index] += piece[index]
    return output
