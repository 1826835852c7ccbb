import sys

import numpy as np
import pytest

from roomsim import RoomsimError, read_audio
from roomsim.datasets import read_list, synthesize_digits
from roomsim.parallel import Workers


def test_digit_strings_in_separate_voices(tmp_path):
    train, test = synthesize_digits(tmp_path, train_count=70, test_count=12)
    assert (len(train), len(test)) == (70, 12)
    assert (read_list(tmp_path / "train.tsv"), read_list(tmp_path / "test.tsv")) == (train, test)
    voices = [{row.speaker for row in rows} for rows in (train, test)]
    assert len(voices[0]) > 30 and len(voices[1]) == 10 and not voices[0] & voices[1]
    assert len({word for row in train for word in row.text.split()}) == 11
    counts, durations_s = [len(row.text.split()) for row in train + test], []
    assert set(counts) == {1, 2, 3, 4, 5}
    for row in train + test:
        audio = read_audio(row.path)
        samples = audio.mono()
        assert audio.rate_hz == 8000 and 0.2 < np.abs(samples).max() < 0.7
        assert all(0 < pause.std() < samples.std() / 100 for pause in (samples[:1000], samples[-1000:]))
        durations_s.append(audio.duration_s)
    assert np.corrcoef(counts, durations_s)[0, 1] > 0.85


def test_the_seed_alone_decides(tmp_path):
    def spoken(name, seed, jobs):
        _, test = synthesize_digits(
            tmp_path / name, train_count=0, test_count=14, seed=seed, workers=Workers(jobs)
        )
        return [row.path.read_bytes() for row in test]

    assert spoken("a", 0, 1) == spoken("b", 0, 2) != spoken("c", 1, 2)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "espeakng_loader", None)
    with pytest.raises(RoomsimError, match=r"pip install espeakng-loader"):
        synthesize_digits(tmp_path, train_count=1, test_count=1)
