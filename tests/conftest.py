import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from roomsim.cli.main import main

DATA = Path(os.environ.get("ROOMSIM_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings. Without it a test skips, except in CI."""
    if not DATA.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no data folder; set ROOMSIM_DATA")
    return DATA


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command in this process: ``cli("analyze", path, "--json").json``."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
