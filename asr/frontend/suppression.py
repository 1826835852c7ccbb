"""Noise suppression on short-time power spectra of shape (frames, 129)."""

from functools import cache

import numpy as np
import scipy

from roomsim.arrays import Bools, Floats
from roomsim.compiled import kernel

from .activity import PAUSE_FRAMES, quietest_frames
from .settings import BINS, bin_frequencies_hz, energy_filter, mel_filters

_MIN_PRIOR_SNR = 10 ** (-25 / 10)
_PITCH_QUEFRENCIES = (20, 115)  # 400 down to 70 Hz
_VOICING_THRESHOLD = 0.2
# Smoothing log powers underestimates their mean. This corrects a part of that bias.
_LOG_BIAS = 0.3
_ENVELOPE_MEMORY, _PITCH_MEMORY, _FINE_MEMORY = 0.3, 0.4, 0.95
_ENVELOPE_QUEFRENCIES = 12

_DECISION_MEMORY = 0.98
_MIN_AMPLITUDE_SNR = 10 ** (-22 / 20)
_NOISE_TO_SPEECH_DB = (3.5, 10)


def suppress_noise(halves: list[Floats], kind: str) -> list[Floats]:
    """Suppress the noise that the quietest frames show. Speech without a pause is left as it is."""
    pause = quietest_frames(halves[0] @ energy_filter())
    if pause.sum() < PAUSE_FRAMES:
        return halves
    method = _two_stage_wiener if kind == "wiener" else _cepstro_temporal
    return [method(half + np.float32(1e-14), pause).astype(np.float32) for half in halves]


def _noise(powers: Floats, pause: Bools) -> Floats:
    mean = np.pad(powers[pause].mean(axis=0), 1, mode="edge")
    return np.convolve(mean, [0.25, 0.5, 0.25], "valid")


def log_spectral_gain(prior_snr: Floats, posterior_snr: Floats) -> Floats:
    """Ephraim and Malah's estimator of the log-spectral amplitude, never above 1."""
    wiener = prior_snr / (1 + prior_snr)
    return np.minimum(wiener * np.exp(0.5 * scipy.special.exp1(wiener * posterior_snr)), 1)


@kernel
def _smooth_cepstra(cepstra: Floats) -> None:
    """Smooth along time in place: the envelope and the pitch peak lightly, all else heavily."""
    low, high = _PITCH_QUEFRENCIES
    for frame in range(1, len(cepstra)):
        pitch = low + np.argmax(cepstra[frame, low:high])
        voiced = cepstra[frame, pitch] > _VOICING_THRESHOLD
        for quefrency in range(cepstra.shape[1]):
            memory = _FINE_MEMORY
            if quefrency < _ENVELOPE_QUEFRENCIES:
                memory = _ENVELOPE_MEMORY
            elif voiced and abs(quefrency - pitch) <= 1:
                memory = _PITCH_MEMORY
            cepstra[frame, quefrency] += memory * (cepstra[frame - 1, quefrency] - cepstra[frame, quefrency])


def _cepstro_temporal(powers: Floats, pause: Bools) -> Floats:
    """Hirsch and Kitzig: the a priori SNR comes from a speech spectrum smoothed in the cepstral domain."""
    noise = _noise(powers, pause)
    posterior = powers / noise
    speech = noise * np.maximum(posterior - 1, _MIN_PRIOR_SNR)
    cepstra = np.fft.irfft(np.log(speech))[:, :BINS].copy()
    _smooth_cepstra(cepstra)
    smoothed = np.exp(np.fft.hfft(cepstra)[:, :BINS] + _LOG_BIAS)
    return powers * log_spectral_gain(np.maximum(smoothed / noise, _MIN_PRIOR_SNR), posterior) ** 2


@kernel
def _wiener_gains(magnitudes: Floats, noise: Floats) -> Floats:
    """The decision-directed Wiener filter of ETSI ES 202 050, which refines each gain once."""
    gains = np.empty_like(magnitudes)
    cleaned = np.zeros(len(noise))
    for frame in range(len(magnitudes)):
        for index in range(len(noise)):
            observed = magnitudes[frame, index]
            guess = _DECISION_MEMORY * cleaned[index] + (1 - _DECISION_MEMORY) * max(
                observed - noise[index], 0
            )
            snr = max(guess / (guess + noise[index]) * observed / noise[index], _MIN_AMPLITUDE_SNR)
            gains[frame, index] = snr / (1 + snr)
            cleaned[index] = gains[frame, index] * observed
    return gains


@cache
def _mel_smoothing() -> Floats:
    """Shape (bins, bins): averages a gain in each mel band and interpolates between the bands."""
    average = mel_filters() / mel_filters().sum(axis=0)
    centres = bin_frequencies_hz() @ average
    return np.array([np.interp(bin_frequencies_hz(), centres, row) for row in average], dtype=np.float32)


def _wiener_stage(powers: Floats, pause: Bools) -> Floats:
    averaged = powers.copy()
    averaged[1:] = (powers[1:] + powers[:-1]) / 2
    return _wiener_gains(np.sqrt(averaged), np.sqrt(_noise(powers, pause))) @ _mel_smoothing()


def _two_stage_wiener(powers: Floats, pause: Bools) -> Floats:
    """After ETSI ES 202 050, but not bit-exact: the gains act on the spectra, not through an FIR filter."""
    first = powers * _wiener_stage(powers, pause) ** 2
    # Gain factorisation: the second stage acts at 80 % on noise and at 10 % on speech.
    energies = first.sum(axis=1)
    snr_db = 10 * np.log10(energies / energies[pause].mean())
    strength = np.interp(snr_db, _NOISE_TO_SPEECH_DB, [0.8, 0.1])[:, None]
    return first * (1 - strength + strength * _wiener_stage(first, pause)) ** 2
