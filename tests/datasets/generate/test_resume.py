import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile

from roomsim import write_responses
from roomsim.datasets import make_corpus, read_list, write_list
from roomsim.datasets.generate import worker as corpus_worker


@pytest.fixture
def make(tmp_path, speech_list, noise, decay, cli):
    write_responses(tmp_path / "rir.wav", [decay()])
    inputs = [speech_list, "--rirs", tmp_path / "rir.wav", "--noise", noise]
    return lambda *options: cli("corpus", "make", *inputs, "-o", tmp_path / "out", "--json", *options).json


def test_only_what_changed_is_made_again(tmp_path, make, speech, noise, decay, syllables, sounds):
    assert make("--snr", 5)["reused"] == 0
    rows = read_list(tmp_path / "out/corpus.tsv")
    first = sounds(rows)
    assert make("--snr", 5)["reused"] == 6
    rows[0].path.unlink()
    rows[1].path.write_bytes(rows[1].path.read_bytes()[:500])
    assert make("--snr", 5)["reused"] == 4
    assert sounds(read_list(tmp_path / "out/corpus.tsv")) == first
    assert make("--snr", "5,0")["reused"] == 6
    soundfile.write(speech[0].path, syllables(9), 8000)
    assert make("--snr", 5)["reused"] == 5
    soundfile.write(noise / "hiss.wav", np.sin(np.arange(9000)) / 2, 8000)
    assert make("--snr", 5)["reused"] == 0
    write_responses(tmp_path / "rir.wav", [decay(seed=1)])
    assert make("--snr", 5)["reused"] == 0
    options = []
    for change in ("--seed 1", "--snr-weighting flat", "--g712", "--rate 8000", "--codec gsm"):
        options += change.split()
        assert make("--snr", 5, *options)["reused"] == 0


def test_a_torn_journal_costs_only_its_last_entry(tmp_path, make):
    make("--snr", 5)
    journal = tmp_path / "out/.roomsim/journal"
    journal.write_bytes(journal.read_bytes()[:-40])
    assert [make("--snr", 5)["reused"] for _ in range(2)] == [5, 6]


def test_ctrl_c_leaves_no_list_of_the_old_settings(tmp_path, speech, monkeypatch, sounds):
    out, write = tmp_path / "out", corpus_worker.write_pcm
    first = sounds(make_corpus(speech, out))

    def interrupted(path, *rest):
        write(path, *rest)
        if path.stem == "u2":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(corpus_worker, "write_pcm", interrupted)
        make_corpus(speech, out, g712=True)
    assert not [*out.glob("*.tsv"), *out.rglob("*.partial")]
    assert sounds(make_corpus(speech, out)) == first


def test_a_killed_run_resumes(tmp_path, speech, cli):
    write_list(tmp_path / "long.tsv", speech * 40)
    command = [
        "corpus",
        "make",
        tmp_path / "long.tsv",
        "--snr",
        "5",
        "--codec",
        "gsm",
        "--jobs",
        "1",
        "--json",
    ]
    journal = tmp_path / "killed/.roomsim/journal"
    with subprocess.Popen([sys.executable, "-m", "roomsim", *command, "-o", tmp_path / "killed"]) as run:
        while run.poll() is None and not (journal.exists() and b"\n" in journal.read_bytes()):
            time.sleep(0.002)
        run.kill()
    assert not (tmp_path / "killed/corpus.tsv").exists()
    assert 0 < cli(*command, "-o", tmp_path / "killed").json["reused"] < 240
    cli(*command, "-o", tmp_path / "whole")
    killed, whole = (
        {file.name: file.read_bytes() for file in (tmp_path / name).rglob("*.*") if file.is_file()}
        for name in ("killed", "whole")
    )
    assert len(whole) == 241 and killed == whole
