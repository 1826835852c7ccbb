"""Networks on synthetic voices, trained for seconds; and the shipped one on real speech."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from roomsim import Audio, RoomsimWarning, read_audio, read_responses, write_responses
from roomsim.asr import (
    Adaptation,
    NetworkOptions,
    Search,
    align,
    listen,
    load_model,
    recognize,
    save_model,
    score,
    specialize,
)
from roomsim.asr.hybrid.further_training import FurtherLearner
from roomsim.asr.neural.bands import relative_levels
from roomsim.datasets import read_list, reverberate
from roomsim.parallel import Workers

AUTO, NEURAL = Adaptation(method="auto"), Adaptation(method="neural")


def wer(items, sounds, model, adaptation=None, search=None):
    results = recognize(sounds, model, adaptation=adaptation, search=search).utterances
    return score([item.text for item in items], [result.text for result in results]).wer_percent


def trimmed(item, share_of_peak):
    samples = read_audio(item.path).mono()
    loud = np.flatnonzero(np.abs(samples) > share_of_peak * np.abs(samples).max())
    return samples[loud[0] : loud[-1]]


def twice_as_fast(samples, hop=120):
    """Overlapping pieces, each shifted to continue the last one, so that the pitch stays."""
    padded, result, at = np.pad(samples, (0, 6 * hop)), np.zeros(len(samples) // 2 + 3 * hop), 0
    for start in range(0, len(samples) // 2, hop):
        fit = np.correlate(padded[2 * start :][: 2 * hop], padded[at + hop :][:hop])
        at = 2 * start + fit.argmax()
        result[start:][: 2 * hop] += np.hanning(2 * hop) * padded[at:][: 2 * hop]
    return result


@pytest.fixture
def small_network(monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr("roomsim.asr.hybrid.network_training._WIDTH", 64)
    monkeypatch.setattr("roomsim.asr.hybrid.network_training.BATCH_FRAMES", 1500)


@pytest.mark.parametrize(
    "units", [["--rate", 16000, "--by-gender"], ["--units", "triphone", "--tied-states", 90]]
)
def test_a_trained_network_beats_its_mixtures_in_a_room(tmp_path, voices, cli, decay, small_network, units):
    units = [*units, "--dictionary", voices / "digits.dic"] if "triphone" in units else units
    options = [*units, "--gaussians", 2, "--no-speed-perturbation", "--neural", "--epochs", 50, "--jobs", 1]
    assert cli("train", voices / "train.tsv", *options, "-o", tmp_path / "m.npz").status == 0
    model, test = load_model(tmp_path / "m.npz"), read_list(voices / "test.tsv")
    wet = [reverberate(read_audio(item.path), decay(0.9, -8)) for item in test]
    assert wer(test, wet, model, NEURAL) < 0.5 * wer(test, wet, model)
    without = replace(model, hybrid=None)
    known = Adaptation(method="t60", t60_s=0.5)
    assert wer(test, wet, model, known) == wer(test, wet, without, known)

    write_responses(tmp_path / "room.wav", [decay(0.9, -8, seed=1)])
    room = ["--rirs", tmp_path / "room.wav", "--twins", 2, "--epochs", 3, "--jobs", 1]
    assert (
        cli(
            "train", voices / "train.tsv", "--from", tmp_path / "m.npz", *room, "-o", tmp_path / "r.npz"
        ).status
        == 0
    )
    special = load_model(tmp_path / "r.npz")
    np.testing.assert_array_equal(special.mixtures.means, model.mixtures.means)
    assert not np.array_equal(special.hybrid.network.last, model.hybrid.network.last)
    assert wer(test, wet, special, AUTO) < 0.5 * wer(test, wet, model)


def test_a_seed_repeats_a_specialised_model_on_any_cores_and_after_an_interruption(
    tmp_path, digits, spoken, decay, monkeypatch
):
    def weights(jobs, **options):
        options = NetworkOptions(epochs=4, checkpoint=tmp_path / "kept", **options)
        model = specialize(digits, spoken[:16], [decay()], options, twins=0, workers=Workers(jobs))
        return model.hybrid.network.blocks, model.notes["specialised"]["cut_short"]

    def interrupted(self, step, rate):
        steps.append(step)
        if steps == [0, 1, 2]:
            raise KeyboardInterrupt
        learn(self, step, rate)

    (unbroken, cut_short), learn, steps = weights(2), FurtherLearner.learn, []
    assert not cut_short and not np.array_equal(unbroken, digits.hybrid.network.blocks)
    monkeypatch.setattr("roomsim.asr.neural.schedule._SAVE_INTERVAL_S", 0)
    monkeypatch.setattr(FurtherLearner, "learn", interrupted)
    with pytest.raises(KeyboardInterrupt):
        weights(1)
    np.testing.assert_array_equal(weights(1)[0], unbroken)
    assert steps[3] == 2
    monkeypatch.setattr("roomsim.asr.neural.schedule.time", SimpleNamespace(monotonic=count(0, 60).__next__))
    with pytest.warns(RoomsimWarning, match="cut the training short"):
        assert weights(1, minutes=1)[1]


def test_the_shipped_network_hears_words_whose_weak_sounds_were_cut_off(dev, digits):
    items, single = dev[::2], Search(grammar="single")
    cut = [Audio(trimmed(item, 0.12), 8000) for item in items]
    plain = wer(items, cut, digits, None, single)
    assert wer(items, cut, digits, NEURAL, single) <= plain
    assert wer(items, cut, digits, AUTO, single) <= plain


def test_without_the_network_auto_does_not_take_tightly_cut_words_for_noisy_ones(data, digits):
    items, single = read_list(data / "speech/digits/train.tsv")[::40], Search(grammar="single")
    cut = [Audio(trimmed(item, 0.12), 8000) for item in items]
    mixtures = Adaptation(method="auto", without=("network",))
    assert recognize(cut, digits, adaptation=mixtures).utterances[0].estimates["dry"]
    assert wer(items, cut, digits, mixtures, single) <= wer(items, cut, digits, None, single)


def test_without_pytorch_training_says_so_at_once_and_the_network_still_runs(
    tmp_path, voices, phrase, spoken
):
    (tmp_path / "torch.py").write_text("raise ImportError('absent')")
    (tmp_path / "list.tsv").write_text("path\ttext\nmissing.wav\tone\n")

    def run(*arguments):
        command = [sys.executable, "-m", "roomsim", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    refusal = run("train", "list.tsv", "--neural", "-o", "m.npz")
    assert refusal.returncode == 2 and "pip install torch" in refusal.stderr
    assert (
        json.loads(run("recognize", voices / "test.tsv", "--adapt", "neural", "--json").stdout)["wer_percent"]
        < 25
    )


def test_the_shipped_network_takes_back_most_of_real_rooms_damage(data, dev, digits):
    items, single = dev[::3], Search(grammar="single")
    rooms = read_responses(data / "rooms")[:8]
    dry = [read_audio(item.path) for item in items]
    wet = [reverberate(audio, rooms[at % 8]).resampled(16000) for at, audio in enumerate(dry)]
    clean, damaged = (wer(items, sounds, digits, None, single) for sounds in (dry, wet))
    assert wer(items, wet, digits, AUTO, single) - clean < 0.2 * (damaged - clean)
    assert wer(items, dry, digits, AUTO, single) <= clean


def test_the_shipped_network_hears_and_aligns_connected_digits_in_a_room(dev, digits, decay):
    items = dev[5::130]
    pieces = [read_audio(item.path).mono() for item in items]
    pieces = [np.pad(piece / np.abs(piece).max(), (0, 8000 - len(piece)))[:8000] for piece in pieces]
    wet = reverberate(Audio(np.concatenate(pieces), 8000), decay(0.8, -6))
    text = " ".join(item.text for item in items)
    blocks = (Audio(wet.samples[at : at + 4000], 8000) for at in range(0, len(wet.samples), 4000))
    assert score(text, " ".join(each.text for each in listen(blocks, digits, adaptation=AUTO))).errors <= 1
    in_room, dry = align(wet, text), align(Audio(np.concatenate(pieces), 8000), text)
    assert np.median([abs(one.end_s - other.end_s) for one, other in zip(in_room, dry, strict=True)]) < 0.05
    assert all(one.end_s <= other.start_s for one, other in pairwise(in_room))


def test_a_saved_model_goes_on_using_its_network(tmp_path, digits, phrase, decay):
    wet = reverberate(phrase[0], decay())
    results = recognize(wet, digits, adaptation=AUTO)
    save_model(tmp_path / "m.npz", results.model)
    again = recognize(wet, load_model(tmp_path / "m.npz")).utterances[0]
    assert again.log_likelihood == pytest.approx(results.utterances[0].log_likelihood)
    assert again.log_likelihood != pytest.approx(recognize(wet, digits).utterances[0].log_likelihood)


@pytest.mark.parametrize(("version", "log_likelihood"), [(2, 198.023), (3, 226.559)])
def test_a_stored_network_scores_as_it_did_in_its_release(tmp_path, version, log_likelihood):
    stored = Path(__file__).parents[2] / "compatibility" / f"model-v{version}-network.npz"
    save_model(tmp_path / "m.npz", load_model(stored))
    for file in (stored, tmp_path / "m.npz"):
        (result,) = recognize(
            stored.with_name("model-v1.flac"), load_model(file), adaptation=NEURAL
        ).utterances
        assert (result.text, result.log_likelihood) == ("six two", pytest.approx(log_likelihood, abs=0.05))
        assert json.loads(np.load(file)["header"].tobytes())["format_version"] == version


@pytest.mark.parametrize(
    ("frames", "colour_frames", "kept"), [(10, 0, 0.2), (10, 30, 0.8), (30, 30, 0.6), (2970, 30, 0.208)]
)
def test_a_short_sound_keeps_more_of_its_spectrum(frames, colour_frames, kept):
    levels = relative_levels(np.tile(np.float32([1, np.e]), (frames, 1)), colour_frames)
    np.testing.assert_allclose(np.diff(levels), 0.35 * kept, rtol=1e-3)


def test_the_shipped_network_hears_words_as_short_as_in_running_speech(dev, digits):
    items, single = dev[::2], Search(grammar="single")
    fast = [Audio(twice_as_fast(trimmed(item, 0.03)), 8000) for item in items]
    assert wer(items, fast, digits, NEURAL, single) <= wer(items, fast, digits, None, single)


def test_neural_needs_a_network(tmp_path, word_model, spoken, cli):
    save_model(tmp_path / "m.npz", word_model)
    assert (
        "has no network"
        in cli("recognize", spoken[0].path, "--model", tmp_path / "m.npz", "--adapt", "neural").err
    )
    with pytest.warns(RoomsimWarning, match="auto is used in place"):
        assert recognize(spoken[0], word_model, adaptation=NEURAL).utterances[0].text == spoken[0].text
