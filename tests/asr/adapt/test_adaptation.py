"""Each method's mathematics against an independent truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import lfilter

from roomsim import ImpulseResponse, RoomsimError
from roomsim.asr import Adaptation, RoomDescription, Search, extract_features, read_room
from roomsim.asr.adapt.chains import neighbourhood
from roomsim.asr.adapt.distortion import Distorter, Distortion
from roomsim.asr.adapt.methods.alpha import measured_alpha
from roomsim.asr.adapt.methods.frame_jacobian import static_shifts
from roomsim.asr.adapt.methods.mllr import MllrTransform
from roomsim.asr.adapt.methods.table import make_adapter
from roomsim.asr.decode.decoder import Decoder
from roomsim.asr.frontend.bands import magnitudes
from roomsim.asr.frontend.echoes import DIRECT_LAGS, echo_filter, reverberation_component
from roomsim.asr.frontend.features import Features
from roomsim.asr.hmm.baum_welch import Statistics
from roomsim.asr.hmm.model import log_likelihoods
from roomsim.mel import mel_centers_hz
from roomsim.parallel import Workers


def drawn(model, count, seed=0):
    """Single words whose every frame comes from a Gaussian of the model, between pauses at its background."""
    random, mixtures, front_end = np.random.default_rng(seed), model.mixtures, model.front_end
    for word in np.resize(model.words, count):
        body = [*model.units.word_states(word), 0]
        spoken = [state for state in body for _ in range(round(model.durations_s[state] * 100))]
        states = [0, *[1] * 30, 2, *spoken, 2]
        chosen = [
            mixtures.offsets[state] + random.choice(len(weights), p=weights)
            for state in states
            for weights in [mixtures.weights[mixtures.owners == state]]
        ]
        vectors = random.normal(mixtures.means[chosen], np.sqrt(mixtures.variances[chosen])).astype(
            np.float32
        )
        vectors[1:31] = mixtures.state_means(mixtures.means)[1]
        bands = np.exp(vectors[:, 0] @ front_end.to_bands)
        features = Features(front_end, bands, bands)
        vars(features)["vectors"] = vectors
        yield features


def all_estimates(model, utterances, **settings):
    adapter = make_adapter(Decoder(model, Search(grammar="single")), Adaptation(**settings))
    return [estimates for _, estimates in adapter.recognize_all(utterances, Workers(1))]


def last_estimates(model, utterances, **settings):
    return all_estimates(model, utterances, **settings)[-1]


@pytest.mark.parametrize("t60_s", [0.3, 1.0])
def test_weights_match_numerical_integration(word_model, t60_s):
    rate, distorter = 6 * np.log(10) / t60_s, Distorter(word_model)
    states = word_model.units.word_states("six")
    edges = np.cumsum([0, *word_model.durations_s[states]])
    floor = word_model.front_end.floor
    sound = np.maximum(distorter.state_bands - floor, 0.1 * distorter.state_bands)[states]
    expected = [
        sum(
            quad(lambda t: rate * np.exp(-rate * t), edges[i] - edges[j], edges[i + 1] - edges[j])[0]
            * sound[j]
            for j in range(i + 1)
        )
        for i in range(len(states))
    ]
    room = RoomDescription.from_t60(t60_s)
    found = distorter.states(Distortion(room))[states] - (distorter.state_bands[states] - sound)
    np.testing.assert_allclose(found / distorter.dispersion(room, 1.0).gain, expected, rtol=0.05)


@pytest.mark.parametrize("name", ["word_model", "triphone_model"])
@pytest.mark.parametrize("method", ["t60", "combined", "alpha", "band-t60", "rvm"])
def test_a_t60_near_zero_leaves_the_model_unchanged(request, name, method):
    model = request.getfixturevalue(name)
    adapted = make_adapter(Decoder(model), Adaptation(method=method, t60_s=0.001, carry_over=True)).model
    np.testing.assert_allclose(adapted.mixtures.means, model.mixtures.means, atol=2e-3)
    np.testing.assert_allclose(adapted.mixtures.variances, model.mixtures.variances, rtol=1e-3)


def test_delta_operator_gives_the_slope_of_a_ramp(word_model):
    states = word_model.units.word_states("nine")
    ramp = np.zeros(len(word_model.self_loops))
    ramp[states] = 100 * (np.cumsum(word_model.durations_s[states]) - word_model.durations_s[states] / 2)
    near = neighbourhood(word_model)
    np.testing.assert_allclose((near.deltas @ ramp)[states[4:-4]], 1, atol=0.02)
    np.testing.assert_allclose((near.accelerations @ ramp)[states[5:-5]], 0, atol=0.02)


def test_options_change_only_what_they_name(word_model):
    def adapted(**settings):
        return make_adapter(
            Decoder(word_model), Adaptation(method="t60", t60_s=0.6, **settings)
        ).model.mixtures

    clean, full, static = (
        word_model.mixtures,
        adapted(means_only=True),
        adapted(means_only=True, static_only=True),
    )
    np.testing.assert_array_equal(full.variances, clean.variances)
    np.testing.assert_array_equal(static.means[:, 1:], clean.means[:, 1:])
    np.testing.assert_array_equal(static.means[:, 0], full.means[:, 0])
    assert np.abs(full.means[:, 1] - clean.means[:, 1]).max() > 0.1
    first = clean.offsets[word_model.units.word_states("six")[0]]
    assert adapted(carry_over=True).means[first, 0, 12] > full.means[first, 0, 12]


@pytest.mark.parametrize("t60_s", [0.24, 0.7])
def test_the_search_recovers_a_known_t60(word_model, t60_s):
    truth = Distorter(word_model).adapted(Distortion(RoomDescription.from_t60(t60_s)))
    adapter = make_adapter(
        Decoder(word_model, Search(grammar="single")), Adaptation(method="t60", means_only=True)
    )
    found = [adapter.recognize(features)[1]["model_t60_s"] for features in drawn(truth, 11)]
    assert np.median(found) == pytest.approx(t60_s, abs=0.04)
    assert np.abs(np.diff(found)).max() < 0.041


def test_the_search_recovers_a_known_alpha(word_model):
    truth = Distorter(word_model).adapted(Distortion(RoomDescription.from_t60(0.9), alpha=1.8))
    found = last_estimates(word_model, drawn(truth, 11), method="alpha", t60_s=0.9, means_only=True)
    assert found["alpha"] == pytest.approx(1.8, abs=0.21)


def test_alpha_from_a_measured_drr(word_model):
    duration_s = word_model.durations_s[~word_model.is_pause].mean()
    own = 1 - 10 ** (-6 * duration_s / 0.8)
    settings = Adaptation(room=RoomDescription.from_t60(0.8, drr_db=0))
    assert measured_alpha(word_model, settings) == pytest.approx((0.5 + 0.5 * own) / own, rel=0.01)


def test_the_search_recovers_a_t60_that_falls_with_frequency(word_model):
    t60_s = np.linspace(0.7, 0.3, 24)
    truth = Distorter(word_model).adapted(Distortion(RoomDescription.from_t60(t60_s)))
    found = last_estimates(word_model, drawn(truth, 22), method="band-t60", band_step=12, means_only=True)
    np.testing.assert_allclose(found["model_band_t60_s"], t60_s, atol=0.12)


def test_combined_recovers_a_known_channel_and_noise(word_model):
    distorter = Distorter(word_model)
    channel_db = 4 * np.cos(np.linspace(0, np.pi, 24))
    channel = magnitudes(10 ** (np.append(channel_db, 0) / 10)).astype(np.float32)
    noise = magnitudes(10 * word_model.front_end.floor)
    truth = distorter.adapted(Distortion(channel=channel, noise=noise))
    settings = {"method": "combined", "means_only": True, "without": ("reverberation",)}
    found = all_estimates(word_model, drawn(truth, 33), **settings)
    assert np.sqrt(np.mean((found[-1]["channel_db"] - channel_db) ** 2)) < 1
    pause = truth.mixtures.state_means(truth.mixtures.means)[1, 0] @ truth.front_end.to_bands
    # Each utterance has its own noise estimate, and a soft onset can leak into one.
    noise_db = np.median([each["noise_db"] for each in found], axis=0)
    np.testing.assert_allclose(noise_db, 10 / np.log(10) * pause[:24], atol=1)
    flat = last_estimates(
        word_model, drawn(truth, 3), **{**settings, "without": ("noise", "channel", "loudness")}
    )
    assert flat["noise_db"] is None
    assert flat["channel_db"] == [0] * 24


def test_combined_drops_reverberation_in_loud_noise(word_model, phrase, add_noise):
    for snr_db, expected in ((-5, 0), (30, 0.5)):
        features = extract_features(add_noise(phrase[0], snr_db))
        assert last_estimates(word_model, [features], method="combined", t60_s=0.5)["model_t60_s"] == expected


def test_the_rvm_of_a_known_response(decay):
    room = RoomDescription.from_responses([decay(0.6, 0, seed) for seed in range(12)])
    expected = RoomDescription.from_t60(0.6, drr_db=0)
    for lag in (3, 10, 25):
        assert room.energies[lag:, :24].sum() == pytest.approx(expected.energies[lag:, :24].sum(), rel=0.2)
    assert room.figures.mid_t60_s == pytest.approx(0.6, rel=0.05)
    assert room.figures.drr_db == pytest.approx(0, abs=0.5)
    assert room.variances[:30].min() > 0

    coloured = RoomDescription.from_responses([ImpulseResponse(np.pad([1, 0, 0.6], 400), 16_000)])
    gains = np.abs(1 + 0.6 * np.exp(-2j * np.pi * mel_centers_hz() / 8000)) ** 2
    np.testing.assert_allclose(coloured.gains[:24], gains / gains.mean(), rtol=0.06)


def test_a_stored_analysis_gives_a_room(tmp_path):
    room = read_room(Path(__file__).parents[2] / "compatibility" / "analysis-v1.json")
    assert room.figures.mid_t60_s == pytest.approx(0.5, rel=0.1)
    assert room.figures.drr_db == pytest.approx(3, abs=0.1)
    assert 10 * np.log10(room.energies[:5].sum() / room.energies[5:].sum()) == pytest.approx(10.3, abs=1.5)
    for content in ("[]", '{"bands": 3}', '[{"broadband": {"t60_s": "x"}, "bands": []}]', "{"):
        (tmp_path / "room.json").write_text(content)
        with pytest.raises(RoomsimError, match=r"room\.json"):
            read_room(tmp_path / "room.json")


def test_the_recursion_undoes_a_known_convolution(word_model):
    front_end = word_model.front_end
    echoes = echo_filter(RoomDescription.from_t60(0.5).energies)
    direct = np.random.default_rng(0).uniform(0.5, 1.5, (60, 25)).astype(np.float32)
    tail = lfilter(np.where(np.arange(len(echoes)) < DIRECT_LAGS, 0, echoes[:, 0]), 1, direct, axis=0)
    bands = (direct + tail + front_end.floor).astype(np.float32)
    found = reverberation_component(Features(front_end, bands, bands), echoes)
    np.testing.assert_allclose(found[:, :24], tail[:, :24], atol=1e-4)


def test_the_jacobian_matches_finite_differences(word_model):
    random, to_statics = np.random.default_rng(0), word_model.front_end.to_statics
    speech, reference = random.uniform(0.1, 2, (2, 1, 25))
    step = random.normal(0, 1e-4, (1, 25))
    expected = (np.log(speech + reference * np.exp(step)) - np.log(speech + reference)) @ to_statics
    found = static_shifts(
        reference / (speech + reference), np.log(reference), np.log(reference) + step, to_statics
    )
    np.testing.assert_allclose(found[..., 0], expected, atol=1e-7)


def test_frame_pmc_composes_as_a_plain_version_does(word_model):
    room = RoomDescription.from_t60(0.5)
    adapter = make_adapter(Decoder(word_model), Adaptation(method="frame-pmc", room=room))
    random = np.random.default_rng(0)
    statics, added = (
        random.normal(size=(2, 13)).astype(np.float32),
        random.uniform(0, 0.1, (2, 25)).astype(np.float32),
    )
    direct = adapter.distorter.direct_bands(Distortion(room), per_state=False)
    means = (np.log(direct[:, None] + added) @ word_model.front_end.to_statics)[..., :-1]
    expected = ((means - statics) ** 2 / (2 * adapter.model.mixtures.variances[:, :1, :-1])).sum(axis=2)
    np.testing.assert_allclose(adapter.distances(statics, added), expected, rtol=1e-3)


def test_mllr_recovers_a_known_transform_and_little_data_does_no_harm(word_model):
    mixtures, random = word_model.mixtures, np.random.default_rng(0)
    means = mixtures.means @ (np.eye(14) + random.normal(0, 0.05, (14, 14))) + random.normal(0, 0.2, 14)
    rows = (values.reshape(len(means), -1) for values in (means, means**2 + 2 * mixtures.variances))
    sums = np.column_stack([*rows, np.ones(len(means))])
    speech = ~word_model.is_pause[mixtures.owners]
    much, little = (
        MllrTransform(word_model, 1000).fit(Statistics(frames * sums, 0, 0), True) for frames in (1e5, 1e-3)
    )
    np.testing.assert_allclose(much.means[speech], means[speech], atol=0.02)
    np.testing.assert_allclose(much.variances[speech], 2 * mixtures.variances[speech], rtol=0.02)
    np.testing.assert_allclose(little.means[speech], mixtures.means[speech], atol=0.02)


def test_frame_by_frame_scores_are_those_of_the_moved_vectors(word_model, phrase, add_noise):
    features = extract_features(add_noise(phrase[0], 15))
    adapter = make_adapter(
        Decoder(word_model), Adaptation(method="auto", t60_s=0.5, without=("dereverberation",))
    )
    adapter.recognize(features)
    model = adapter.model
    states = np.random.default_rng(0).integers(len(model.self_loops), size=len(features))
    found = log_likelihoods(model, features, np.arange(len(model.self_loops)))
    plain = replace(model, compensation=None).mixtures.log_likelihoods(
        model.compensation.vectors_along(states, features)
    )
    frames = np.arange(len(features))
    np.testing.assert_allclose(found[frames, states], plain[frames, states], rtol=1e-3, atol=0.1)
