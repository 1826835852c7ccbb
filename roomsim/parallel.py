"""The one parallel map that corpus generation, training and recognition use."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import joblib

from .errors import check_range
from .progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    """Where work runs: on ``jobs`` local cores (None for all), or on the Dask ``scheduler`` at an address."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_range("--jobs", self.jobs, 1, 1024)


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

    ``threads`` suits local work that releases the GIL, and spares starting processes.
    """
    run = joblib.Parallel(workers.jobs or -1, prefer="threads" if threads else None, return_as="generator")
    yield from track(run(joblib.delayed(function)(item) for item in items), label, total)
