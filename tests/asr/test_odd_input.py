"""What users feed the recogniser that it was not made for."""

import math
import os
import subprocess
import sys
import unicodedata
from dataclasses import replace

import numpy as np
import pytest

from roomsim import Audio, RoomsimError, RoomsimWarning, read_audio, write_audio
from roomsim.asr import (
    Adaptation,
    Search,
    TrainingOptions,
    align,
    estimate_room,
    find_speech,
    listen,
    read_arpa,
    read_dictionary,
    recognize,
    score,
    train,
)
from roomsim.asr.decode.decoder import Decoder
from roomsim.asr.htk import HtkFeatures, from_htk, read_definitions, to_htk, write_features
from roomsim.asr.speech import features_of
from roomsim.asr.validation import MeasuredRoom, validate
from roomsim.asr.validation.plots import errors_against
from roomsim.datasets import write_list, write_mlf

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SMALL = TrainingOptions(gaussians=1, speed_perturbation=False)
CLICK = Audio(np.eye(1, 8000, 4000)[0], 8000)


def renamed(spoken, word):
    return [replace(item, text=item.text.replace("six", word)) for item in spoken[:40]]


@pytest.fixture
def foreign(word_model):
    return from_htk(replace(to_htk(word_model), set_id=""))


def test_a_word_may_have_the_name_of_the_pause(spoken):
    model = train(renamed(spoken, "<pause>"), options=SMALL)
    assert len(model.self_loops) == 16 * len(model.words) + 3
    assert from_htk(to_htk(model)).units.word_states("<pause>") == model.units.word_states("<pause>")


def test_what_htk_would_lose_is_refused(spoken, word_model):
    with pytest.raises(RoomsimError, match="'sil' for a pause"):
        to_htk(train(renamed(spoken, "sil"), options=SMALL))
    models = to_htk(word_model)
    with pytest.raises(RoomsimError, match="each gender"):
        from_htk(replace(models, hmms={f"{name}_f": hmm for name, hmm in models.hmms.items()}))


def test_imported_models_say_what_they_take(tmp_path, foreign, spoken, decay):
    write_features(tmp_path / "a.htk", HtkFeatures(np.zeros((50, 39)), "PLP_0_D_A"))
    with pytest.warns(RoomsimWarning, match="PLP_D_A_0, but the model was trained on MFCC_E_D_A"):
        recognize(tmp_path / "a.htk", foreign)
    with pytest.raises(RoomsimError, match="another program"):
        validate(foreign, spoken, tmp_path / "out", rooms=[MeasuredRoom("a", [decay()])], methods=["mllr"])
    assert not (tmp_path / "out").exists()


def test_dictionaries_with_other_accents_and_probabilities(tmp_path):
    (tmp_path / "dic").write_text(
        unicodedata.normalize("NFD", "CAFÉ 1 K é\n") + "café 2e-05 K E\ngo 1 G O\n", encoding="utf-8"
    )
    assert read_dictionary(tmp_path / "dic") == {"café": [("K", "é"), ("K", "E")], "go": [("G", "O")]}


def test_a_dictionary_word_with_a_full_stop_is_found(voices, spoken):
    entries = read_dictionary(voices / "digits.dic")
    entries["dr."] = entries.pop("six")
    assert "dr" in train(renamed(spoken, "Dr."), units="triphone", dictionary=entries, options=SMALL).words


def test_arpa_with_htk_ends_and_words_that_differ_in_case(tmp_path):
    unigrams = "-99 !ENTER -0.5\n-1 !EXIT\n-0.5 cafe\u0301 -0.1\n-4 CAFÉ -0.9\n"
    text = f"\\data\\\n\\1-grams:\n{unigrams}\\2-grams:\n-0.2 !ENTER café\n-3 !ENTER CAFÉ\n\\end\\\n"
    (tmp_path / "lm").write_text(text, encoding="utf-8")
    bigram = read_arpa(tmp_path / "lm")
    assert bigram.unigrams["café"] == pytest.approx(-0.5 * math.log(10))
    assert bigram.log_probability("<s>", "café") == pytest.approx(-0.2 * math.log(10))
    assert bigram.log_probability("café", "</s>") == pytest.approx(-1.1 * math.log(10))


def test_a_long_file_is_learnt_from_in_pieces(word_model, spoken):
    clips = [read_audio(item.path) for item in spoken[:40]]
    audio = Audio(np.concatenate([clip.samples for clip in clips]), clips[0].rate_hz)
    decoder, features = Decoder(word_model, Search(grammar="loop")), features_of(audio, word_model.front_end)
    hypothesis = decoder.decode(features)
    pieces = decoder.examples(features.vectors, hypothesis)
    assert max(len(piece.vectors) for piece in pieces) < 1200 < len(features) / 3
    np.testing.assert_array_equal(np.concatenate([piece.vectors for piece in pieces]), features.vectors)
    assert tuple(word for piece in pieces for word in piece.graph.words) == hypothesis.texts
    heard = recognize(audio, word_model, adaptation=Adaptation(method="t60")).utterances[0]
    assert score(" ".join(item.text for item in spoken[:40]), heard.text).wer_percent < 10


def test_dropping_dead_ends_keeps_the_best_path(monkeypatch, triphone_model, phrase):
    decoder = Decoder(triphone_model, Search(beam=np.inf))
    features = features_of(phrase[0], triphone_model.front_end)
    whole = decoder.decode(features)
    monkeypatch.setattr("roomsim.asr.hmm.trellis._TIDY_TOKENS", 0)
    tidied = decoder.decode(features)
    np.testing.assert_array_equal(tidied.states, whole.states)
    assert tidied.log_likelihood == whole.log_likelihood


def test_a_large_model_takes_shorter_files(monkeypatch, word_model, phrase):
    monkeypatch.setattr("roomsim.asr.recognition._MAX_SCORES", 100 * len(word_model.self_loops))
    with pytest.raises(RoomsimError, match="may last 1 s with a model of this size"):
        recognize(Audio(np.tile(phrase[0].mono(), 3), phrase[0].rate_hz), word_model)


def test_a_click_is_no_room(digits):
    with pytest.raises(RoomsimError, match="no speech"):
        estimate_room(CLICK)
    [result] = recognize(CLICK, digits, adaptation=Adaptation(method="auto")).utterances
    assert math.isfinite(result.log_likelihood)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: align(Audio(np.zeros(8000), 8000), "six"), "holds no speech"),
        (lambda: align(CLICK, "..."), "has no transcript"),
        (lambda: list(listen([Audio(np.full(8000, 1e30), 8000)])), "huge samples"),
        (lambda: recognize(np.zeros(8000)), "wrap samples"),
        (lambda: train("train.tsv"), "read_list"),
        (lambda: score(["a"], ["a", "b"]), "one for each"),
    ],
)
def test_refusals_from_python(call, message):
    with pytest.raises(RoomsimError, match=message):
        call()


def test_training_refuses_what_it_would_misread(spoken):
    with pytest.raises(RoomsimError, match="`rate_hz` is 0"):
        train(spoken, rate_hz=0)
    with pytest.raises(RoomsimError, match="list of pronunciations"):
        train(spoken, units="triphone", dictionary={"two": ["T", "UW"]})


def test_scores_count_words_and_need_some(word_model, spoken):
    assert score("one two", "one six").wer_percent == 50
    assert recognize(replace(spoken[0], text="..."), word_model).score.wer_percent is None


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("listen right.wav", 0, "choose one with --channel"),
        ("recognize right.wav --adapt auto --without noise", 0, "changes nothing"),
        ("recognize list.tsv", 0, "lacks 1 of the list's words, such as 'hello'"),
        ("recognize list.tsv --confusions c.jpg", 2, "unknown picture format"),
        ("recognize room.sofa", 2, "give it as --rirs"),
        ("htk results said.mlf heard.mlf", 2, "needs one entry for x"),
    ],
)
def test_commands_speak_up(cli, tmp_path, monkeypatch, phrase, spoken, command, status, message):
    monkeypatch.chdir(tmp_path)
    write_audio("right.wav", Audio(phrase[0].samples * [0, 1], phrase[0].rate_hz))
    write_list("list.tsv", [replace(spoken[0], text="hello")])
    write_mlf("said.mlf", {"a/x": "one", "b/x": "two"})
    write_mlf("heard.mlf", {"x": "two"})
    outcome = cli(*command.split())
    assert outcome.status == status
    assert message in outcome.err
    assert not (status and outcome.out)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_is_quiet_and_costs_no_file(tmp_path, spoken, unbuffered):
    command = [sys.executable, "-m", "roomsim", "recognize", spoken[0].path, "--mlf", tmp_path / "a.mlf"]
    reader, writer = os.pipe()
    os.close(reader)
    environment = {**os.environ, "PYTHONUNBUFFERED": unbuffered}
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, env=environment)
    os.close(writer)
    assert "Broken" not in ended.stderr
    assert (tmp_path / "a.mlf").is_file()


@pytest.mark.filterwarnings("ignore::roomsim.RoomsimWarning")
def test_a_report_owns_up_to_synthetic_noise(tmp_path, word_model, spoken, decay):
    rooms = [MeasuredRoom("a", [decay()])]
    validate(word_model, spoken[:2], tmp_path, rooms=rooms, methods=["none"], snr_db=[10])
    assert "The noise is synthetic" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("other_s", "is_drawn"), [(0.62, False), (0.9, True)])
def test_no_trend_is_drawn_over_a_tiny_span(other_s, is_drawn):
    items = [{"t60_s": t60_s, "words": 1, "errors": {"none": 1}} for t60_s in (0.6, other_s)]
    assert (errors_against("t60_s", [{"utterances": items}]) is not None) == is_drawn


def test_one_path_need_not_be_in_a_list(tmp_path):
    assert [item.path for item in find_speech(str(tmp_path / "a.wav"))] == [tmp_path / "a.wav"]
    with pytest.raises(RoomsimError, match="hmmdefs: no such file"):
        read_definitions(str(tmp_path / "hmmdefs"))
