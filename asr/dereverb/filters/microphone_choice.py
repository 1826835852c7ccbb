"""Choosing among live microphones, for each band and moment, the one that hears the speech best."""

import numpy as np

from roomsim.arrays import Complexes

from ...neural.band_network import BANDS
from ...neural.spectrogram import Spectrogram

# These hold for calls of 20 ms. They were chosen by judgement, and test_live.py guards them.
_SMOOTHING, _RELEASE = 0.6, 0.95
_BACKGROUND_RISE, _BACKGROUND_MARGIN = 1.01, 6
_LOYALTY = 3  # in power, so that a close array does not keep switching


class MicrophoneChoice:
    """Speech is what stands out of a microphone's own background, so hiss and hum are not chosen."""

    def __init__(self, spectrogram: Spectrogram, channels: int) -> None:
        self._spectrogram, self._reference = spectrogram, 0
        self._smooth, self._speech = np.zeros((2, channels, BANDS))
        self._background, self._totals = np.full((channels, BANDS), np.inf), np.zeros(channels)
        self._calls = 0

    def __call__(self, observed: Complexes, cleaned: Complexes) -> Complexes:
        """From the shape (channels, frames, bins) of both to (2, frames, bins), by the same weights."""
        if len(observed) == 1:
            return np.concatenate([observed, cleaned])
        powers = self._spectrogram.band_powers(cleaned).mean(axis=1) + 1e-30
        self._smooth += (1 - _SMOOTHING) * (powers - self._smooth)
        self._calls += 1
        # The first frames are not yet full, and digital silence says nothing of the background.
        lowest = np.where((self._calls > 4) & (powers > 1e-25), self._smooth, np.inf)
        self._background = np.minimum(_BACKGROUND_RISE * self._background, lowest)
        speech = np.maximum(self._smooth - _BACKGROUND_MARGIN * self._background, 1e-30)
        self._speech = np.maximum(_RELEASE * self._speech, speech)
        self._totals = _RELEASE * self._totals + self._speech.sum(axis=1)
        if self._totals.max() > _LOYALTY * self._totals[self._reference]:
            self._reference = int(self._totals.argmax())
        scores = self._speech.copy()
        scores[self._reference] *= _LOYALTY**2
        weights = (scores / scores.max(axis=0)) ** 2
        weights = (weights / weights.sum(axis=0)).astype(np.float32) @ self._spectrogram.to_bins
        return (np.array([observed, cleaned]) * weights[:, None]).sum(axis=1)
