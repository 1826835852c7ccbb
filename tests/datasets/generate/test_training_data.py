"""Responses and noise as people keep them, and corpora for training."""

import numpy as np
import pytest
import soundfile

from roomsim import RoomsimError, RoomsimWarning, read_audio, read_responses, write_responses
from roomsim.analysis.room_sounds import kind_of_sound
from roomsim.datasets import find_responses, make_corpus, make_from_recipe, read_list
from roomsim.datasets.effects import noise_bank
from roomsim.datasets.effects.recordings import microphone_groups
from roomsim.io.files import find_files
from roomsim.parallel import Workers


def hiss(path, seed=0, seconds=2.0, padding_s=(0, 0)):
    path.parent.mkdir(parents=True, exist_ok=True)
    samples = np.random.default_rng(seed).normal(0, 0.1, round(8000 * seconds))
    soundfile.write(path, np.pad(samples, [8000 * each for each in padding_s]), 8000)


def drawn(path, column):
    return {row.columns[column].rpartition("/")[2] for row in read_list(path / "corpus.tsv")}


def test_noise_repeats_follows_links_and_takes_lists(tmp_path, speech, cli):
    for seed, name in enumerate(("one/a.wav", "far/b.wav", "two/c.wav", "lists/set/my d.wav")):
        hiss(tmp_path / name, seed)
    (tmp_path / "one" / "link").symlink_to(tmp_path / "far")
    (tmp_path / "lists/set/noise_list").write_text("--noise-id n1 --noise-type point-source set/my d.wav\n")
    options = [
        part for name in ("one", "two", "lists/set/noise_list") for part in ("--noise", tmp_path / name)
    ]
    (tmp_path / "many.tsv").write_text("path\n" + f"{speech[0].path}\n" * 40)
    assert (
        cli("corpus", "make", tmp_path / "many.tsv", *options, "--snr", 5, "-o", tmp_path / "out").status == 0
    )
    assert drawn(tmp_path / "out", "noise") == {"a.wav", "b.wav", "c.wav", "my d.wav"}


def test_a_list_of_responses_names_what_it_lacks(tmp_path, decay):
    write_responses(tmp_path / "RIRS" / "small" / "a.wav", [decay()])
    listing = tmp_path / "RIRS" / "small" / "rir_list"
    listing.write_text("--rir-id 001 --room-id 7 RIRS/small/a.wav\n", encoding="utf-16")
    assert [response.origin for response in find_responses(listing)] == [str(listing.with_name("a.wav"))]
    listing.write_text("a.wav\nb.wav\n")
    with pytest.raises(RoomsimError, match=r"line 2: b\.wav"):
        find_responses(listing)


def test_each_option_takes_its_own_kind_from_a_mixed_folder(tmp_path, speech_list, decay, cli):
    hiss(tmp_path / "mixed" / "x.wav")
    write_responses(tmp_path / "mixed" / "y.wav", [decay(noise_db=-30)])
    options = ["--rirs", tmp_path / "mixed", "--noise", tmp_path / "mixed", "--snr", 5]
    run = cli("corpus", "make", speech_list, *options, "-o", tmp_path / "out")
    assert (drawn(tmp_path / "out", "response"), drawn(tmp_path / "out", "noise")) == ({"y.wav"}, {"x.wav"})
    assert run.err.count("left out 1 file") == 2 and "x.wav" in run.err and "y.wav" in run.err
    with pytest.raises(RoomsimError, match="does not die away"):
        find_responses(tmp_path / "mixed" / "x.wav")


def test_real_responses_die_away_and_real_noise_and_speech_do_not(data):
    def verdicts(files):
        return {kind_of_sound(read_responses(file)) == "response" for file in files}

    assert verdicts(find_files(data / "rooms", {".flac"}) + find_files(data / "rirs", {".flac"})) == {True}
    assert verdicts(find_files(data / "noise") + find_files(data / "speech/voices", {".flac"})) == {False}


def test_a_sofa_file_gives_one_array_for_each_measurement(data):
    responses = read_responses(next((data / "formats").rglob("*.sofa")))
    groups = [[one.channel for one in group] for group in microphone_groups(responses)]
    assert groups == np.arange(len(responses)).reshape(-1, 2).tolist()


@pytest.mark.parametrize("in_memory", [True, False])
def test_only_the_audible_part_of_noise_is_used(tmp_path, speech, in_memory, monkeypatch):
    if not in_memory:
        monkeypatch.setattr(noise_bank, "_KEPT_FILES", 0)
    hiss(tmp_path / "noise" / "short.flac", 0, 0.5, (3, 20))
    hiss(tmp_path / "noise" / "long.flac", 1, 3, (9, 9))
    soundfile.write(tmp_path / "noise" / "dc.wav", np.full(8000, 0.2), 8000)
    with pytest.warns(RoomsimWarning, match="dc.wav"):
        rows = make_corpus(speech, tmp_path / "out", noise=tmp_path / "noise", snr_db=10)
    for source, row in zip(speech, rows, strict=True):
        added = read_audio(row.path).mono() - read_audio(source.path).mono()
        levels = added.reshape(-1, 400).std(axis=1)
        assert levels.min() > 0.8 * levels.mean()
        assert float(row.columns["noise_offset_s"]) >= (3 if "short" in row.columns["noise"] else 9)


def test_a_training_corpus_is_the_same_for_any_workers_and_resumes(tmp_path, speech_list, noise, cli):
    options = ["--t60", "200..250ms", "--array", "line:2:8cm", "--noise", noise, "--snr", "0..20"]
    options += ["--point-noise", "--colouration", "3dB", "--share", "noise=60%", "--targets", "early"]
    for jobs in (1, 2):
        run = cli(
            "corpus", "make", speech_list, *options, "--jobs", jobs, "-o", tmp_path / str(jobs), "--json"
        )
        assert run.json["conditions"] == ["reverberant-0to20db"]
    one, two = (read_list(tmp_path / name / "corpus.tsv") for name in "12")
    assert len({row.columns["snr_db"] for row in one}) > 2 and "" in {row.columns["snr_db"] for row in one}
    for row, other in zip(one, two, strict=True):
        assert row.path.read_bytes() == other.path.read_bytes()
        audio, target = read_audio(row.path), read_audio(tmp_path / "1" / row.columns["target"])
        assert audio.samples.shape == target.samples.shape and audio.channels == 2
        assert read_audio(tmp_path / "1" / row.columns["response"]).channels == 2
    (tmp_path / "2" / two[0].columns["target"]).unlink()
    assert cli("corpus", "make", speech_list, *options, "-o", tmp_path / "2", "--json").json["reused"] == 5


def test_a_recipe_has_the_same_settings(tmp_path, speech, noise, decay):
    write_responses(tmp_path / "room.wav", [decay(), decay(seed=1)])
    (tmp_path / "recipe.toml").write_text(
        '[rooms.room]\nrirs = ["room.wav"]\nall_channels = true\n[noises.noise]\nrecordings = "noise"\n'
        '[sets.a]\nroom = "room"\nnoise = "noise"\nsnr_db = "-5..5"\ncolouration_db = 2\ntargets = "dry"\n'
        "shares = { room = 0.5 }\n"
    )
    summary = make_from_recipe(speech, tmp_path / "a", tmp_path / "recipe.toml", workers=Workers(1))
    settings = {"colouration_db": 2, "targets": "dry", "shares": {"room": 0.5}, "all_channels": True}
    rows = make_corpus(
        speech, tmp_path / "b", rirs=tmp_path / "room.wav", noise=noise, snr_db="-5..5", **settings
    )
    assert summary.conditions == ("a-minus5to5db",)
    assert [row.path.read_bytes() for row in read_list(summary.path)] == [
        row.path.read_bytes() for row in rows
    ]
    assert {read_audio(row.path).channels for row in rows} == {2}
