"""Utterances that are segments of a file: in lists, corpora and exports."""

import re
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from roomsim import RoomsimError, RoomsimWarning, read_audio
from roomsim.datasets import (
    Utterance,
    export_corpus,
    import_corpus,
    make_corpus,
    read_list,
    read_mlf,
    read_utterance,
    write_list,
)

pytestmark = pytest.mark.filterwarnings("error::roomsim.RoomsimWarning")

SOUND = np.random.default_rng(0).integers(-3000, 3000, (24000, 2)) / 32768


@pytest.fixture
def listed(tmp_path):
    soundfile.write(tmp_path / "long.wav", SOUND[:, 0], 8000)
    soundfile.write(tmp_path / "both.flac", SOUND, 8000)

    def read(text):
        (tmp_path / "list.csv").write_text(text)
        return read_list(tmp_path / "list.csv")

    return read


@pytest.fixture
def parts(listed):
    """Utterances and their samples."""
    rows = listed(
        "path,start,end,channel,text\nlong.wav,0,1,,one\nlong.wav,1.000125,2.5,,two\nlong.wav,,,,all\n"
        "both.flac,2,3.2,B,three\n"
    )
    return rows, [SOUND[:8000, 0], SOUND[8001:20000, 0], SOUND[:, 0], SOUND[16000:, 1]]


def equal(found, expected):
    return all(np.array_equal(one, other) for one, other in zip(found, expected, strict=True))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("offset;duration", "1;0.5"),
        ("Start;End", "1,0;1,5"),
        ("start_s;end_s", "1;1.5"),
        ("duration;start;stop", "3.0;8000;12000"),
        ("start;stop", "1.0;1.5"),
        ("start_sample;end_sample", "8000;12000"),
        ("Start time (ms);End time (ms)", "1000;1500"),
        ("begin_time;end_time", "00:00:01.000;0:01.5"),
        ("onset;offset", "1;1.5"),
    ],
)
def test_each_way_of_giving_a_segment(listed, header, cells):
    (row,) = listed(f"path;{header}\nlong.wav;{cells}\n")
    assert (row.start_s, row.end_s, row.columns) == (1, 1.5, {})
    assert np.array_equal(read_utterance(row).mono(), SOUND[8000:12000, 0])


def test_a_duration_alone_cuts_only_a_longer_file(listed):
    (row,) = listed("path,duration\nlong.wav,2.9\n")
    assert (row.end_s, row.columns) == (None, {"duration": "2.9"})
    with pytest.warns(RoomsimWarning, match="cut to it"):
        assert [row.end_s for row in listed("path,duration\nlong.wav,1.25\nboth.flac,3\n")] == [1.25, None]
    assert [row.end_s for row in listed("path,offset,duration\nlong.wav,,1\nlong.wav,1,1\n")] == [1, 2]


def test_what_looks_like_a_segment_is_never_ignored(listed):
    with pytest.warns(RoomsimWarning, match="'start_frame' is not used"):
        listed("path,start_frame\nlong.wav,100\n")
    for text, message in {
        "path,start,end\nlong.wav,2,1\n": "line 2: .*empty",
        "path,start\nlong.wav,soon\n": "line 2: start is 'soon'",
        "path,start\nlong.wav,-2\n": "line 2: start is '-2'",
        "path,start,end\nlong.wav,NaN,1\n": "line 2: .*its start is 'NaN'",
        "path,start,offset\nlong.wav,1,2\n": "both give",
        "path,start,end\nlong.wav,1000,1500\n": "not within its 3.00 s",
        "path,channel\nboth.flac,2\n": "no channel 2",
    }.items():
        with pytest.raises(RoomsimError, match=message):
            read_utterance(listed(text)[0])


def test_an_old_corpus_keeps_its_files_whole(listed):
    with pytest.warns(RoomsimWarning, match="'offset' is not used"):
        (row,) = listed("path,offset,duration,corpus_format\nlong.wav,1,1,1\n")
    assert len(read_utterance(row).samples) == 24000


def test_segments_and_targets_survive_writing(tmp_path, parts, listed, monkeypatch):
    rows, samples = parts
    write_list(tmp_path / "again.tsv", rows)
    assert read_list(tmp_path / "again.tsv") == rows
    assert equal([read_utterance(row).mono() for row in rows], samples)
    listed("path,target\nlong.wav,both.flac\nlong.wav,spam\n")
    monkeypatch.chdir(tmp_path)
    write_list("deeper/list.tsv", read_list("list.csv"))
    assert (tmp_path / "deeper/list.tsv").read_text().split()[3::2] == ["../both.flac", "spam"]
    assert (tmp_path / "both.flac").samefile(read_list("deeper/list.tsv")[0].columns["target"])


def test_a_corpus_holds_the_segments_alone(tmp_path, parts):
    rows, samples = parts
    made = make_corpus(rows, tmp_path / "out")
    assert equal([read_audio(row.path).mono() for row in made], samples)
    assert {row.segment for row in made} == {(None, None, None)}
    assert [row.columns["source_end_s"] for row in made] == ["1.0", "2.5", "", "3.2"]
    # Less than a millisecond leaves the name as it is, so only the journal can tell.
    (moved,) = make_corpus([replace(rows[1], start_s=1.00025)], tmp_path / "out")
    assert moved.path == made[1].path and np.array_equal(read_audio(moved.path).mono(), samples[1][1:])


def test_a_segment_keeps_its_draws_in_any_order(tmp_path, parts, noise):
    forward, backward = (
        {
            row.path.name: row.path.read_bytes()
            for row in make_corpus(rows, tmp_path / out, noise=noise, snr_db=5)
        }
        for out, rows in (("a", parts[0]), ("b", parts[0][::-1]))
    )
    assert len(forward) == 4 and forward == backward


def test_kaldi_gets_a_segments_file(tmp_path, parts):
    rows, samples = parts
    for file in export_corpus(rows, tmp_path / "kaldi", format="kaldi"):
        assert file.read_text().splitlines() == sorted(file.read_text().splitlines())
    assert len(list((tmp_path / "kaldi/wav").iterdir())) == 1
    back = {row.text: row for row in import_corpus(tmp_path / "kaldi", tmp_path / "back.tsv")}
    assert equal([read_utterance(back[row.text]).mono() for row in rows], samples)


def test_htk_gets_extended_file_names(tmp_path, parts):
    rows, samples = parts
    script, labels = export_corpus(rows, tmp_path / "htk", format="htk")
    for row, expected, line in zip(rows, samples, script.read_text().splitlines(), strict=True):
        logical, file, first, last = re.fullmatch(r"(?:(.*)=)?(.*?)(?:\[(\d+),(\d+)\])?", line).groups()
        assert np.array_equal(soundfile.read(file)[0][int(first or 0) : last and int(last) + 1], expected)
        assert read_mlf(labels)[(logical or file).rpartition("/")[2][:-4]][0].word == row.text


@pytest.mark.filterwarnings("ignore")
def test_lhotse_loads_an_export_with_segments(tmp_path, parts):
    lhotse = pytest.importorskip("lhotse")
    rows, samples = parts
    recordings, supervisions, cuts = map(
        lhotse.load_manifest, export_corpus(rows, tmp_path / "x", format="lhotse")
    )
    assert not (tmp_path / "x/wav").exists()
    lhotse.validate_recordings_and_supervisions(recordings, supervisions, read_data=True)
    lhotse.validate(cuts, read_data=True)
    assert equal([cut.load_audio()[0] for cut in cuts], samples)
    assert [cut.supervisions[0].text for cut in cuts] == [row.text for row in rows]
    spans = [
        recordings[one.recording_id].load_audio(one.channel, one.start, one.duration) for one in supervisions
    ]
    assert equal([span[0] for span in spans], samples)


def test_an_export_never_overwrites_its_source(tmp_path):
    (tmp_path / "wav").mkdir()
    soundfile.write(tmp_path / "wav/a.wav", SOUND, 8000)
    with pytest.raises(RoomsimError, match="overwrite"):
        export_corpus([Utterance(tmp_path / "wav/a.wav")], tmp_path, format="htk")
