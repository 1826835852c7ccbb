"""The parallel map and a corpus on a Dask scheduler with two worker processes, all on loopback."""

import itertools
import os
import socket
import threading
import time

import pytest

from roomsim import RoomsimError, parallel
from roomsim.datasets import make_corpus, read_list
from roomsim.parallel import Workers, parallel_map


@pytest.mark.needs_amr
def test_two_workers_of_which_one_is_killed(tmp_path, start_cluster, speech, noise, decay):
    cluster = start_cluster(2)
    workers = cluster.workers

    items = [(len, "not a task"), {"key": [1]}, "roomsim"]
    assert list(parallel_map(lambda item: item, items, workers)) == items
    pids = parallel_map(lambda _: time.sleep(0.02) or os.getpid(), range(12), workers, threads=True)
    assert set(pids) == {process.pid for process in cluster.processes}
    with pytest.raises(RoomsimError, match=r"^missing\.tsv: no such file"):
        list(parallel_map(read_list, ["missing.tsv"], workers))
    source = itertools.count()
    assert list(itertools.islice(parallel_map(abs, source, workers), 3)) == [0, 1, 2]
    assert next(source) <= 11

    settings = {"rirs": [decay(), decay(seed=1)], "noise": noise, "snr_db": 5, "codec": "amr-nb"}
    made_at_kill, finished = [], threading.Event()

    def kill_one():
        while not made_at_kill and not finished.wait(0.005):
            if (count := len(list(tmp_path.glob("cluster/*/*.wav")))) >= 15:
                cluster.processes[0].kill()
                made_at_kill.append(count)

    threading.Thread(target=kill_one).start()
    try:
        rows = make_corpus(speech * 20, tmp_path / "cluster", **settings, workers=workers)
    finally:
        finished.set()
    assert made_at_kill[0] < len(rows) == 120
    alone = make_corpus(speech * 20, tmp_path / "alone", **settings, workers=Workers(1))
    assert [row.path.read_bytes() for row in rows] == [row.path.read_bytes() for row in alone]
    assert (tmp_path / "cluster/corpus.tsv").read_bytes() == (tmp_path / "alone/corpus.tsv").read_bytes()


def test_a_scheduler_without_workers_and_one_that_goes_away(start_cluster, monkeypatch):
    cluster = start_cluster(0)
    monkeypatch.setattr(parallel, "_POLL_S", 0.1)
    monkeypatch.setattr(parallel, "_CONNECT_TIMEOUT_S", 2)
    with (
        monkeypatch.context() as patch,
        pytest.warns(match="no workers"),
        pytest.raises(RoomsimError, match="joined"),
    ):
        patch.setattr(parallel, "_WORKER_TIMEOUT_S", 0.3)
        list(parallel_map(abs, [1], cluster.workers))

    def items():
        yield from (1, 2)
        cluster.scheduler.kill()
        yield 3

    with pytest.raises(RoomsimError, match="lost the scheduler"):
        list(parallel_map(abs, items(), cluster.workers))


def test_an_unreachable_scheduler_costs_nothing(tmp_path, start_cluster, speech_list, cli, monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_TIMEOUT_S", 0.3)
    command = ["corpus", "make", speech_list, "-o", tmp_path / "out"]
    cli(*command)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "nonsense://127.0.0.1:x", ""):
            outcome = cli(*command, "--scheduler", address)
            assert outcome.status == 2 and f"--scheduler {address}: cannot reach" in outcome.err
    assert len(read_list(tmp_path / "out/corpus.tsv")) == 6
