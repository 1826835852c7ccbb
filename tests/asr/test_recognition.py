"""Training and recognition from Python, on synthetic voices and on real speech."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from roomsim import Audio, RoomsimError, RoomsimWarning, read_audio, read_responses
from roomsim.asr import (
    METHODS,
    Adaptation,
    RoomDescription,
    Search,
    TrainingOptions,
    align,
    estimate_room,
    extract_features,
    listen,
    load_model,
    read_room,
    recognize,
    save_model,
    score,
    train,
)
from roomsim.datasets import make_corpus, read_list, reverberate
from roomsim.parallel import Workers

SINGLE = Search(grammar="single")
SMALL = TrainingOptions(gaussians=1)


def errors(utterances, audio, model, **settings):
    results = recognize(audio, model, **settings).utterances
    return score([item.text for item in utterances], [result.text for result in results]).wer_percent


@pytest.fixture(scope="module")
def in_room(spoken, decay):
    response = decay(0.7)
    return spoken[::7], [reverberate(read_audio(item.path), response) for item in spoken[::7]]


@pytest.mark.parametrize("name", ["word_model", "triphone_model"])
def test_a_trained_model_knows_its_voices(request, name, spoken):
    assert recognize(spoken[::3], request.getfixturevalue(name)).score.wer_percent < 3


@pytest.mark.parametrize("name", ["word_model", "triphone_model"])
@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("none", "mllr")])
def test_every_method_helps_in_a_known_room(request, name, method, in_room, decay):
    model = request.getfixturevalue(name)
    adaptation = Adaptation(method=method, room=RoomDescription.from_responses([decay(0.7, seed=1)]))
    assert errors(*in_room, model, adaptation=adaptation) < errors(*in_room, model)


@pytest.mark.parametrize("method", ["rvm", "combined", "mllr", "auto"])
def test_an_adapted_model_is_saved_and_reused(tmp_path, word_model, in_room, method):
    results = recognize(in_room[1], word_model, adaptation=Adaptation(method=method, t60_s=0.7))
    save_model(tmp_path / "adapted.npz", results.model)
    saved = load_model(tmp_path / "adapted.npz")
    again = recognize(in_room[1], saved).utterances
    assert again == recognize(in_room[1], results.model).utterances
    assert errors(*in_room, saved) < errors(*in_room, word_model)
    with pytest.raises(RoomsimError, match="already adapted"):
        recognize(in_room[1], saved, adaptation=Adaptation(method="auto"))


def test_transcripts_and_worker_counts_change_nothing(word_model, spoken, decay, tmp_path):
    heard = make_corpus(spoken[:40], tmp_path, rirs=[decay()], workers=Workers(1))
    lies = [replace(item, text="oh", columns={}) for item in heard]
    runs = [
        recognize(items, word_model, adaptation=Adaptation(method="auto"), workers=Workers(jobs)).utterances
        for items, jobs in ((heard, 1), (lies, 2))
    ]
    assert [(each.words, each.estimates) for each in runs[0]] == [
        (each.words, each.estimates) for each in runs[1]
    ]
    one, two = (train(spoken, options=SMALL, workers=Workers(jobs)).mixtures for jobs in (1, 2))
    np.testing.assert_array_equal(one.means, two.means)


def test_gender_sets_are_decoded_in_parallel(spoken):
    model = train(spoken, options=replace(SMALL, by_gender=True, pause_states=1))
    shared = train(spoken, options=replace(SMALL, pause_states=1))
    assert model.sets == ("f", "m")
    for gender in "fm":
        items = [item for item in spoken if item.gender == gender][:15]
        both, one = (
            sum(r.log_likelihood for r in recognize(items, each).utterances) for each in (model, shared)
        )
        assert both > one


def test_training_in_rooms_helps_there(spoken, word_model, in_room, decay):
    model = train(
        spoken, options=TrainingOptions(gaussians=2), rooms=[decay(0.7, seed=seed) for seed in (1, 2)]
    )
    assert errors(*in_room, model) < errors(*in_room, word_model) / 2


@pytest.mark.parametrize("front_end", ["cms", "wiener", "cepstro-temporal"])
def test_adaptation_works_on_the_other_front_ends(spoken, in_room, front_end):
    model = train(spoken, front_end=front_end, options=SMALL)
    for method in ("combined", "auto"):
        assert errors(*in_room, model, adaptation=Adaptation(method=method)) < errors(*in_room, model)


def test_a_wide_model_takes_narrow_audio(spoken):
    model = train(spoken, rate_hz=16_000, options=SMALL)
    results = recognize(spoken[:20], model)
    assert (model.front_end.feature_count, results.model.front_end.feature_count) == (45, 39)
    assert results.score.wer_percent < 10


def test_word_times_follow_the_speech(word_model, phrase):
    audio, text = phrase
    later = Audio(np.pad(audio.mono(), (16_000, 8000)), 8000)
    first, second = align(audio, text, word_model), recognize(later, word_model).utterances[0].words
    assert [word.text for word in second] == text.split()
    np.testing.assert_allclose([w.start_s + 2 for w in first], [w.start_s for w in second], atol=0.03)
    loud = np.flatnonzero(np.abs(audio.mono()) > 0.05 * np.abs(audio.mono()).max()) / 8000
    assert (first[0].start_s, first[-1].end_s) == pytest.approx((loud[0], loud[-1]), abs=0.12)
    with pytest.raises(RoomsimError, match="does not know eleven"):
        align(audio, "eleven", word_model)


def test_odd_files_keep_their_place(word_model, phrase, tmp_path):
    speech = [
        Audio(np.zeros(800), 8000),
        phrase[0],
        tmp_path / "missing.wav",
        Audio(np.arange(9.0), 8000),
        phrase[0],
    ]
    for method in (name for name, each in METHODS.items() if each.room != "needed"):
        with pytest.warns(RoomsimWarning, match=r"missing\.wav"):
            results = recognize(speech, word_model, adaptation=Adaptation(method=method)).utterances
        assert [result.text for result in results] == ["", phrase[1], "", "", phrase[1]]
        assert [result.error is None for result in results] == [True, True, False, True, True]


def test_listening_cuts_a_stream_in_bounded_memory(word_model, spoken):
    clips = [read_audio(item.path) for item in spoken[:6]]
    samples = np.concatenate([np.pad(clip.mono(), (0, 6000)) for clip in clips])
    wide = Audio(samples, 8000).resampled(44_100).mono()

    def blocks(repeats):
        return (
            Audio(wide[at : at + 3000], 44_100) for _ in range(repeats) for at in range(0, len(wide), 3000)
        )

    heard = list(listen(blocks(1), word_model))
    assert [result.text for result in heard] == [item.text for item in spoken[:6]]
    starts_s = np.cumsum([0, *(clip.duration_s + 0.75 for clip in clips[:-1])])
    offsets_s = [
        align(clip, item.text, word_model)[0].start_s for clip, item in zip(clips, spoken, strict=False)
    ]
    np.testing.assert_allclose([result.words[0].start_s for result in heard], starts_s + offsets_s, atol=0.1)
    peaks = []
    for repeats in (1, 6):
        tracemalloc.start()
        assert sum(1 for _ in listen(blocks(repeats), word_model)) == 6 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_listens(word_model, phrase, method):
    blocks = [Audio(np.pad(phrase[0].mono(), (0, 8000)), 8000)] * 2
    heard = listen(blocks, word_model, adaptation=Adaptation(method=method, t60_s=0.1))
    assert [result.text for result in heard] == [phrase[1]] * 2


def test_real_digits_also_trimmed_and_with_long_pauses(dev, digits):
    items = dev[::4]
    clips = [read_audio(item.path) for item in items]
    assert errors(items, clips, digits, search=SINGLE) <= 4
    trimmed = []
    for clip in clips:
        loud = np.flatnonzero(extract_features(clip).bands[:, 24] > 0.004)
        trimmed.append(Audio(clip.samples[80 * loud[0] : 80 * loud[-1] + 200], 8000))
    assert errors(items, trimmed, digits, search=SINGLE) <= 5
    padded = [Audio(np.pad(clip.mono(), 24_000), 8000) for clip in clips]
    assert errors(items, padded, digits, search=SINGLE) <= 4.5
    short = Audio(trimmed[0].samples[:1000], 8000)
    assert len(recognize(short, digits).utterances[0].words) == 1


def test_real_digits_in_the_office(data, dev, digits, tmp_path):
    digits = replace(digits, hybrid=None)
    heard = make_corpus(dev[::3], tmp_path, rirs=data / "rirs" / "office" / "test", workers=Workers(1))
    known = read_room(data / "rirs" / "office" / "known")
    none, rvm, combined, auto = (
        recognize(heard, digits, adaptation=adaptation, search=SINGLE).score.wer_percent
        for adaptation in (
            None,
            Adaptation(method="rvm", room=known),
            Adaptation(method="combined"),
            Adaptation(method="auto"),
        )
    )
    assert max(rvm, combined) < 0.9 * none
    assert auto < 0.6 * none


def test_real_connected_speech(data):
    folder = data / "speech" / "an4"
    options = TrainingOptions(gaussians=4, speed_perturbation=False)
    model = train(
        read_list(folder / "train.tsv"), units="triphone", dictionary=folder / "an4.dic", options=options
    )
    assert recognize(read_list(folder / "test.tsv"), model).score.wer_percent <= 10


def test_blind_estimates_of_measured_rooms_and_a_change_between_them(data, dev, digits):
    clips = [read_audio(item.path) for item in dev[::20]]
    heard = {"dry": clips}
    # The means of the 500 and 1000 Hz T30 in reference.csv.
    for name, file, t60_s in (("office", "0100cm", 0.55), ("lecture", "0556cm", 0.87)):
        response = read_responses(data / "rirs" / name / "known" / f"{file}-ch0.flac")[0]
        heard[name] = [reverberate(clip, response) for clip in clips]
        assert estimate_room(heard[name]).t60_s == pytest.approx(t60_s, abs=0.08)
    results = recognize(
        [*heard["dry"], *heard["lecture"]], digits, adaptation=Adaptation(method="auto")
    ).utterances
    dry = [result.estimates["dry"] for result in results]
    assert all(dry[:38])
    assert not any(dry[42:])
    with pytest.warns(RoomsimWarning, match="seems to change"):
        estimate_room([*heard["dry"], *heard["lecture"]])
