"""benchmarks/build_data.py, on a small mock of the downloads."""

import shutil
import tomllib

import build_data
import numpy as np
import pytest
import scipy.io
import soundfile

from roomsim import read_responses
from roomsim.datasets import read_list

NAMES = tomllib.loads(build_data.NAMES.read_text(encoding="utf-8"))
FEW_NAMES = """
digits = { train = "00b01445:90,612 0a7c2a8d:00", dev = "026290a7:41" }
an4 = { "an4.dic" = "etc/an4.dic", "an4.lm" = "etc/an4.ug.lm" }
libri = { train = { 118-47824 = 2 }, dev = { 32-21631 = 1 } }
rooms = { study = "Residential/College House/College House Office.wav" }
rirs = { "office/test/0200cm-ch1" = "office_1_0_2" }
"""
DECAY = np.random.default_rng(0).uniform(-0.4, 0.4, (4800, 2)) * np.exp(-np.arange(4800) / 600)[:, None]


def tone(rate_hz):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(rate_hz // 4) / rate_hz)


@pytest.fixture
def build(tmp_path, monkeypatch):
    def new(name):
        (file := tmp_path / "downloads" / name).parent.mkdir(parents=True, exist_ok=True)
        return file

    clips = "nine/00b01445_0 six/00b01445_12 six/00b01445_0 zero/0a7c2a8d_0 four/026290a7_1"
    for clip in clips.replace("_", "_nohash_").split():
        soundfile.write(new(f"speech_commands_v0.01/{clip}.wav"), tone(16000), 16000)
    for part, name in (("train", "an4_clstk/fash/an251-fash-b"), ("test", "an4test_clstk/mjwl/an391-mjwl-b")):
        soundfile.write(new(f"an4/wav/{name}.sph"), tone(16000), 16000, format="NIST")
        new(f"an4/etc/an4_{part}.transcription").write_text(f"<s> YES </s> ({name.rpartition('/')[2]})\n")
    new("an4/etc/an4.dic").write_text("YES  Y EH S\n")
    new("an4/etc/an4.ug.lm").write_text("the language model")
    new("LibriSpeech/SPEAKERS.TXT").write_text("32   | F | train-clean-100\n118  | M | train-clean-100\n")
    for chapter in ("118-47824", "32-21631"):
        stem = f"LibriSpeech/train-clean-5/{chapter.replace('-', '/')}/{chapter}"
        new(f"{stem}.trans.txt").write_text("".join(f"{chapter}-000{n} IT'S LINE {n}\n" for n in range(3)))
        for number in range(3):
            soundfile.write(new(f"{stem}-000{number}.flac"), tone(16000), 16000)
    room = new("IR-Library/Rooms/Residential/College House/College House Office.wav")
    soundfile.write(room, DECAY, 44100, "FLOAT")
    air = {"h_air": DECAY[:, 1], "air_info": {"fs": 48000, "room": "office", "distance": 200}}
    scipy.io.savemat(new("AIR_1_4/air_binaural_office_1_0_2.mat"), air)
    new("names.toml").write_text(FEW_NAMES)
    monkeypatch.setattr(build_data, "NAMES", new("names.toml"))
    return lambda: build_data.main([str(tmp_path / "downloads"), str(tmp_path / "data")])


def test_the_named_files_are_built(build, tmp_path):
    assert build() == 0
    data = tmp_path / "data"

    def rows(name):
        return [line.split("\t") for line in (data / "speech" / f"{name}.tsv").read_text().splitlines()[1:]]

    assert rows("digits/train") == [
        ["train/00b01445-nine-0.flac", "nine", "00b01445"],
        ["train/00b01445-six-12.flac", "six", "00b01445"],
        ["train/0a7c2a8d-zero-0.flac", "zero", "0a7c2a8d"],
    ]
    assert rows("an4/test") == [["test/an391-mjwl-b.flac", "yes", "mjwl", "m"]]
    assert rows("libri/dev") == [["dev/32-21631-0000.flac", "it's line 0", "32", "f"]]
    assert len(rows("libri/train")) == 2
    assert (data / "speech/an4/an4.lm").read_text() == "the language model"
    digit, rate_hz = soundfile.read(data / "speech/digits/dev/026290a7-four-1.flac")
    assert rate_hz == 8000
    np.testing.assert_allclose(digit[100:-100], tone(8000)[100:-100], atol=1e-3)
    room, rate_hz = soundfile.read(data / "rooms/study.flac")
    assert rate_hz == 44100
    np.testing.assert_allclose(room, 0.9 * DECAY[:, 0] / np.abs(DECAY[:, 0]).max(), atol=1e-6)
    [office] = read_responses(data / "rirs/office/test")
    assert (office.rate_hz, office.distance_m) == (48000, 2)
    np.testing.assert_allclose(office.samples, DECAY[:, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("lost", "part"),
    [
        ("AIR_1_4", "rirs"),
        ("speech_commands_v0.01/four", "speech/digits"),
        ("LibriSpeech/train-clean-5/32", "speech/libri"),
    ],
)
def test_a_part_with_missing_files_is_left_out_and_built_later(build, tmp_path, capsys, lost, part):
    shutil.move(tmp_path / "downloads" / lost, tmp_path / "aside")
    assert build() == 2
    assert f"{part}: not built: {tmp_path / 'downloads' / lost.split('/')[0]}" in capsys.readouterr().out
    assert [each for each in build_data.PARTS if not (tmp_path / "data" / each).exists()] == [part]
    assert not list((tmp_path / "data").rglob(".*"))
    shutil.move(tmp_path / "aside", tmp_path / "downloads" / lost)
    assert build() == 0
    assert capsys.readouterr().out.count("is kept") == len(build_data.PARTS) - 1


def test_the_names_are_those_of_the_data_folder(data):
    def stems(name):
        return [row.path.stem for row in read_list(data / "speech" / f"{name}.tsv")]

    for part in ("train", "dev"):
        clips = build_data.digit_clips(NAMES["digits"][part])
        assert ["-".join(clip) for clip in clips] == stems(f"digits/{part}")
        assert build_data.libri_stems(NAMES["libri"][part]) == stems(f"libri/{part}")
    for part in ("rooms", "rirs"):
        files = (data / part).rglob("*.flac")
        assert {file.relative_to(data / part).with_suffix("").as_posix() for file in files} == set(
            NAMES[part]
        )
