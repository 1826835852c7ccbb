"""The compiled filters against short versions of their equations."""

import numpy as np
import pytest
from scipy import linalg, signal

from roomsim.asr.dereverb.filters import deconvolution, recursive_wpe
from roomsim.stft import LiveStft, Stft


def gaussian(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def parts(values):
    return np.array([values.real, values.imag], np.float32)


def bursts(random, frames):
    """Speech-like values whose power comes and goes, and that power."""
    power = np.repeat(10 ** random.uniform(-3, 0, frames // 5), 5)
    return gaussian(random, frames) * np.sqrt(power / 2), power


def test_deconvolution_finds_the_response_and_nears_the_most_probable_speech():
    random = np.random.default_rng(0)
    speech, power = bursts(random, 600)
    response = np.r_[1, 0.4 * gaussian(random, 11) * 0.8 ** np.arange(11)]
    observed = signal.lfilter(response, 1, speech) + 0.03 * gaussian(random, 600)
    np.testing.assert_allclose(
        deconvolution._response(parts(observed), parts(speech), 12), response, atol=0.03
    )

    rough = speech + 0.3 * np.sqrt(power) * gaussian(random, 600)
    fitted = deconvolution._response(parts(observed), parts(rough), 12)
    room = linalg.toeplitz(np.pad(fitted, (0, 588)), np.zeros(600))
    weighted = room.conj().T * deconvolution._noise_precision(parts(observed - room @ rough))
    exact = np.linalg.solve(weighted @ room + np.diag(1 / power), weighted @ observed)
    real, imaginary = deconvolution._speech(parts(observed), parts(rough), power.astype(np.float32), 12)
    assert np.linalg.norm(real + 1j * imaginary - exact) < 0.1 * np.linalg.norm(rough - exact)
    assert np.linalg.norm(exact - speech) < 0.7 * np.linalg.norm(rough - speech)


def plain_kalman_filter(observed, priors):
    """One bin, of shape (channels, frames)."""
    module, channels = recursive_wpe, len(observed)
    covariance, filters = np.diag(priors).astype(complex), np.zeros((len(priors), channels), complex)
    recent, mean, latest, errors = np.zeros(module._DELAY * channels + len(priors), complex), 0, 0, []
    for frame in observed.T:
        recent = np.r_[frame, recent[:-channels]]
        past = recent[module._DELAY * channels :]
        errors.append(frame - filters.conj().T @ past)
        power = np.mean(np.abs(errors[-1]) ** 2)
        mean, latest = (
            power + module._MEAN_MEMORY * (mean - power),
            power + module._POWER_MEMORY * (latest - power),
        )
        gain = covariance @ past / (max(latest, module._POWER_FLOOR * mean) + past.conj() @ covariance @ past)
        filters += np.outer(gain, errors[-1].conj())
        covariance -= np.outer(gain, past.conj() @ covariance)
        covariance += module._DRIFT * (np.diag(priors) - covariance)
    return np.array(errors).T


@pytest.mark.parametrize("channels", [1, 3])
def test_recursive_prediction_is_a_kalman_filter(channels):
    random = np.random.default_rng(channels)
    responses = gaussian(random, channels, 15) * 0.8 ** np.arange(15)
    spectra = np.array(
        [
            [signal.lfilter(each, 1, speech) for each in responses]
            for speech, _ in (bursts(random, 300) for _ in range(35))
        ]
    )
    spectra = np.ascontiguousarray(spectra.transpose(1, 2, 0), np.complex64)
    spectra += 0.01 * gaussian(random, *spectra.shape)
    predict = recursive_wpe.RecursiveWpe(channels, 35)
    found = predict(spectra)
    for at in (0, 34):
        expected = plain_kalman_filter(spectra[..., at], predict._priors)
        assert np.linalg.norm(found[..., at] - expected) < 0.01 * np.linalg.norm(spectra[..., at] - expected)


def test_live_spectra_are_those_of_the_whole_signal_and_add_up_to_it():
    stft, samples = Stft(80, 3), np.random.default_rng(0).normal(size=(1, 1600)).astype(np.float32)
    live = LiveStft(stft, 1)
    spectra = [live.spectra(block) for block in np.split(samples, 10, axis=1)]
    np.testing.assert_allclose(np.concatenate(spectra, axis=1), stft.spectra(samples)[:, :20], atol=1e-4)
    again = np.concatenate([live.samples(each[0]) for each in spectra])
    np.testing.assert_allclose(again[160:], samples[0, :-160], atol=1e-5)
