"""Filters, levels, codecs and reverberation, each against an independent truth."""

import numpy as np
import pytest
from scipy.signal import correlate, fftconvolve

from roomsim import Audio, ImpulseResponse, RoomsimError, read_audio, read_responses, write_responses
from roomsim.datasets import active_level_db, read_list, response_hash, reverberate
from roomsim.datasets.effects import codecs as codecs
from roomsim.datasets.effects.convolution import Filter
from roomsim.datasets.effects.telephone import g712

ITU_G712_DB = {100: -32, 200: -5.2, 300: -0.1, 1000: 0, 3000: 0.3, 3400: -0.1, 3600: -5.4, 3800: -31}


def lag(output, original):
    return np.argmax(correlate(output, original)) - len(original) + 1


@pytest.mark.parametrize("rate_hz", [8000, 16000, 44100])
def test_g712_is_within_a_decibel_of_the_itu_filter_and_has_no_delay(rate_hz):
    click = np.eye(1, rate_hz, rate_hz // 2)[0]
    output = g712(click, rate_hz)
    gain_db = 20 * np.log10(np.abs(np.fft.rfft(output)) + 1e-12)
    assert gain_db[list(ITU_G712_DB)] == pytest.approx(list(ITU_G712_DB.values()), abs=1)
    assert np.abs(gain_db[300:3400]).max() < 0.3
    assert gain_db[4000:].max() < -45
    assert lag(output, click) == 0


@pytest.mark.parametrize(
    ("frames", "taps"), [(1, 1), (1, 300), (5, 3), (1000, 25), (100_000, 257), (90_000, 20_000)]
)
def test_filter_is_a_convolution(frames, taps):
    rng = np.random.default_rng(0)
    signal, response = rng.standard_normal(frames), rng.standard_normal(taps) / np.sqrt(taps)
    expected = fftconvolve(signal, response)[taps // 3 :]
    np.testing.assert_allclose(Filter(response, taps // 3).apply(signal), expected, atol=1e-5)


def test_level_of_a_tone_counts_the_hangover_but_not_the_pauses():
    tone = 0.1 * np.sin(np.arange(80_000))
    assert active_level_db(Audio(tone, 8000)) == pytest.approx(-23.01, abs=0.02)
    assert active_level_db(Audio(np.pad(tone, 80_000), 8000)) == pytest.approx(-23.01 - 0.12, abs=0.03)
    assert active_level_db(Audio(np.zeros(100), 8000)) is None


@pytest.mark.parametrize("gain", [1, 0.013, 4])
def test_level_of_real_speech_equals_the_plain_algorithm(data, p56_db, gain):
    for utterance in read_list(data / "speech/an4/train.tsv")[::200]:
        samples = gain * read_audio(utterance.path).mono()
        assert active_level_db(Audio(samples, 16000)) == pytest.approx(p56_db(samples, 16000), abs=0.01)


def test_reverberation_is_the_convolution_from_the_direct_sound_on(decay, syllables):
    response, dry = decay(), syllables(0)
    wet = reverberate(Audio(dry, 8000), response).mono()
    expected = fftconvolve(dry, response.samples[160:]) / np.linalg.norm(response.samples)
    assert (len(wet) - len(dry)) / 8000 == pytest.approx(0.3, abs=0.03)
    np.testing.assert_allclose(wet, expected[: len(wet)], atol=1e-3)


@pytest.mark.parametrize("rate_hz", [8000, 44100, 48000])
@pytest.mark.parametrize("delay_s", [0, 0.37])
def test_direct_sound_stays_in_place_at_any_rate(decay, rate_hz, delay_s):
    dry = np.random.default_rng(0).standard_normal(16000)
    wet = reverberate(Audio(np.c_[0 * dry, dry], 16000), decay(rate_hz=rate_hz, delay_s=delay_s))
    assert (wet.rate_hz, wet.channels, lag(wet.mono(), dry)) == (16000, 1, 0)
    assert wet.samples.std() * np.sqrt(len(wet.samples) / len(dry)) == pytest.approx(1, abs=0.1)


def test_tail_ends_where_the_response_meets_its_noise(decay):
    wet = reverberate(Audio([1.0], 8000), decay(t60_s=0.6, noise_db=-40, length_s=3))
    assert wet.duration_s == pytest.approx(0.4, abs=0.06)


def test_a_unit_impulse_changes_nothing_and_silence_is_refused(syllables):
    dry = Audio(syllables(0), 8000)
    for samples in ([0.2], [0, 0, 3, 0, 0]):
        np.testing.assert_allclose(
            reverberate(dry, ImpulseResponse(samples, 8000)).samples, dry.samples, atol=1e-6
        )
    with pytest.raises(RoomsimError, match="silent"):
        reverberate(dry, ImpulseResponse(np.zeros(9), 8000))


def test_hash_survives_saving_and_tells_responses_apart(tmp_path, decay):
    write_responses(tmp_path / "a.wav", [decay()])
    assert (
        response_hash(read_responses(tmp_path)[0]) == response_hash(decay()) != response_hash(decay(seed=1))
    )


def coded(samples, mode):
    if mode == "gsm":
        return codecs.through_gsm(samples)
    return codecs.through_amr(samples, mode, np.zeros(codecs.amr_frame_count(len(samples)), bool))


@pytest.mark.needs_amr
def test_codecs_keep_time_and_distort_more_at_lower_rates(syllables):
    dry = g712(syllables(3), 8000)[:-7]
    errors = {}
    for mode in (*codecs.AMR_MODES_KBPS, "gsm"):
        output = coded(dry, mode)
        assert len(output) == len(dry)
        assert abs(lag(output, dry)) <= 1
        errors[mode] = np.std(output - dry) / np.std(dry)
    assert all(0.02 < error < 0.8 for error in errors.values())
    assert errors[12.2] < errors[4.75]


@pytest.mark.needs_amr
def test_decoder_conceals_lost_frames_by_fading():
    tone = 0.3 * np.sin(0.4 * np.arange(8000))
    lost = np.isin(np.arange(codecs.amr_frame_count(8000)), range(20, 28))
    levels = codecs.through_amr(tone, 12.2, lost).reshape(-1, 160).std(axis=1) / tone.std()
    assert levels[18] > 0.8 and levels[20] > 0.2 and levels[26] < 0.05 and levels[45] > 0.8


def test_frames_are_lost_in_bursts_at_the_given_rate():
    lost = codecs.lost_frames(100_000, 0.1, 3, np.random.default_rng(0))
    assert lost.mean() == pytest.approx(0.1, rel=0.06)
    assert lost.sum() / np.count_nonzero(np.diff(lost.astype(int)) == 1) == pytest.approx(3, rel=0.06)
