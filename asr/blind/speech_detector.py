"""The network that says of each moment whether it holds speech, and whether that is reverberant or noisy."""

from typing import NamedTuple

import numpy as np

from roomsim.arrays import Floats

from ..models.load import SPEECH_DETECTOR, shipped_network
from ..neural.band_network import BANDS
from ..neural.bands import relative_levels
from ..neural.network import Shape
from ..neural.spectrogram import spectrogram_at

_WORD_ROWS, _SURE = 8, 0.8
_SYLLABLE_ROWS, _AUDIBLE = 3, 1e-3


class Moments(NamedTuple):
    """One value for every `step` samples. The first three are probabilities.

    ``reverberant`` and ``noisy`` mean something only where there is speech. ``clarity`` is the share of
    ``power`` that is early speech.
    """

    speech: Floats
    reverberant: Floats
    noisy: Floats
    clarity: Floats
    power: Floats
    step: int

    @property
    def speech_power(self) -> Floats:
        return self.speech * self.clarity * self.power

    @property
    def holds_speech(self) -> bool:
        """Whether the network is sure of it for the length of a short word, and it lasts unlike a click."""
        width, heard = min(_WORD_ROWS, len(self.speech)), self.speech * self.power
        is_sure = np.convolve(self.speech, np.ones(width) / width, "valid").max() > _SURE
        return bool(is_sure and np.count_nonzero(heard > _AUDIBLE * heard.max()) >= _SYLLABLE_ROWS)


SHAPE = Shape(BANDS // 2, 4, 96, (1, 1, 2, 4, 8, 1, 2, 4, 8), stride=4, window=6)


def detector_powers(samples: Floats, rate_hz: int) -> Floats:
    """Shape (frames, bands). Frame n is centred on the nth hop of the samples."""
    spectrogram = spectrogram_at(rate_hz)
    powers = spectrogram.band_powers(spectrogram.stft.spectra(samples)[1:-1])
    return powers[:, ::2] + powers[:, 1::2]


def row_powers(powers: Floats) -> Floats:
    """From `detector_powers` to one power for each row of the network."""
    return np.add.reduceat(powers.sum(axis=1), np.arange(0, len(powers), SHAPE.stride))


def detect(samples: Floats, rate_hz: int) -> Moments:
    """Listen to the samples of one channel, at any level."""
    scale = float(np.abs(samples).max()) or 1.0
    powers = detector_powers((samples - samples.mean()) / scale, rate_hz)
    (outputs,) = shipped_network(SPEECH_DETECTOR, "detector").run([relative_levels(powers)])
    speech, reverberant, noisy, clarity = 0.5 + 0.5 * np.tanh(outputs.T / 2)
    power = row_powers(powers).astype(float) * scale**2
    return Moments(
        speech, reverberant, noisy, clarity, power, SHAPE.stride * spectrogram_at(rate_hz).stft.hop
    )
