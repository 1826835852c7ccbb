"""Dereverberating sound as it arrives: recursive prediction, a choice among the microphones, and a mask."""

import numpy as np
from numpy.typing import ArrayLike

from roomsim.arrays import Complexes, Floats
from roomsim.errors import RoomsimError, check_range
from roomsim.stft import LiveStft

from ..batching import single_threaded_blas
from ..models.load import shipped_mask
from ..neural.band_network import STRIDE, LiveBandNetwork
from ..neural.spectrogram import Spectrogram, spectrogram_at
from .filters.microphone_choice import MicrophoneChoice
from .filters.recursive_wpe import RecursiveWpe
from .masks.mask import LIVE_DEPTH, LiveInputs, band_gains, measured_powers
from .settings import RATE_RANGE_HZ, settings_of

_MAX_CHANNELS = 8
_LARGEST_SAMPLE = 1e10  # its powers must fit single precision
_PREDICTED_HZ = 8000


class LiveDereverberator:
    """Take reverberation out of speech as it arrives, in constant memory.

    The result does not depend on the sizes of the blocks.

    Parameters
    ----------
    rate_hz : int
        The sample rate, from 8 to 192 kHz.
    channels : int
        The number of microphones, from 1 to 8. They are combined into one.
    strength : str or float
        ``"gentle"``, ``"strong"``, ``"wpe"`` or a number from 0 to 1, as for `dereverberate`.

    Examples
    --------
    >>> import numpy as np
    >>> from roomsim.asr import LiveDereverberator
    >>> live = LiveDereverberator(16000)
    >>> live.process(np.zeros(100)).shape, live.delay, live.flush().shape
    ((100,), 959, (959,))
    """

    def __init__(self, rate_hz: int, channels: int = 1, *, strength: str | float = "gentle") -> None:
        check_range("the sample rate", rate_hz, *RATE_RANGE_HZ, "Hz")
        check_range("the number of live channels", channels, 1, _MAX_CHANNELS)
        self._strength, self._spectrogram = settings_of(strength).strength, spectrogram_at(int(rate_hz))
        stft = self._spectrogram.stft
        self._stft, self._row = LiveStft(stft, channels), STRIDE * stft.hop
        self._predict = LivePrediction(self._spectrogram, channels)
        self._choose = MicrophoneChoice(self._spectrogram, channels)
        self._inputs, self._network = LiveInputs(), LiveBandNetwork(shipped_mask("live"))
        self._unmasked = np.zeros((2, STRIDE, stft.size // 2 + 1), np.complex64)
        self._waiting, self._ready = np.zeros((0, channels), np.float32), np.zeros(self._row - 1, np.float32)

    @property
    def delay(self) -> int:
        """The number of samples by which the output lags the input. It is about 60 ms."""
        stft = self._spectrogram.stft
        # A row must fill, its frames must overlap with the next, and the mask hears one row ahead.
        return self._row - 1 + stft.size - stft.hop + self._row

    def process(self, samples: ArrayLike) -> Floats:
        """Take the next block, of any size.

        Parameters
        ----------
        samples : array_like, shape (frames,) or (frames, channels)
            The block. All blocks must have the same scale, which can be any.

        Returns
        -------
        ndarray, shape (frames,)
            As many samples of the result, which lags by `delay`.
        """
        block, channels = np.asarray(samples, dtype=float), self._waiting.shape[1]
        block = block[:, None] if block.ndim == 1 else block
        if block.shape[1:] != (channels,):
            raise RoomsimError(f"`samples` has the shape {np.shape(samples)}; give (frames, {channels})")
        if not (np.abs(block) < _LARGEST_SAMPLE).all():
            raise RoomsimError("`samples` holds NaN or huge values; scale it to between -1 and 1")
        waiting = np.concatenate([self._waiting, block], dtype=np.float32)
        *rows, self._waiting = np.split(waiting, range(self._row, len(waiting) + 1, self._row))
        with single_threaded_blas(with_scipy=True):
            ready = np.concatenate([self._ready, *map(self._step, rows)])
        self._ready = ready[len(block) :].copy()
        return ready[: len(block)]

    def flush(self) -> Floats:
        """Get what is still held at the end of the stream.

        Returns
        -------
        ndarray, shape (delay,)
            The last samples of the result.
        """
        return self.process(np.zeros((self.delay, self._waiting.shape[1])))

    def _step(self, samples: Floats) -> Floats:
        spectra = self._stft.spectra(samples.T)
        latest = self._choose(spectra, self._predict(spectra))
        (observed, cleaned), self._unmasked = self._unmasked, latest
        if self._strength is None:
            return self._stft.samples(cleaned)
        outputs = self._network.step(self._inputs(measured_powers(self._spectrogram, *latest)))
        masked = cleaned * (band_gains(outputs, self._strength, LIVE_DEPTH) @ self._spectrogram.to_bins)
        return self._stft.samples(observed + min(2 * self._strength, 1) * (masked - observed))


class LivePrediction:
    """Recursive prediction in the bins where speech is."""

    def __init__(self, spectrogram: Spectrogram, channels: int) -> None:
        size = spectrogram.stft.size
        self._bins = min(_PREDICTED_HZ * size // spectrogram.rate_hz, size // 2 + 1)
        self._wpe = RecursiveWpe(channels, self._bins)

    def __call__(self, spectra: Complexes) -> Complexes:
        results = spectra.copy()
        results[..., : self._bins] = self._wpe(spectra[..., : self._bins].copy())
        return results
