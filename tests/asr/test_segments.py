"""A segment of a long file gives what a file of its own gives."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

from roomsim import read_audio
from roomsim.asr import TrainingOptions, align, estimate_room, recognize, train
from roomsim.asr.validation import validate
from roomsim.datasets import read_mlf, write_list


@pytest.fixture
def files(spoken):
    return spoken[:6]


@pytest.fixture
def segments(files, tmp_path):
    sounds = [read_audio(item.path).mono() for item in files]
    soundfile.write(tmp_path / "long.flac", np.concatenate(sounds), 8000)
    times = (np.cumsum([0, *map(len, sounds)]) / 8000).tolist()
    return [
        replace(item, path=tmp_path / "long.flac", start_s=times[at], end_s=times[at + 1])
        for at, item in enumerate(files)
    ]


def test_training_and_estimation(files, segments):
    options = TrainingOptions(gaussians=1)
    assert np.array_equal(*(train(items, options=options).mixtures.means for items in (files, segments)))
    assert estimate_room(segments) == estimate_room(files)


def test_word_times_count_from_the_start_of_the_file(files, segments, digits):
    item = segments[3]
    for find in (
        lambda one: align(one, one.text, digits),
        lambda one: recognize(one, digits).utterances[0].words,
    ):
        expected = [word.end_s + item.start_s for word in find(files[3])]
        assert expected and [word.end_s for word in find(item)] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("command", ["recognize", "align"])
def test_labels_are_named_as_the_export_names_them(cli, tmp_path, files, segments, command):
    namesakes = [replace(files[0], path=tmp_path / name) for name in ("a/x.flac", "b/x.flac", "b/é y.flac")]
    for item in namesakes:
        item.path.parent.mkdir(exist_ok=True)
        soundfile.write(item.path, read_audio(files[0].path).mono(), 8000)
    write_list(tmp_path / "list.tsv", [*segments, *namesakes, files[3]])
    found = cli(command, tmp_path / "list.tsv", "--mlf", tmp_path / "found.mlf", "--json").json["utterances"]
    assert [one["start_s"] for one in found[:6]] == [item.start_s for item in segments]
    cli("corpus", "export", tmp_path / "list.tsv", "--format", "htk", "-o", tmp_path / "htk")
    labels = read_mlf(tmp_path / "found.mlf")
    assert len(labels) == 10 and list(labels) == list(read_mlf(tmp_path / "htk/words.mlf"))
    ends = [[label.end_s for label in entry] for entry in labels.values()]
    assert ends[3] == pytest.approx(ends[-1], abs=1e-4)


def test_validation_tells_segments_apart(tmp_path, files, segments, digits):
    def errors(items):
        (condition,) = validate(digits, items, tmp_path / "out", methods=["none"])["conditions"]
        return [one["errors"]["none"] for one in condition["utterances"]]

    heard = [one.text for one in recognize(files[:2], digits).utterances]
    first, second = replace(segments[0], text=heard[0]), replace(segments[1], text=heard[0])
    assert errors([first]) == [0] and errors([second]) != [0]
    assert errors([first, replace(second, text="")]) == [0, len(heard[1].split())]
