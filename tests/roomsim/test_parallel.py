"""The map on local cores. tests/datasets/test_cluster.py runs it on Dask."""

import itertools
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from roomsim import RoomsimError, RoomsimWarning
from roomsim.errors import warn
from roomsim.io.text import read_text
from roomsim.parallel import Workers, parallel_map

every_way = pytest.mark.parametrize(("jobs", "threads"), [(1, False), (2, True), (2, False)])


@every_way
def test_results_keep_their_order(jobs, threads):
    results = parallel_map(
        lambda n: time.sleep(0.01 * (n % 3 == 0)) or n * n, range(20), Workers(jobs), threads=threads
    )
    assert list(results) == [n * n for n in range(20)]
    assert list(parallel_map(abs, [], Workers(jobs), threads=threads)) == []


@every_way
def test_work_in_flight_is_bounded_behind_a_slow_consumer(jobs, threads):
    source = itertools.count()
    results = parallel_map(abs, source, Workers(jobs), threads=threads)
    assert [next(results), time.sleep(0.1), next(results)] == [0, None, 1]
    results.close()
    assert next(source) <= 2 + 4 * jobs


@every_way
def test_errors_and_warnings_reach_the_caller(jobs, threads):
    with pytest.raises(RoomsimError, match=r"^missing: no such file; check the path$"):
        list(parallel_map(read_text, [__file__, "missing"], Workers(jobs), threads=threads))
    with pytest.raises(TimeoutError):
        list(parallel_map(lambda _: exec("raise TimeoutError"), "ab", Workers(jobs), threads=threads))
    with pytest.warns(RoomsimWarning, match="careful"):
        list(parallel_map(warn, ["careful"] * 2, Workers(jobs), threads=threads))


def test_where_work_runs():
    def place(_):
        return os.getpid(), threading.get_ident()

    here = place(None)
    assert set(parallel_map(place, range(4), Workers(1))) == {here}
    assert all(
        pid == here[0] and thread != here[1]
        for pid, thread in parallel_map(place, "ab", Workers(2), threads=True)
    )
    nested = parallel_map(lambda _: {place(_), *parallel_map(place, "abc", Workers(2))}, "ab", Workers(2))
    assert all(len(places) == 1 and places.pop()[0] != here[0] for places in nested)


def test_workers_follow_the_working_folder(tmp_path, monkeypatch):
    list(parallel_map(abs, [1, 2], Workers(2)))
    monkeypatch.chdir(tmp_path)
    assert set(parallel_map(lambda _: Path.cwd(), "ab", Workers(2))) == {Path.cwd()}


def test_a_dead_worker_is_an_error_and_the_next_map_works():
    with pytest.raises(RoomsimError, match="worker process died"):
        list(parallel_map(os._exit, [1, 1], Workers(2)))
    assert list(parallel_map(abs, [-1, -2], Workers(2))) == [1, 2]


def test_import_is_cheap():
    code = "import sys, roomsim.parallel; sys.exit(bool({'joblib', 'distributed'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
