import numpy as np
import pytest
from scipy import signal

from roomsim import Audio, read_audio, read_responses
from roomsim.datasets import read_list, read_utterance


@pytest.fixture(scope="session")
def talker(data):
    """Dry read speech at 16 kHz and unit power, by the speaker's number."""
    items = read_list(data / "speech/libri/dev.tsv")
    speakers = sorted({item.speaker for item in items})

    def speak(number, duration_s):
        own = [item for item in items if item.speaker == speakers[number]][:4]
        samples = np.concatenate([read_utterance(item).mono() for item in own])[: int(16000 * duration_s)]
        return samples / samples.std()

    return speak


@pytest.fixture(scope="session")
def heard(data):
    """Speech through a measured response, at unit power and with the dry speech's timing."""

    def through(samples, name):
        [response] = read_responses(data / f"{name}.flac")
        taps = Audio(response.samples, response.rate_hz).resampled(16000).mono()
        result = signal.fftconvolve(samples, taps[max(np.abs(taps).argmax() - 8, 0) :])[: len(samples)]
        return result / result.std()

    return through


@pytest.fixture(scope="session")
def digit_string(spoken):
    return Audio(np.concatenate([read_audio(item.path).mono() for item in spoken[:4]]), 8000)


@pytest.fixture(scope="session")
def distance_db():
    """Between spectrograms within 40 dB of their tops, whatever their gains."""

    def distance(samples, target):
        levels = [
            10 * np.log10(signal.spectrogram(each[: len(target)], nperseg=400)[2] + 1e-20)
            for each in (samples, target)
        ]
        one, other = (np.maximum(each - np.percentile(each, 99), -40) for each in levels)
        return np.std(one - other)

    return distance
