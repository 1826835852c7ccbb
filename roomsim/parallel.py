"""The one parallel map that corpus generation, training and recognition use.

joblib and Dask are imported when a map first needs them, because they take longer than a short command.
"""

import atexit
import functools
import itertools
import os
import signal
import threading
import time
import uuid
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from .errors import RoomsimError, RoomsimWarning, check_range, import_extra, warn
from .progress import track

__all__ = ["Workers"]

Item = TypeVar("Item")
Result = TypeVar("Result")

_ITEMS_PER_WORKER = 4  # so many are in flight, so that one slow item does not idle the other workers
_IDLE_EXIT_S = 60
_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 300
_POLL_S = 5
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

_this_thread = threading.local()
_pools: weakref.WeakSet[Any] = weakref.WeakSet()


@dataclass(frozen=True)
class Workers:
    """Where work runs: the ``workers`` argument of corpus generation, training and recognition.

    Attributes
    ----------
    jobs : int or None
        The number of local cores to use, from 1 to 1024. None is all of them.
    scheduler : str or None
        The address of a Dask scheduler, as ``"tcp://HOST:PORT"``, to work on a cluster instead. That needs
        the extra ``cluster``, and workers that see the files under the same paths.
    """

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_range("`jobs`", self.jobs, 1, 1024)


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    workers: Workers,
    *,
    label: str | None = None,
    total: int | None = None,
    threads: bool = False,
) -> Iterator[Result]:
    """Yield ``function(item)`` in order, with a bounded number of items in flight.

    An error in a worker is raised here as it is. One job, a single item, and a map inside another map's
    worker run in the calling thread. ``threads`` suits local work that releases the GIL, and spares
    starting processes; a scheduler ignores it. Each item is one task, so group items that take under 10 ms.
    """
    if total is None and isinstance(items, Sized):
        total = len(items)
    with closing(_results(function, iter(items), workers, threads)) as results:
        yield from track(results, label, total)


def _results(
    function: Callable[[Item], Result], items: Iterator[Item], workers: Workers, threads: bool
) -> Generator[Result, None, None]:
    if getattr(_this_thread, "is_worker", False) or (workers.jobs == 1 and workers.scheduler is None):
        yield from map(function, items)
        return
    first = list(itertools.islice(items, 2))
    tasks = (_Task(function, item) for item in itertools.chain(first, items))
    if workers.scheduler is not None:
        yield from _on_cluster(tasks, workers.scheduler)
    elif len(first) < 2 or (jobs := workers.jobs or core_count()) == 1:
        yield from map(function, itertools.chain(first, items))
    else:
        yield from (_on_threads if threads else _on_processes)(tasks, jobs)


class _Task:
    """One call. It is opaque to Dask, which would take an item's tuples and strings for tasks and keys."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item

    def __call__(self) -> Any:
        _this_thread.is_worker = True
        try:
            return self.function(self.item)
        finally:
            _this_thread.is_worker = False


def _in_order(
    submit: Callable[[_Task], Any], tasks: Iterator[_Task], pending: deque[Any], limit: Callable[[], int]
) -> Iterator[Any]:
    """Yield the tasks' futures in order. Those in flight are in ``pending``, for the caller to clean up."""
    while True:
        pending.extend(map(submit, itertools.islice(tasks, max(limit() - len(pending), 0))))
        if not pending:
            return
        yield pending[0]
        pending.popleft()


def core_count() -> int:
    import joblib

    return int(joblib.cpu_count())  # unlike os.cpu_count, it knows a container's quota


def _on_threads(tasks: Iterator[_Task], jobs: int) -> Iterator[Any]:
    pool = ThreadPoolExecutor(jobs)
    try:
        for future in _in_order(pool.submit, tasks, deque(), lambda: _ITEMS_PER_WORKER * jobs):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


@functools.lru_cache(maxsize=1)
def _process_pool(jobs: int, _folder: str) -> Any:
    """Workers stay for the next map, unless the working folder has changed under their relative paths."""
    # joblib.Parallel would run ahead of a slow consumer without limit, so its executor is used directly.
    from joblib.externals.loky import ProcessPoolExecutor

    limits = {name: os.environ.get(name, "1") for name in _THREAD_LIMITS}
    pool = ProcessPoolExecutor(
        jobs, timeout=_IDLE_EXIT_S, initializer=_start_worker, initargs=(os.getpid(),), env=limits
    )
    _pools.add(pool)
    return pool


@atexit.register
def _close_pools() -> None:
    # A pool left open prints a traceback if Python collects it after dismantling multiprocessing.
    for pool in list(_pools):
        pool.shutdown()


def _start_worker(parent: int) -> None:
    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its workers
    # On Windows a launcher stands between the two, and an orphan ends after its idle time.
    if os.name != "nt":
        threading.Thread(target=exit_with_parent, daemon=True).start()


def _with_warnings(task: _Task) -> tuple[Any, list[Warning | str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RoomsimWarning)
        return task(), [warning.message for warning in caught]


def _on_processes(tasks: Iterator[_Task], jobs: int) -> Iterator[Any]:
    pool = _process_pool(jobs, os.getcwd())  # noqa: PTH109
    pending: deque[Any] = deque()
    try:
        submit = functools.partial(pool.submit, _with_warnings)
        for future in _in_order(submit, tasks, pending, lambda: _ITEMS_PER_WORKER * jobs):
            result, messages = future.result()
            for message in messages:
                warnings.warn(message, stacklevel=1)
            yield result
    except (KeyboardInterrupt, BrokenExecutor) as error:
        _process_pool.cache_clear()
        pending.clear()
        pool.shutdown(kill_workers=True)
        if isinstance(error, KeyboardInterrupt):
            raise
        raise RoomsimError("a worker process died, perhaps for lack of memory; try fewer `jobs`") from error
    finally:
        # No task may still be writing files once the map has ended.
        wait([future for future in pending if not future.cancel()])


def _on_cluster(tasks: Iterator[_Task], address: str) -> Iterator[Any]:
    dask = import_extra("distributed", "cluster", "`scheduler`")
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = dask.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise RoomsimError(
            f"`scheduler` {address}: cannot reach a Dask scheduler there ({error}); "
            "start one with `dask scheduler`, and give its address as tcp://HOST:PORT"
        ) from error

    def submit(task: _Task) -> Any:
        return client.submit(task, key=f"roomsim-{uuid.uuid4().hex}")

    with client:
        cluster = _Cluster(dask, client, address)
        futures = _in_order(submit, tasks, deque(), lambda: _ITEMS_PER_WORKER * max(cluster.threads(), 1))
        for future in futures:
            yield cluster.result(future)


class _Cluster:
    """Watches a cluster whose workers come and go."""

    def __init__(self, dask: Any, client: Any, address: str) -> None:
        self._dask, self._client, self._option = dask, client, f"`scheduler` {address}"
        self._threads, self._next_count = 0, 0.0

    def threads(self) -> int:
        if time.monotonic() >= self._next_count:
            try:
                if self._client.status != "running":
                    raise OSError("the connection is closed")
                self._threads = sum(self._client.nthreads().values())
            except OSError as error:
                raise self._lost() from error
            self._next_count = time.monotonic() + _POLL_S / 2
        return self._threads

    def result(self, future: Any) -> Any:
        alone_s = 0.0
        try:
            while not self._finishes(future):
                alone_s = 0 if self.threads() else alone_s + _POLL_S
                if alone_s >= _WORKER_TIMEOUT_S:
                    raise RoomsimError(f"{self._option}: no worker has joined; start some with `dask worker`")
                if alone_s == _POLL_S:
                    warn(f"{self._option}: it has no workers; waiting {_WORKER_TIMEOUT_S} s for one")
            return future.result()
        except self._dask.KilledWorker as error:
            raise RoomsimError(
                f"{self._option}: several workers died on the same task; check their memory limit and logs"
            ) from error
        except CancelledError as error:
            raise self._lost() from error

    def _finishes(self, future: Any) -> bool:
        try:
            future.exception(timeout=_POLL_S)  # unlike result(), it never raises the task's own TimeoutError
        except TimeoutError:
            return False
        return True

    def _lost(self) -> RoomsimError:
        return RoomsimError(f"{self._option}: lost the scheduler; start it again and repeat the command")
