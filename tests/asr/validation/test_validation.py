import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from roomsim import RoomsimError, RoomsimWarning, write_responses
from roomsim.asr import Adaptation, RoomDescription, recognize, save_model
from roomsim.asr.validation import MeasuredRoom, read_rooms, trials, validate
from roomsim.asr.validation.leaks import training_leaks
from roomsim.asr.validation.tables import outline
from roomsim.datasets import Utterance, make_corpus, read_list
from roomsim.datasets.generate import journal
from roomsim.parallel import Workers

ONE = Workers(1)


def test_a_room_with_noise_matched_training_and_resuming(tmp_path, word_model, spoken, decay, monkeypatch):
    test = [
        replace(item, text=item.text + " <script>") if at == 0 else item
        for at, item in enumerate(spoken[::9])
    ]
    settings = {
        "rooms": [MeasuredRoom("<script>$room$", [decay(0.5), decay(0.8, -9)], [decay(seed=2)])],
        "train": [item for at, item in enumerate(spoken) if at % 9][::2],
        "methods": ["rvm", "auto:blind"],
        "snr_db": [None, 15],
        "random_rooms": 3,
        "workers": ONE,
    }
    with pytest.warns(RoomsimWarning, match="lacks 1 of the test's words|share speakers|synthetic"):
        results = validate(word_model, test, tmp_path, **settings)
    clean, noisy = results["conditions"]
    assert noisy["name"] == "<script>$room$, 15 dB"
    methods = clean["methods"]
    assert list(methods) == [
        "dry",
        "none",
        "rvm",
        "auto:blind",
        "cms",
        "multi-condition",
        "multi-condition+auto",
        "matched",
    ]
    heard = [
        item
        for item in read_list(tmp_path / "speech" / "room1-test" / "corpus.tsv")
        if not item.columns["snr_db"]
    ]
    none, rvm, matched = (methods[name]["wer_percent"] for name in ("none", "rvm", "matched"))
    assert none == recognize(heard, word_model).score.wer_percent
    assert methods["rvm"]["gap_closed_percent"] == pytest.approx(100 * (none - rvm) / (none - matched))
    assert methods["auto:blind"]["mean_estimates"]["room_t60_s"] == pytest.approx(0.65, abs=0.2)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "http" not in re.sub(r'http-equiv|base64,[^"]*', "", page)
    assert "by T60 (s)" in page and page.count("<audio") == 9
    assert noisy["methods"]["matched"]["front_end"] in ("plain", "cms", "wiener")
    assert methods["dry"]["wer_percent"] == recognize(test, word_model).score.wer_percent

    printed = outline(results, Path("out")).splitlines()
    assert max(map(len, printed)) <= 100
    rows = [line.split() for line in printed if line.startswith("rvm ")]
    assert len(rows) == 3 and rows[0][1] == f"{rvm:.2f}"

    stored = (tmp_path / "results.json").read_text()
    assert json.loads(stored)["format_version"] == 1
    for name in ("recognize", "train_like"):
        monkeypatch.setattr(trials, name, lambda *_, **__: pytest.fail("finished work was done again"))
    with pytest.warns(RoomsimWarning):
        validate(word_model, test, tmp_path, **settings)
    assert (tmp_path / "results.json").read_text() == stored
    monkeypatch.setattr(journal, "code_key", lambda: "other code or weights")
    with pytest.warns(RoomsimWarning), pytest.raises(pytest.fail.Exception, match="done again"):
        validate(word_model, test, tmp_path, **settings)


def test_a_folder_of_rooms_is_tested_room_by_room_and_blind(tmp_path, voices, word_model, decay, cli):
    for name, t60_s in (("hall", 0.9), ("den", 0.4)):
        write_responses(tmp_path / "rooms" / f"{name}.wav", [decay(t60_s, -8)])
        write_responses(tmp_path / "office" / f"{name}.wav", [decay(0.5, seed=len(name))])
    assert [room.name for room in read_rooms([tmp_path / "office"])] == ["office"]
    assert len(read_rooms([tmp_path / "office"], split_rooms=True)) == 2
    save_model(tmp_path / "m.npz", word_model)
    options = ["--test", voices / "test.tsv", "--rirs", tmp_path / "rooms", "--methods", "auto", "--json"]
    results = cli("validate", "--model", tmp_path / "m.npz", *options, "-o", tmp_path / "out").json
    assert [each["name"] for each in results["conditions"]] == ["den", "hall"] and not results["warnings"]
    dry, none, auto = (
        np.mean([each["methods"][name]["wer_percent"] for each in results["conditions"]])
        for name in ("dry", "none", "auto")
    )
    overall = results["overall"]["methods"]["auto"]
    assert not overall["knows_room"]
    assert overall["damage_removed_percent"] == pytest.approx(100 * (none - auto) / (none - dry))


def test_a_table_of_many_rooms_and_methods_is_printed_whole_in_100_columns():
    names = ["none", *(f"method-number-{at}" for at in range(1, 15))]
    unknown = ("p_value", "damage_removed_percent", "damage_removed_interval_percent", "gap_closed_percent")
    row = {"knows_room": False, "interval_percent": (0, 1), **dict.fromkeys(unknown)}
    sets = [
        {
            "name": f"room {at}",
            "methods": {name: {**row, "wer_percent": 20 * at + rate} for rate, name in enumerate(names)},
        }
        for at in range(5)
    ]
    printed = outline({"conditions": sets, "overall": {**sets[0], "name": "all"}}, Path("out")).splitlines()
    assert max(map(len, printed)) <= 100
    rates = [float(rate) for line in printed if line.startswith("room 3") for rate in line.split()[2:]]
    assert rates == list(range(60, 75))


def test_shared_files_and_speakers_are_found_however_they_are_named(tmp_path, spoken):
    first = spoken[0]
    (tmp_path / "copy.wav").write_bytes(first.path.read_bytes())
    for path in (tmp_path / "copy.wav", first.path.parent / ".." / first.path.parent.name / first.path.name):
        assert "share files" in training_leaks([Utterance(path)], spoken)[0]
    assert not training_leaks([Utterance(first.path, end_s=0.3)], [Utterance(first.path, start_s=0.3)])
    assert "share speakers" in training_leaks([first], spoken[1:])[0]
    assert not training_leaks([first], [item for item in spoken if item.speaker != first.speaker])


def test_a_t60_beside_responses_sets_the_decay(decay):
    room = RoomDescription.from_responses([decay(0.4)])
    both = Adaptation(method="rvm", room=room, t60_s=0.9).known_room
    fall_db = 10 * np.log10(both.energies[10] / both.energies[40])
    np.testing.assert_allclose(fall_db, 60 * 0.3 / 0.9, rtol=0.01)
    np.testing.assert_allclose(both.gains, room.gains, rtol=1e-4)


def test_a_corpus_that_shares_a_response_with_the_adaptation(tmp_path, word_model, spoken, decay):
    corpus = make_corpus(spoken[:4], tmp_path / "corpus", rirs=[decay()], snr_db=[20, 5], workers=ONE)
    with pytest.warns(RoomsimWarning, match="share a response"):
        results = validate(word_model, corpus, tmp_path / "out", known=[decay()], methods=["t60:room"])
    assert [each["utterances"][0]["snr_db"] for each in results["conditions"]] == [20, 5]
    assert "share a response" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": ["rvm"]}, "needs the room"),
        ({"methods": ["mllr:room"]}, "not possible"),
        ({"methods": ["best"]}, "choose from"),
        ({"snr_db": [5]}, "need `rooms`"),
        ({"random_rooms": 2}, "add `train`"),
    ],
)
def test_refusals_come_before_any_work(tmp_path, word_model, spoken, settings, message):
    with pytest.raises(RoomsimError, match=message):
        validate(word_model, spoken, tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()
