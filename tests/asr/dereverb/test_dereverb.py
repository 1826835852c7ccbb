import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy import signal

from roomsim import Audio, RoomsimError, read_audio, read_responses, write_audio, write_responses
from roomsim.asr import dereverberate, dereverberate_file, dereverberate_list
from roomsim.asr.dereverb import lists, signals
from roomsim.asr.dereverb.block import Outcome
from roomsim.asr.dereverb.files import process
from roomsim.asr.dereverb.filters.wpe import wpe
from roomsim.datasets import Augmenter, Utterance, read_list, read_utterance, reverberate
from roomsim.parallel import Workers
from roomsim.stft import Stft

STRENGTHS = ("wpe", "gentle", "strong")


@pytest.fixture(scope="module")
def talk(data):
    return Audio(read_utterance(read_list(data / "speech/libri/dev.tsv")[0]).samples[:128_000], 16000)


@pytest.mark.parametrize(("hop", "length"), [(128, 1000), (360, 1), (64, 4096)])
def test_spectra_add_up_to_the_signal(hop, length):
    samples = np.random.default_rng(0).normal(size=(2, length))
    np.testing.assert_allclose(Stft(hop).samples(Stft(hop).spectra(samples), length), samples, atol=1e-5)


@pytest.mark.parametrize(("channels", "taps", "delay"), [(1, 20, 3), (4, 7, 2), (3, 1, 1)])
def test_wpe_agrees_with_nara_wpe(digit_string, decay, add_noise, channels, taps, delay):
    from nara_wpe.wpe import wpe as nara_wpe

    rooms = (reverberate(digit_string, decay(seed=seed)).samples[:40_000] for seed in range(channels))
    heard = np.array([add_noise(Audio(each, 8000), 25, seed).mono() for seed, each in enumerate(rooms)])
    spectra = Stft(64).spectra(heard)[..., 10:100:6]
    expected = nara_wpe(spectra.transpose(2, 0, 1).astype(complex), taps, delay).transpose(1, 2, 0)
    found = wpe(spectra, taps, delay, floor=1e-10, loading=1e-6)
    assert np.linalg.norm(found - expected) < 0.05 * np.linalg.norm(spectra - expected)


@pytest.mark.parametrize("rate_hz", [8000, 16000, 44100])
def test_each_strength_comes_closer_to_the_dry_speech_and_keeps_its_timing(data, talk, rate_hz, distance_db):
    dry = talk.resampled(rate_hz)
    wet = reverberate(dry, read_responses(data / "rirs/lecture/known")[2])
    results = [dereverberate(wet, strength=strength) for strength in STRENGTHS]
    distances = [distance_db(each.mono(), dry.mono()) for each in (wet, *results)]
    assert distances == sorted(distances, reverse=True) and distances[-1] < 0.8 * distances[0]
    for result in results:
        assert (result.rate_hz, result.samples.shape) == (rate_hz, wet.samples.shape)
        assert signal.correlate(result.mono(), wet.mono()).argmax() == len(wet.samples) - 1


def test_more_microphones_do_better_than_one(talk, distance_db):
    augment = Augmenter(t60_s=0.7, array_m="circle:4:20cm", targets="early", early_s=0.02, snr_db=30)
    samples, early, _ = augment(talk.mono(), 16000, 1)
    one, four = (dereverberate(Audio(samples[:, :count], 16000), strength="wpe") for count in (1, 4))
    assert four.channels == 1
    assert distance_db(four.mono(), early[:, 0]) < 0.85 * distance_db(one.mono(), early[:, 0])


@pytest.mark.parametrize("strength", STRENGTHS)
def test_dry_speech_comes_out_as_it_went_in(talk, strength):
    np.testing.assert_array_equal(dereverberate(talk, strength=strength).samples, talk.samples)


@pytest.mark.parametrize("t60_s", [None, 0.8])
@pytest.mark.parametrize(
    "kind", ["silence", "dc", "chord", "clicks", "noise", "one sample", "short", "huge", "gap"]
)
def test_other_sound_does_not_blow_up(kind, t60_s, digit_string, decay):
    times_s, wet = np.arange(24000) / 8000, reverberate(digit_string, decay()).mono()
    samples = {
        "silence": 0 * times_s,
        "dc": 0 * times_s + 0.3,
        "chord": sum(np.sin(2 * np.pi * hz * times_s) * np.exp(-3 * (times_s % 1)) for hz in (220, 277, 330))
        / 3,
        "clicks": 1.0 * (np.arange(24000) % 2000 == 0),
        "noise": np.random.default_rng(0).normal(0, 0.1, 24000),
        "one sample": np.ones(1),
        "short": wet[3000:4200],
        "huge": 1e9 * wet,
        "gap": np.pad(wet[:9000], 20_000),
    }[kind]
    result = dereverberate(Audio(samples, 8000), strength="strong", t60_s=t60_s).mono()
    assert result.shape == samples.shape and np.linalg.norm(result) <= 1.2 * np.linalg.norm(samples)


def test_dead_and_duplicated_channels_change_nothing(digit_string, decay):
    wet = reverberate(digit_string, decay()).mono()
    alone = dereverberate(Audio(wet, 8000)).mono()
    several = Audio(np.column_stack([0 * wet, wet, wet]), 8000)
    np.testing.assert_allclose(dereverberate(several).mono(), alone, atol=1e-6)
    kept = dereverberate(several, all_channels=True).samples
    np.testing.assert_allclose(kept, np.column_stack([0 * wet, alone, alone]), atol=1e-6)
    scaled = dereverberate(Audio(np.column_stack([wet, -0.5 * wet]), 8000)).mono()
    assert np.corrcoef(scaled, alone)[0, 1] > 0.99


def test_a_long_file_is_joined_without_seams_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(signals, "_BLOCK_S", 5)
    monkeypatch.setattr(signals, "dereverberate_block", lambda samples, *_: Outcome(samples / 2, [], []))
    samples = np.random.default_rng(0).uniform(-1, 1, 8000 * 400 + 17)
    write_audio(tmp_path / "in.wav", Audio(samples, 8000))
    tracemalloc.start()
    dereverberate_file(tmp_path / "in.wav", tmp_path / "out.wav")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(read_audio(tmp_path / "out.wav").mono(), samples / 2, atol=1e-7)
    assert peak < samples.nbytes / 5


def test_the_command_takes_a_file_and_a_known_room(tmp_path, cli, digit_string, decay):
    write_audio(tmp_path / "wet.flac", Audio(reverberate(digit_string, decay()).samples / 4, 8000), "PCM_16")
    write_responses(tmp_path / "room.wav", [decay()])
    for name, room in (("a.wav", ["--t60", "600ms"]), ("b.wav", ["--rirs", tmp_path / "room.wav"])):
        assert cli("dereverb", tmp_path / "wet.flac", *room, "-o", tmp_path / name).status == 0
    assert soundfile.info(tmp_path / "a.wav").subtype == "PCM_16"
    expected = dereverberate(read_audio(tmp_path / "wet.flac"), t60_s=0.6).samples
    np.testing.assert_allclose(read_audio(tmp_path / "a.wav").samples, expected, atol=1e-4)
    np.testing.assert_allclose(read_audio(tmp_path / "b.wav").samples, expected, atol=0.01)
    assert "would replace" in cli("dereverb", tmp_path / "a.wav", "-o", tmp_path / "a.wav").err
    assert (
        "--strength is 'x'"
        in cli("dereverb", tmp_path / "a.wav", "--strength", "x", "-o", tmp_path / "c.wav").err
    )


def test_a_list_resumes_names_bad_files_and_runs_on_a_cluster(
    tmp_path, digit_string, decay, monkeypatch, start_cluster
):
    write_audio(tmp_path / "wet.wav", reverberate(digit_string, decay()))
    items = [Utterance(tmp_path / "wet.wav", f"take {at}", start_s=at, end_s=at + 2) for at in range(3)]
    with pytest.raises(RoomsimError, match=r"gone\.wav.*\n.*lists only the others"):
        dereverberate_list([*items, tmp_path / "gone.wav"], tmp_path / "out", workers=Workers(2))
    rows = read_list(tmp_path / "out" / "corpus.tsv")
    assert [(row.text, read_utterance(row).duration_s) for row in rows] == [(item.text, 2) for item in items]
    remote = dereverberate_list(items, tmp_path / "far", workers=start_cluster(1).workers)
    assert [row.path.read_bytes() for row in remote] == [row.path.read_bytes() for row in rows]
    rows[1].path.unlink()
    done = []
    monkeypatch.setattr(
        lists, "process", lambda item, *rest: done.append(item.start_s) or process(item, *rest)
    )
    dereverberate_list(items, tmp_path / "out", workers=Workers(1))
    assert done == [1]


def test_a_number_goes_from_no_change_over_gentle_to_strong(talker, heard, distance_db):
    dry = talker(1, 5)
    wet = Audio(0.05 * heard(dry, "rooms/foyer"), 16000)
    results = {each: dereverberate(wet, strength=each).mono() for each in (0, 0.25, "0,5", 0.75, 1, "gentle")}
    np.testing.assert_array_equal(results[0], wet.mono())
    np.testing.assert_array_equal(results["0,5"], results.pop("gentle"))
    distances = [distance_db(each, dry) for each in results.values()]
    assert distances == sorted(distances, reverse=True)
    for bad in (1.5, -0.1, float("nan"), "loud", None):
        with pytest.raises(RoomsimError, match="a number from 0 to 1"):
            dereverberate(wet, strength=bad)


def test_the_output_is_a_file_of_the_named_format_or_is_refused(tmp_path, cli, digit_string, decay):
    wet = Audio(reverberate(digit_string, decay()).samples[:24000] / 4, 8000)
    write_audio(tmp_path / "wet.webm", wet)
    assert cli("dereverb", tmp_path / "wet.webm", "-o", tmp_path / "clean.mp4").status == 0
    assert read_audio(tmp_path / "clean.mp4").duration_s == pytest.approx(3, abs=0.03)
    assert cli("dereverb", tmp_path / "wet.webm", "-o", tmp_path / "clean.xyz").status == 2
    assert not (tmp_path / "clean.xyz").exists()
