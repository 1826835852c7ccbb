"""Whatever a recording's channels hold, every talker comes out."""

import numpy as np
import pytest
from scipy import signal

from roomsim import Audio, RoomsimWarning, read_audio, write_audio
from roomsim.asr import dereverberate
from roomsim.asr.dereverb import block
from roomsim.datasets import Augmenter, read_list

NEAR, FAR = "rirs/lecture/known/0225cm-ch0", "rirs/lecture/known/0868cm-ch0"


def cleaned(*channels, **settings):
    return dereverberate(Audio(0.05 * np.column_stack(channels), 16000), **settings).samples.squeeze() / 0.05


def level_db(samples, reference):
    return 20 * np.log10(samples.std() / reference.std())


def aligned(samples, target):
    return np.roll(samples, len(target) - 1 - np.abs(signal.correlate(samples, target)).argmax())


def no_speech(kind, frames, random):
    hum = sum(
        np.sin(2 * np.pi * 50 * harmonic * np.arange(frames) / 16000) / harmonic for harmonic in (1, 2, 3)
    )
    return {"dead": np.zeros(frames), "hiss": random.normal(size=frames), "hum": hum}[kind]


@pytest.mark.parametrize("seed", range(8))
def test_order_delay_gain_and_useless_channels_do_not_spoil_the_speech(seed, talker, heard, distance_db):
    random, dry = np.random.default_rng(seed), talker(seed % 6, 6)
    near, far = heard(dry, NEAR), heard(dry, FAR)
    channels = [np.pad(each, (random.integers(3200), 0))[: len(dry)] for each in (near, far)]
    channels = [each + 0.003 * random.normal(size=len(dry)) for each in channels]
    channels += [no_speech(kind, len(dry), random) for kind in random.choice(["dead", "hiss", "hum"], 2)]
    gains = 10 ** random.uniform(-1.5, 0.3, 4) * random.choice([-1, 1], 4)
    result = cleaned(*random.permutation(gains[:, None] * channels))
    assert level_db(result, near) > 20 * np.log10(np.abs(gains[:2]).min()) - 6
    whole = slice(-3200)
    assert (
        distance_db(aligned(result, near)[whole], dry[whole])
        < distance_db(cleaned(near)[whole], dry[whole]) + 0.3
    )


def test_the_order_of_the_microphones_does_not_change_the_result(talker, heard):
    dry = talker(2, 6)
    near, far = heard(dry, NEAR), np.pad(heard(dry, FAR), (368, 0))[: len(dry)]
    np.testing.assert_allclose(cleaned(far, near), cleaned(near, far), atol=1e-3)


@pytest.mark.parametrize(("crosstalk", "overlap_s"), [(0, 0), (0, 3), (0.15, 0), (0.15, 1)])
def test_a_talker_on_each_channel_comes_out_dereverberated(crosstalk, overlap_s, talker, heard, distance_db):
    gap = np.zeros(16000 * (5 - overlap_s))
    one, two = np.r_[talker(0, 5), gap], np.r_[gap, talker(1, 5)]
    left = heard(one, "rooms/foyer") + crosstalk * heard(two, "rooms/garage")
    right = 0.3 * (heard(two, "rooms/bedroom-1") + crosstalk * heard(one, "rooms/garage"))
    result = cleaned(left, right)
    for dry, wet, alone in ((one, left, slice(len(gap))), (two, right, slice(-len(gap), None))):
        assert abs(level_db(result[alone], wet[alone])) < 6
        assert distance_db(result[alone], dry[alone]) < 0.95 * distance_db(wet[alone], dry[alone])


def test_an_array_keeps_a_second_talker_from_another_side(talker):
    augment = Augmenter(t60_s=0.5, array_m="circle:4:20cm", snr_db=35)
    one, two = (augment(talker(at, duration_s), 16000, at).samples for at, duration_s in ((0, 8), (1, 3)))
    result = cleaned(*np.r_[one / one.std(), two / two.std()].T)
    assert abs(level_db(result[len(one) :], result[: len(one)])) < 5


def test_the_centre_of_surround_sound_is_found_and_the_rest_is_kept_on_request(data, talker, heard):
    wet, random = heard(talker(3, 5), "rooms/foyer"), np.random.default_rng(0)
    traffic = read_audio(data / "noise/city.ogg").resampled(16000).mono()
    left, right, back = (2 * part / part.std() for part in traffic[: 3 * len(wet)].reshape(3, -1))
    channels = [left, right, wet, no_speech("hum", len(wet), random), back, 0 * wet]
    np.testing.assert_allclose(cleaned(*channels), cleaned(wet), atol=1e-6)
    expected = np.column_stack([*channels[:2], cleaned(wet), *channels[3:]])
    np.testing.assert_allclose(cleaned(*channels, all_channels=True), expected, atol=1e-6)


def test_the_command_says_what_it_did_and_takes_a_channel(tmp_path, cli, talker, heard):
    one, two = (0.05 * heard(talker(at, 4), "rooms/foyer") for at in (0, 1))
    call, hiss = tmp_path / "call.wav", tmp_path / "hiss.wav"
    write_audio(call, Audio(np.column_stack([one, two]), 16000))
    write_audio(
        hiss,
        Audio(np.column_stack([0.1 * no_speech("hiss", len(two), np.random.default_rng(0)), two]), 16000),
    )
    assert "hold different talkers" in cli("dereverb", call, "-o", tmp_path / "both.wav").err
    said = cli("dereverb", hiss, "-o", tmp_path / "found.wav").err
    assert "Channel 1 is used; no speech was heard on channel 0.\n" in said
    assert cli("dereverb", call, "--channel", 1, "-o", tmp_path / "chosen.wav").status == 0
    np.testing.assert_allclose(
        *(read_audio(tmp_path / name).samples for name in ("chosen.wav", "found.wav")), atol=1e-6
    )
    assert "has no channel 2" in cli("dereverb", call, "--channel", 2, "-o", tmp_path / "none.wav").err
    for _ in range(2):
        assert "In 1 of 2 files" in cli("dereverb", call, hiss, "-o", tmp_path / "list").err
        assert "channel 1 is used" in read_list(tmp_path / "list/corpus.tsv")[1].columns["treatment"]


def test_speech_that_comes_out_far_too_weak_is_passed_through(monkeypatch, talker, heard):
    wet = heard(talker(0, 9), "rooms/foyer")
    losing = np.where(np.arange(len(wet)) < 16000 * 5, 0.7, 0.01)
    monkeypatch.setattr(block, "cleaned_speech", lambda observed, *_: observed * losing)
    with pytest.warns(RoomsimWarning, match="the speech at [45] s came out too weak"):
        result = cleaned(wet)
    np.testing.assert_allclose(result[:48000], 0.7 * wet[:48000], atol=1e-5)
    np.testing.assert_allclose(result[96000:128000], wet[96000:128000], atol=1e-5)
