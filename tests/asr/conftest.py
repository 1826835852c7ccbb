import numpy as np
import pytest

from roomsim import Audio, ImpulseResponse, read_audio
from roomsim.asr import TrainingOptions, load_model, train
from roomsim.datasets import read_list, synthesize_digits

PHONES = """
zero Z IH R OW, zero(2) Z IY R OW, oh OW, one W AH N, two T UW, three TH R IY, four F AO R, five F AY V,
six S IH K S, seven S EH V AH N, eight EY T, nine N AY N
"""


@pytest.fixture(scope="session")
def voices(tmp_path_factory):
    """Synthetic digit strings: the folder, with train.tsv, test.tsv and digits.dic."""
    folder = tmp_path_factory.mktemp("voices")
    synthesize_digits(folder, train_count=140, test_count=20)
    (folder / "digits.dic").write_text("\n".join(entry.strip() for entry in PHONES.split(",")))
    return folder


@pytest.fixture(scope="session")
def spoken(voices):
    return read_list(voices / "train.tsv")


@pytest.fixture(scope="session")
def word_model(spoken):
    return train(spoken, options=TrainingOptions(gaussians=2))


@pytest.fixture(scope="session")
def triphone_model(voices, spoken):
    options = TrainingOptions(gaussians=2, tied_states=90, speed_perturbation=False)
    return train(spoken, units="triphone", dictionary=voices / "digits.dic", options=options)


@pytest.fixture(scope="session")
def digits():
    return load_model()


@pytest.fixture(scope="session")
def dev(data):
    return read_list(data / "speech" / "digits" / "dev.tsv")


@pytest.fixture(scope="session")
def phrase(spoken):
    """One utterance of at least three words, as audio and text."""
    item = next(item for item in spoken if len(item.text.split()) >= 3)
    return read_audio(item.path), item.text


@pytest.fixture(scope="session")
def decay():
    """A direct sound and exponentially decaying noise, with a known T60 and D/R."""

    def make(t60_s=0.6, drr_db=-3.0, seed=0, rate_hz=16_000):
        times = np.arange(round(1.3 * t60_s * rate_hz)) / rate_hz
        tail = (
            np.random.default_rng(seed).normal(size=len(times)) * 10 ** (-3 * times / t60_s) * (times > 0.003)
        )
        tail *= 10 ** (-drr_db / 20) / np.linalg.norm(tail)
        tail[0] = 1
        return ImpulseResponse(np.pad(tail, (40, 0)), rate_hz)

    return make


@pytest.fixture(scope="session")
def add_noise():
    def add(audio, snr_db, seed=0):
        noise = np.random.default_rng(seed).normal(size=len(audio.samples))
        return Audio(audio.mono() + noise * audio.samples.std() * 10 ** (-snr_db / 20), audio.rate_hz)

    return add
