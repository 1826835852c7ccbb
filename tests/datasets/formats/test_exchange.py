"""Importing public corpora, and exporting to other toolkits."""

import gzip
import json
import shutil

import numpy as np
import pytest
import soundfile

from roomsim import RoomsimError, RoomsimWarning, read_audio
from roomsim.datasets import Utterance, export_corpus, import_corpus, read_list, read_mlf, read_utterance

RAMP = np.arange(-4000, 4000) / 32768


def lay_out(root, files):
    """None is a second of audio."""
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        if text is None:
            container = "NIST" if name.endswith((".sph", "a.wav", "B.WAV")) else None
            soundfile.write(root / name, RAMP, 8000, "PCM_16", format=container)
        else:
            (root / name).write_text(text)
    return root


LAYOUTS = {
    "tidigits": (
        {"adults/test/man/ae/1z88a.wav": None, "adults/TRAIN/WOMAN/AC/O9B.WAV": None, "doc/1a.wav": None},
        [("oh nine", "ac", "f", "train"), ("one zero eight eight", "ae", "m", "test")],
    ),
    "an4": (
        {
            "etc/an4_test.transcription": "RUBOUT G (an406-mcaw-b)\n",
            "etc/an4_train.transcription": "<s> YES </s> (an251-fash-b)\n",
            "wav/an4_clstk/fash/an251-fash-b.sph": None,
            "wav/an4test_clstk/mcaw/an406-mcaw-b.sph": None,
        },
        [("rubout g", "mcaw", "m", "test"), ("yes", "fash", "f", "train")],
    ),
    "librispeech": (
        {
            "SPEAKERS.TXT": ";ID |SEX| SUBSET\n84   | F | dev-clean | 8.02 | A\n",
            "dev-clean/84/12/84-12-0000.flac": None,
            "dev-clean/84/12/84-12.trans.txt": "84-12-0000 GO ON\n",
            "test-other/7/1/7-1-0001.FLAC": None,
            "test-other/7/1/7-1.TRANS.TXT": "7-1-0001 STOP\n",
        },
        [("GO ON", "84", "f", "dev-clean"), ("STOP", "7", None, "test-other")],
    ),
    "timit": (
        {
            "TEST/DR2/MXYZ0/SX12.WAV": None,
            "TEST/DR2/MXYZ0/SX12.WAV.wav": None,
            "TEST/DR2/MXYZ0/SX12.TXT": "0 8000 Go on.\n",
            "train/dr1/fabc1/sa1.wav": None,
            "train/dr1/fabc1/sa1.txt": "0 8000 Stop!\n",
        },
        [("Go on.", "mxyz0", "m", "test"), ("Stop!", "fabc1", "f", "train")],
    ),
    "ljspeech": (
        {"wavs/LJ001-0001.wav": None, "metadata.csv": 'LJ001-0001|"In 1|"In one\n'},
        [('"In one', "LJ", "f", None)],
    ),
    "fsdd": (
        {
            "recordings/7_jackson_32.wav": None,
            "recordings/0_theo_4.wav": None,
            "metadata.py": "metadata = {\n 'jackson': {\n 'gender': 'male',\n}}",
        },
        [("zero", "theo", None, "test"), ("seven", "jackson", "m", "train")],
    ),
    "audiomnist": (
        {"data/12/3_12_0.wav": None, "data/audioMNIST_meta.txt": '{"12": {"gender": "female"}}'},
        [("three", "12", "f", None)],
    ),
    "speech-commands": (
        {
            "go/0a7c2a8d_nohash_0.wav": None,
            "six/0a7c2a8d_nohash_0.wav": None,
            "_background_noise_/tap.wav": None,
            "testing_list.txt": "six/0a7c2a8d_nohash_0.wav\n",
        },
        [("go", "0a7c2a8d", None, "train"), ("six", "0a7c2a8d", None, "test")],
    ),
    "kaldi": (
        {
            "audio/a b.wav": None,
            "audio/c.sph": None,
            "data/dev/wav.scp": "a audio/a b.wav\nc /opt/sph2pipe -f wav -p -c 1 audio/c.sph |\n",
            "data/dev/split2/1/wav.scp": "a audio/a b.wav\n",
            "data/dev/text": "a ONE  TWO\nc\n",
            "data/dev/utt2spk": "a s1\nc s2\n",
            "data/dev/spk2gender": "s1 f\ns2 m\n",
        },
        [("ONE TWO", "s1", "f", "dev"), ("", "s2", "m", "dev")],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_are_recognised(tmp_path, cli, layout):
    files, expected = LAYOUTS[layout]
    root = lay_out(tmp_path / "corpus", files)
    assert cli("corpus", "import", root, "-o", tmp_path / "list.tsv", "--json").json["files"] == len(expected)
    rows = read_list(tmp_path / "list.tsv")
    assert [(row.text, row.speaker, row.gender, row.columns.get("subset")) for row in rows] == expected
    assert all(np.array_equal(read_audio(row.path).mono(), RAMP) for row in rows)
    if subset := expected[0][3]:
        part = import_corpus(root, tmp_path / "part.tsv", subset=subset.upper())
        assert [row.text for row in part] == [text for text, *_, own in expected if own == subset]


@pytest.mark.parametrize("order", ["<i2", ">i2"])
def test_an4_without_headers(tmp_path, order):
    lay_out(tmp_path, {"an4_train.transcription": "YES (an1-fash-b)"})
    (RAMP * 32768).astype(order).tofile(tmp_path / "an1-fash-b.raw")
    audio = read_audio(import_corpus(tmp_path, tmp_path / "list.tsv")[0].path)
    assert audio.rate_hz == 16000 and np.array_equal(audio.mono(), RAMP)


def test_an_unknown_layout_is_refused_until_plain_audio_is_asked_for(tmp_path):
    lay_out(tmp_path, {"x.wav": None, "x.txt": "good\nmorning", "y.wav": "broken"})
    with pytest.raises(RoomsimError, match="`layout` audio"):
        import_corpus(tmp_path, tmp_path / "list.tsv")
    with pytest.warns(RoomsimWarning, match=r"y\.wav"):
        assert import_corpus(tmp_path, tmp_path / "list.tsv", layout="audio")[0].text == "good morning"


def test_times_are_not_words(tmp_path):
    texts = {"a.txt": "0 8000 One.", "b.LAB": "0 5000 two\n5000 9000 three", "c.txt": "12 345 6"}
    lay_out(tmp_path, {**texts, "a.wav": None, "b.wav": None, "c.wav": None})
    rows = import_corpus(tmp_path, tmp_path / "list.tsv", layout="audio")
    assert [row.text for row in rows] == ["One.", "two three", "12 345 6"]


def test_no_transcript_is_dropped_silently(tmp_path, cli):
    root = lay_out(tmp_path / "libri", LAYOUTS["librispeech"][0])
    assert "12.trans.txt" in cli("corpus", "import", root, "--layout", "audio", "-o", tmp_path / "list").err
    assert "12.trans.txt" in cli("recognize", root).err
    root = lay_out(tmp_path / "kaldi", {"x.wav": None, "wav.scp": "a x.wav", "text": "a one\nb two"})
    assert "1 transcripts have no audio" in cli("corpus", "import", root, "-o", tmp_path / "list").err


def test_a_gzipped_kaldi_folder_with_segments_of_a_trimmed_channel(tmp_path):
    soundfile.write(tmp_path / "x.wav", np.c_[-RAMP, RAMP], 8000)
    files = {
        "wav.scp": "r sox x.wav -t wav - remix 2 trim 0.25 |",
        "segments": "a r 0.25 0.5",
        "text": "a one",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress(text.encode()))
    (row,) = import_corpus(tmp_path, tmp_path / "list.tsv")
    assert row.text == "one" and np.array_equal(read_utterance(row).mono(), RAMP[4000:6000])


def test_kaldi_commands_are_never_run(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entries = "a x.wav\nb touch ran; cat x.wav |\nc sox x.wav -t wav - speed 0.9 |\n"
    entries += "d sox x.wav -t wav - |\ne y.wav\n"
    outcome = cli(
        "corpus", "import", lay_out(tmp_path, {"x.wav": None, "wav.scp": entries}), "-o", "list.tsv"
    )
    assert outcome.status == 2 and outcome.err.count("never runs") == 2 and "y.wav" in outcome.err
    assert not (tmp_path / "ran").exists()
    assert [row.columns["id"] for row in read_list("list.tsv")] == ["a", "d"]


def test_kaldi_segments_are_listed_without_copying(tmp_path):
    segments = "../a r 0.25 0.5\nb r 0.5 -1\nc r 3 4\nd r nan 1\ne q 0 1\nf r 0\ng\n"
    root = lay_out(
        tmp_path / "in", {"x.flac": None, "wav.scp": "r flac -c -d -s x.flac |", "segments": segments}
    )
    with pytest.raises(RoomsimError, match="5 entries"):
        import_corpus(root, tmp_path / "list.tsv")
    for row, expected in zip(read_list(tmp_path / "list.tsv"), (RAMP[2000:4000], RAMP[4000:]), strict=True):
        assert row.path == root / "x.flac" and not (tmp_path / "list-audio").exists()
        assert np.array_equal(read_utterance(row).mono(), expected)


def test_a_real_sphere_file_in_the_tidigits_layout(tmp_path, data):
    (tmp_path / "man/ae").mkdir(parents=True)
    shutil.copy(data / "formats/sphere/chan3.sph", tmp_path / "man/ae/1z88a.wav")
    (row,) = import_corpus(tmp_path, tmp_path / "list.tsv")
    assert np.array_equal(read_audio(row.path).samples, read_audio(data / "formats/sphere/chan3.wav").samples)


@pytest.fixture
def awkward(tmp_path):
    speakers = {"a/x.wav": "s", "b/x.wav": "s-1", "my file.flac": "s_1", "y.wav": "s 1", "$(z).wav": "語"}
    root = lay_out(tmp_path / "in", dict.fromkeys(speakers))
    return [
        Utterance(root / name, f"word{n} é", who, "f", {"snr_db": "5"})
        for n, (name, who) in enumerate(speakers.items())
    ]


def test_kaldi_export_is_sorted_as_kaldi_demands_and_comes_back(tmp_path, awkward):
    tables = {
        file.name: [line.split(maxsplit=1) for line in file.read_text(encoding="utf-8").splitlines()]
        for file in export_corpus(awkward, tmp_path / "kaldi", format="kaldi")
    }
    assert all(table == sorted(table) for table in tables.values())
    assert tables["utt2spk"] == [
        [name, speaker] for speaker, own in tables["spk2utt"] for name in own.split()
    ]
    assert len(tables["spk2gender"]) == 5
    assert all(soundfile.info(path).format == "WAV" for _, path in tables["wav.scp"])
    back = import_corpus(tmp_path / "kaldi", tmp_path / "back.tsv")
    assert sorted(row.text for row in back) == [row.text for row in awkward]
    assert all(np.array_equal(read_audio(row.path).mono(), RAMP) for row in back)


def test_lhotse_export(tmp_path, awkward):
    recordings, supervisions, cuts = (
        [json.loads(line) for line in gzip.decompress(file.read_bytes()).splitlines()]
        for file in export_corpus(awkward, tmp_path / "lhotse", format="lhotse")
    )
    assert len({cut["id"] for cut in cuts}) == 5
    for row, recording, supervision, cut in zip(awkward, recordings, supervisions, cuts, strict=True):
        assert (recording["sources"][0]["source"], recording["num_samples"]) == (str(row.path), 8000)
        assert (supervision["recording_id"], supervision["text"]) == (recording["id"], row.text)
        assert (supervision["custom"], supervision["duration"]) == ({"snr_db": "5"}, 1)
        assert (cut["recording"], cut["supervisions"]) == (recording, [supervision])


def test_htk_export_tells_namesakes_apart(tmp_path, awkward):
    script, labels = export_corpus(awkward, tmp_path / "htk", format="htk")
    entries = read_mlf(labels)
    for row, line in zip(awkward, script.read_text().splitlines(), strict=True):
        name = line.strip('"').removesuffix(".wav")
        (match,) = (
            words for pattern, words in entries.items() if name == pattern or name.endswith(f"/{pattern}")
        )
        assert " ".join(label.word for label in match) == row.text


def test_export_names_all_missing_files(tmp_path, speech_list, speech, cli):
    command = ["corpus", "export", speech_list, "-o", tmp_path / "out", "--format"]
    assert len(cli(*command, "htk", "--json").json["paths"]) == 2
    assert "kaldi, lhotse, htk" in cli(*command, "nemo").err
    speech[1].path.unlink()
    speech[4].path.unlink()
    outcome = cli(*command, "kaldi")
    assert outcome.status == 2 and "u1.wav" in outcome.err and "u4.wav" in outcome.err
