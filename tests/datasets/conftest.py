import os

import numpy as np
import pytest
import soundfile

from roomsim import ImpulseResponse, RoomsimError
from roomsim.datasets import Utterance, read_list, write_list
from roomsim.datasets.effects.codecs import check_codec


def pytest_runtest_setup(item):
    """CI installs the AMR codec, so there its absence is a failure."""
    if item.get_closest_marker("needs_amr") and not os.environ.get("CI"):
        try:
            check_codec("amr-nb")
        except RoomsimError as error:
            pytest.skip(str(error))


def _syllables(seed, rate_hz=8000, duration_s=1.2):
    """Bursts of a voiced sound between pauses."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    phase = 2 * np.pi * rng.uniform(100, 200) * (time_s + 0.1 * time_s**2)
    voice = sum(np.sin(k * phase + rng.uniform(0, 6)) / (1 + abs(k - 4)) for k in range(1, 15))
    envelope = np.sin(2 * np.pi * 2.5 * time_s) ** 2 * ((time_s > 0.2) & (time_s < 0.8))
    return 0.08 * voice * envelope + rng.normal(0, 1e-4, len(time_s))


@pytest.fixture
def syllables():
    return _syllables


@pytest.fixture
def decay():
    def make(t60_s=0.3, rate_hz=8000, delay_s=0.02, seed=0, noise_db=-300, length_s=1.0):
        rng = np.random.default_rng(seed)
        time_s = np.arange(round(length_s * rate_hz)) / rate_hz
        tail = 0.05 * rng.standard_normal(len(time_s)) * 10 ** (-3 * time_s / t60_s)
        tail[0] = 1
        samples = np.pad(tail, (round(delay_s * rate_hz), 0))
        return ImpulseResponse(samples + rng.normal(0, 0.05 * 10 ** (noise_db / 20), len(samples)), rate_hz)

    return make


@pytest.fixture
def speech_list(tmp_path):
    path = tmp_path / "speech" / "list.tsv"
    path.parent.mkdir()
    utterances = [Utterance(path.parent / f"u{n}.wav", "one two", f"s{n % 2}", "fm"[n % 2]) for n in range(6)]
    for seed, utterance in enumerate(utterances):
        soundfile.write(utterance.path, _syllables(seed), 8000)
    write_list(path, utterances)
    return path


@pytest.fixture
def speech(speech_list):
    return read_list(speech_list)


@pytest.fixture
def noise(tmp_path):
    """A long white recording at another rate, and a rumbling one that is shorter than the speech."""
    folder = tmp_path / "noise"
    folder.mkdir()
    rng = np.random.default_rng(1)
    soundfile.write(folder / "hiss.wav", rng.normal(0, 0.1, (80_000, 2)), 16000)
    soundfile.write(folder / "rumble.flac", np.convolve(rng.normal(0, 0.01, 5000), np.ones(30)), 8000)
    return folder


@pytest.fixture
def sounds():
    """The bytes of a corpus's files, by condition and source."""
    return lambda rows: {
        (row.columns["condition"], row.columns["source"]): row.path.read_bytes() for row in rows
    }


@pytest.fixture(scope="session")
def p56_db():
    """Method B as the standard words it, with every threshold tested at every sample."""
    from scipy.signal import lfilter

    def level(samples, rate_hz):
        g = np.exp(-1 / (0.03 * rate_hz))
        envelope = lfilter([1 - g], [1, -g], lfilter([1 - g], [1, -g], np.abs(samples)))
        times = np.arange(len(samples))
        levels, margins = [], []
        for threshold in 2.0 ** np.arange(-18, 1):
            last_above = np.maximum.accumulate(np.where(envelope >= threshold, times, -(10**9)))
            if active := np.count_nonzero(times - last_above <= 0.2 * rate_hz):
                levels.append(10 * np.log10(np.sum(samples**2) / active))
                margins.append(levels[-1] - 20 * np.log10(threshold))
        after = np.argmax(np.array(margins) <= 15.9)
        return np.interp(15.9, [margins[after], margins[after - 1]], [levels[after], levels[after - 1]])

    return level
