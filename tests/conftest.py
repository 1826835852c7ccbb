import json
import os
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest

from roomsim import compiled
from roomsim.cli.main import main
from roomsim.parallel import Workers

NAMED_DATA = os.environ.get("ROOMSIM_DATA")
DATA = Path(NAMED_DATA or Path(__file__).parents[2] / "shared" / "data").resolve()
NO_DATA = "no data folder"
# A data folder may lack any of these. benchmarks/build_data.py builds only the first five.
DATA_PARTS = (
    "speech/digits", "speech/an4", "speech/libri", "rooms", "rirs",
    "rirs/reference.csv", "speech/voices", "noise", "sweep", "formats", "hall", "hrtf",
)  # fmt: skip


def pytest_configure():
    compiled.CompilingNotice.is_told = True  # or it would land in the output of whichever test compiles first
    if NAMED_DATA and not DATA.is_dir():
        raise pytest.UsageError(f"ROOMSIM_DATA is {NAMED_DATA}, which is no folder; correct it or unset it")


def pytest_terminal_summary(terminalreporter):
    if count := sum(NO_DATA in str(report.longrepr) for report in terminalreporter.stats.get("skipped", [])):
        terminalreporter.write_line(
            f"Tests skipped for lack of the data folder: {count}. "
            "To run them, set ROOMSIM_DATA to a folder with all the parts that docs/data.md describes."
        )


class DataPath(type(DATA)):
    """A test skips when it reaches with ``/`` into a missing part. Any other missing file still fails it."""

    def __truediv__(self, name):
        path = super().__truediv__(name)
        for part in DATA_PARTS:
            if path.is_relative_to(DATA / part) and not (DATA / part).exists():
                pytest.skip(f"{NO_DATA} with {part}")
        return path

    def __reduce__(self):
        return Path, (str(self),)  # worker processes cannot import this class


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings. Without it a test skips."""
    if not DATA.is_dir():
        pytest.skip(NO_DATA)
    return DataPath(DATA)


@dataclass
class CommandRun:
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
        return CommandRun(status, *capsys.readouterr())

    return run


# Dask finds the host's address by connecting a socket to an outside one. Here it is told the answer,
# and the hook would stop any connection that left the machine all the same.
NODE = """
import asyncio, sys
import dask, distributed.utils
distributed.utils._get_ip = lambda *arguments, **options: "127.0.0.1"

def only_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind") and arguments[1][0] != "127.0.0.1":
        raise SystemExit(f"{event} to {arguments[1]}")

async def serve(folder, scheduler=None):
    no_pages = {f"distributed.{role}.http.routes": [] for role in ("scheduler", "worker")}
    dask.config.set({"temporary-directory": folder, **no_pages})
    local = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    if scheduler:
        node = distributed.Worker(scheduler, nthreads=1, memory_limit=0, **local)
    else:
        node = distributed.Scheduler(**local)
    async with node:
        print(node.address, flush=True)
        await node.finished()

sys.addaudithook(only_loopback)
asyncio.run(serve(*sys.argv[1:]))
"""


@dataclass
class Cluster:
    workers: Workers
    scheduler: subprocess.Popen
    processes: list


@pytest.fixture
def start_cluster(tmp_path, monkeypatch):
    """Start a Dask scheduler and so many worker processes, all on loopback."""
    monkeypatch.setattr("distributed.utils._get_ip", lambda *arguments, **options: "127.0.0.1")
    with ExitStack() as stack:

        def start_node(*scheduler):
            command = [sys.executable, "-c", NODE, tmp_path / "dask", *scheduler]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            return process

        def start(count):
            scheduler = start_node()
            address = scheduler.stdout.readline().strip()
            processes = [start_node(address) for _ in range(count)]
            assert all(process.stdout.readline().startswith("tcp://127.0.0.1") for process in processes)
            return Cluster(Workers(scheduler=address), scheduler, processes)

        yield start
