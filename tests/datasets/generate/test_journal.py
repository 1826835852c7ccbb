import shutil
import subprocess
import sys
from pathlib import Path

from roomsim.datasets import make_corpus
from roomsim.datasets.generate import run

CHECKOUT = Path(__file__).parents[3]
KEYS = "from roomsim.datasets.generate.journal import *; print(result_key(1), input_key(1))"


def test_a_change_to_code_or_weights_changes_the_keys_of_roomsims_own_results(tmp_path):
    package = shutil.copytree(CHECKOUT / "roomsim", tmp_path / "roomsim")
    for name in ("datasets", "asr"):
        shutil.copytree(CHECKOUT / name, package / name)

    def keys_after_changing(name):
        with (package / name).open("ab") as file:
            file.write(b"\n")
        command = [sys.executable, "-c", KEYS]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout.split()

    changed = ("notes.txt", "notes.txt", "audio.py", "datasets/seeds.py", "asr/models/mask.npz")
    own, foreign = zip(*map(keys_after_changing, changed), strict=True)
    assert own[0] == own[1] and len(set(own)) == 4
    assert len(set(foreign)) == 1


def test_a_corpus_is_made_again_after_an_upgrade(tmp_path, speech, monkeypatch):
    def stamps():
        return {row.path.stat().st_mtime_ns for row in make_corpus(speech, tmp_path / "out")}

    first = stamps()
    assert stamps() == first
    monkeypatch.setattr(run, "code_key", lambda: "another release")
    assert stamps().isdisjoint(first)
