"""The stages for microphones that hear the same talkers: prediction, beamformer, deconvolution and mask."""

import numpy as np

from roomsim.arrays import Floats
from roomsim.stft import Stft

from ..models.load import shipped_mask
from ..neural.spectrogram import spectrogram_at
from .filters.beamformer import beam_weights
from .filters.deconvolution import deconvolved
from .filters.wpe import wpe
from .masks.mask import Masker

_HOP_S, _DELAY = 0.016, 2
_DECAY_PREDICTED = 1.3  # of the T60
_MOST_TAPS, _MOST_UNKNOWNS, _MOST_RESPONSE_TAPS = 56, 96, 30
_FRAMES_PER_UNKNOWN = 8
_POWER_FLOOR = 0.03  # far above the usual one, with which the quietest frames decide the filter
_ITERATIONS = 2
_MOST_MAKE_UP = 3
_FULL_EFFORT_HZ, _SPEECH_TOP_HZ = 4000, 8000


def shipped_masker(name: str, rate_hz: int) -> Masker:
    """The "first" network hears speech as it is or after prediction, and the "last" after deconvolution."""
    return Masker(shipped_mask(name), spectrogram_at(rate_hz))


def strongly_masked(samples: Floats, rate_hz: int, t60_s: float = 0.0, power: float = 1.0) -> Floats:
    """The first mask, with its gains raised to ``power``. It suits single words and dry speech too.

    With a T60, prediction precedes it.
    """
    masker = shipped_masker("first", rate_hz)
    return masker.apply(samples, predicted_away(samples[None], rate_hz, t60_s)[0], 1, power)


def cleaned_speech(
    observed: Floats, rate_hz: int, t60_s: float, strength: float | None, keeps_all: bool
) -> Floats:
    """Shape (channels, frames) in and out. Unless ``keeps_all``, one channel comes out, in the first's view.

    Without a ``strength`` only the linear stages run.
    """
    first, last = shipped_masker("first", rate_hz), shipped_masker("last", rate_hz)
    sources, cleaned = observed, predicted_away(observed, rate_hz, t60_s)
    if len(observed) > 1 and not keeps_all:
        stft = first.spectrogram.stft
        spectra = stft.spectra(np.array([observed, cleaned]))
        weights = beam_weights(spectra[1], first.gains(spectra[0, 0], spectra[1, 0], 1).clip(max=1) ** 2)
        sources, cleaned = stft.samples((weights * spectra).sum(axis=1, keepdims=True), observed.shape[1])
    if strength is None:
        return cleaned
    results = []
    for own, source, predicted in zip(observed, sources, cleaned, strict=False):
        speech = most_probable_speech(source, predicted, first.apply(source, predicted, 1), rate_hz, t60_s)
        result = last.apply(source, speech, strength)
        results.append(own + min(2 * strength, 1) * (result - own))
    return np.array(results) * _make_up_gain(observed[0], results[0])


def _make_up_gain(observed: Floats, result: Floats) -> float:
    """A distant talker loses most of their power with the room. This gives back what the peak allows."""
    ratios = (measure(observed) / (measure(result) + 1e-20) for measure in (np.std, np.ptp))
    return float(np.clip(min(ratios), 1, _MOST_MAKE_UP))


def predicted_away(observed: Floats, rate_hz: int, t60_s: float) -> Floats:
    """Weighted prediction error, on the shape (channels, frames)."""
    stft, taps = Stft.at(rate_hz, _HOP_S), _taps(len(observed), observed.shape[1], rate_hz, t60_s)
    if not taps:
        return observed
    spectra = stft.spectra(observed)
    # Higher up, rooms decay sooner and speech says less. An array has too few taps to spare any.
    split = _bin(_FULL_EFFORT_HZ, stft, rate_hz) if len(observed) == 1 else spectra.shape[2]
    spectra[..., :split] = wpe(spectra[..., :split], taps, _DELAY, _ITERATIONS, _POWER_FLOOR)
    spectra[..., split:] = wpe(spectra[..., split:], -(-taps // 2), _DELAY, 1, _POWER_FLOOR)
    return stft.samples(spectra, observed.shape[1])


def most_probable_speech(
    observed: Floats, cleaned: Floats, early: Floats, rate_hz: int, t60_s: float
) -> Floats:
    """Deconvolution, on the samples of one channel."""
    stft, taps = Stft.at(rate_hz, _HOP_S), min(_taps(1, len(observed), rate_hz, t60_s), _MOST_RESPONSE_TAPS)
    spectra, top = stft.spectra(np.array([observed, cleaned, early])), _bin(_SPEECH_TOP_HZ, stft, rate_hz)
    before, after, rough = spectra[..., :top]
    rough[:] = deconvolved(before, after, rough, max(taps, 1))
    return stft.samples(spectra[2], len(observed))


def _taps(channels: int, frames: int, rate_hz: int, t60_s: float) -> int:
    """With few frames a long filter would predict the speech itself."""
    unknowns = min(int(frames / (rate_hz * _HOP_S * _FRAMES_PER_UNKNOWN)), _MOST_UNKNOWNS)
    affordable = max(unknowns // channels, min(unknowns // 8, 2))
    return min(round(_DECAY_PREDICTED * t60_s / _HOP_S), _MOST_TAPS, affordable)


def _bin(frequency_hz: float, stft: Stft, rate_hz: int) -> int:
    return round(frequency_hz * stft.size / rate_hz) + 1
