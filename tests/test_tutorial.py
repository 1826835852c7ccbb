"""The tutorial, step by step as a reader takes it."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from roomsim import read_responses
from roomsim.analysis import analyze

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"


@pytest.mark.skipif(not os.environ.get("CI"), reason="takes minutes, so it runs where CI is set")
def test_the_tutorial_leads_from_claps_to_fewer_errors(tmp_path):
    environment = {
        **os.environ,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }
    printed = {}
    for language, block in re.findall(
        r"^```(\w+)\n(.*?)^```", TUTORIAL.read_text(encoding="utf-8"), re.S | re.M
    ):
        if language != "sh":
            (tmp_path / block.split()[1]).write_text(block, encoding="utf-8")  # its first line names it
        for line in block.splitlines() if language == "sh" else ():
            outcome = subprocess.run(
                shlex.split(line), cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert outcome.returncode == 0, (line, outcome.stderr)
            printed[line] = outcome.stdout

    for name in ("claps.wav", "room.wav"):
        bands = {band.center_hz: band.t60_s for band in analyze(*read_responses(tmp_path / name)).bands}
        assert [bands[1000], bands[4000]] == pytest.approx([0.6, 0.4], rel=0.1)
    rows = json.loads((tmp_path / "report" / "results.json").read_text())["overall"]["methods"]
    dry, heard, cleaned = (rows[name]["wer_percent"] for name in ("dry", "none", "dereverb"))
    assert max(dry, cleaned) < 0.8 * heard
    rates = [float(text.split()[-2]) for line, text in printed.items() if " recognize " in line]
    plain, adapted, blind, specialised = rates
    assert adapted < 0.75 * plain
    assert specialised < blind
