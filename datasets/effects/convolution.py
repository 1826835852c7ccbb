"""Fast convolution with a filter that is applied to many signals.

In CPU time at 16 kHz, with responses of 0.5 and 1.5 s, it is about 3 times as fast as SciPy's fftconvolve,
oaconvolve or one large FFT on 1 to 4 s of speech, and 1.3 to 3 times on 15 s. With a filter of 32 ms it wins
only on 1 s: on 15 s oaconvolve is up to 2.5 times as fast. A whole `Augmenter` call is twice as fast for it
on 1 to 4 s, and no faster on 15 s.
"""

import numpy as np
import scipy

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
        self._spectra = scipy.fft.rfft(_padded_blocks(np.asarray(taps, np.float32), self._block))

    def apply(self, samples: Floats) -> Floats:
        """Shape (frames,) to (frames + tail,)."""
        spectra = scipy.fft.rfft(_padded_blocks(np.ascontiguousarray(samples, np.float32), self._block))
        pieces = scipy.fft.irfft(_multiply_and_add(spectra, self._spectra), overwrite_x=True)
        return _overlap(pieces)[self._lead : self._lead + len(samples) + self.tail]


@kernel
def _padded_blocks(samples: Floats, block: int) -> Floats:
    """Shape (blocks, 2 * block)."""
    padded = np.zeros((max(-(-len(samples) // block), 1), 2 * block), np.float32)
    for number in range(len(padded)):
        piece, row = samples[number * block :][:block], padded[number]
        for index in range(len(piece)):
            row[index] = piece[index]
    return padded


@kernel
def _overlap(pieces: Floats) -> Floats:
    """Add pieces of shape (blocks, 2 * block), each a block later than the one before."""
    block = pieces.shape[1] // 2
    output = np.empty((len(pieces) + 1) * block, np.float32)
    output[:block], output[-block:] = pieces[0, :block], pieces[-1, block:]
    for number in range(1, len(pieces)):
        earlier, piece, total = pieces[number - 1, block:], pieces[number], output[number * block :]
        for index in range(block):
            total[index] = earlier[index] + piece[index]
    return output


@kernel
def _multiply_and_add(signal: np.ndarray, partitions: np.ndarray) -> np.ndarray:
    """Convolve two sequences of spectra along their first axis, two terms in each pass over the memory."""
    output = np.zeros((len(signal) + len(partitions) - 1, signal.shape[1]), np.complex64)
    for block in range(len(output)):
        total, stop = output[block], min(len(partitions), block + 1)
        for delay in range(max(block - len(signal) + 1, 0), stop, 2):
            first, second = signal[block - delay], partitions[delay]
            if delay + 1 == stop:
                for index in range(len(total)):
                    total[index] += first[index] * second[index]
                break
            third, fourth = signal[block - delay - 1], partitions[delay + 1]
            for index in range(len(total)):
                total[index] += first[index] * second[index] + third[index] * fourth[index]
    return output
