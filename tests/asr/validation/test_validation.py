import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from roomsim import RoomsimError, RoomsimWarning
from roomsim.asr import recognize
from roomsim.asr.validation import MeasuredRoom, trials, validate
from roomsim.asr.validation.statistics import error_interval, groups_of, paired_p_value
from roomsim.datasets import make_corpus, read_list
from roomsim.parallel import Workers

ONE = Workers(1)


def test_interval_and_p_value_match_the_binomial_ones():
    errors = (np.arange(1000) < 100).astype(int)
    exact = binomtest(100, 1000).proportion_ci()
    found = error_interval(errors, np.ones(1000, int), np.arange(1000))
    assert found == pytest.approx((100 * exact.low, 100 * exact.high), abs=0.3)
    other = ((np.arange(1000) >= 20) & (np.arange(1000) < 110)).astype(int)
    assert paired_p_value(errors, other, np.arange(1000)) == pytest.approx(
        binomtest(10, 30).pvalue, abs=0.015
    )
    assert paired_p_value(errors, errors, np.arange(1000)) == 1


def test_errors_that_cluster_in_speakers_widen_the_interval():
    errors, words = (np.arange(1000) < 100).astype(int), np.ones(1000, int)
    by_speaker = error_interval(errors, words, groups_of([f"s{at // 20}" for at in range(1000)]))
    assert np.ptp(by_speaker) > 3 * np.ptp(error_interval(errors, words, groups_of([None] * 1000)))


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
    with pytest.warns(RoomsimWarning, match="lacks 1 of the test's words"):
        results = validate(word_model, test, tmp_path, **settings)
    clean, noisy = results["conditions"]
    assert noisy["name"] == "<script>$room$, 15 dB"
    methods = clean["methods"]
    assert list(methods) == [
        "none",
        "rvm",
        "auto:blind",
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
    assert "http" not in page.replace("http-equiv", "")
    assert "by T60 (s)" in page

    stored = (tmp_path / "results.json").read_text()
    assert json.loads(stored)["format_version"] == 1
    for name in ("recognize", "train_like"):
        monkeypatch.setattr(trials, name, lambda *_, **__: pytest.fail("finished work was done again"))
    with pytest.warns(RoomsimWarning):
        validate(word_model, test, tmp_path, **settings)
    assert (tmp_path / "results.json").read_text() == stored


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
