"""Training and recognition on a Dask scheduler with one worker process, all on loopback."""

import shutil
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from roomsim.asr import load_model
from roomsim.datasets import write_list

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


@pytest.fixture
def scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr("distributed.utils._get_ip", lambda *arguments, **options: "127.0.0.1")
    with ExitStack() as stack:

        def start_node(*address):
            command = [sys.executable, "-c", NODE, tmp_path / "dask", *address]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            return process.stdout.readline().strip()

        address = start_node()
        assert start_node(address).startswith("tcp://127.0.0.1")
        yield address


def test_a_cluster_gives_the_local_results(cli, scheduler, tmp_path, monkeypatch, spoken):
    # The worker was started in another folder, so relative paths must not reach it.
    monkeypatch.chdir(tmp_path)
    for item in spoken[:12]:
        shutil.copy(item.path, tmp_path)
    write_list("list.tsv", [replace(item, path=tmp_path / item.path.name) for item in spoken[:12]])
    found = {}
    for name, where in {"local": ["--jobs", 1], "cluster": ["--scheduler", scheduler]}.items():
        outcome = cli("train", "list.tsv", "--gaussians", 1, "-o", f"{name}.npz", *where)
        assert outcome.status == 0, outcome.err
        found[name] = [
            cli("recognize", speech, "--model", "local.npz", "--adapt", method, "--json", *where).json
            for speech, method in (("list.tsv", "auto"), (spoken[0].path.name, "none"))
        ]
    assert found["cluster"] == found["local"]
    np.testing.assert_array_equal(*(load_model(f"{name}.npz").mixtures.means for name in found))
