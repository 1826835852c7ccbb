"""Spreading many small jobs over workers."""

import importlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cache, partial
from itertools import islice
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from roomsim.parallel import Workers, parallel_map

Item = TypeVar("Item")
Result = TypeVar("Result")

_BATCH = 16


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    if with_scipy:
        importlib.import_module("scipy.linalg")  # only libraries that are loaded can be limited
    return ThreadpoolController()


def single_threaded_blas(with_scipy: bool = False) -> AbstractContextManager[object]:
    """Limit BLAS to one thread. The matrices are small, and its threads would compete with the workers.

    SciPy has a BLAS of its own, which compiled kernels use for their matrix products.
    """
    return _libraries(with_scipy).limit(limits=1, user_api="blas")


def map_in_batches(
    function: Callable[[Item], Result], items: Iterable[Item], workers: Workers
) -> Iterator[Result]:
    """Yield ``function(item)`` in order, for work of a few milliseconds that mostly releases the GIL."""
    return map_batches(partial(_map_all, function), items, workers)


def map_batches(
    function: Callable[[list[Item]], list[Result]], items: Iterable[Item], workers: Workers
) -> Iterator[Result]:
    """Like `map_in_batches`, for a function that takes a whole batch."""
    stream = iter(items)
    batches = iter(lambda: list(islice(stream, _BATCH)), [])
    for results in parallel_map(function, batches, workers, threads=True):
        yield from results


def _map_all(function: Callable[[Item], Result], items: list[Item]) -> list[Result]:
    return [function(item) for item in items]
