"""Showing the progress of long work on stderr."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import ExitStack
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")

_QUIET_START_S = 1.5
_LOG_INTERVAL_S = 10.0


def track(items: Iterable[Item], label: str | None, total: int | None = None) -> Iterator[Item]:
    """Yield the items, and count them on stderr once the work proves slow. Without a label it is silent."""
    if label is None or sys.stderr is None:
        yield from items
        return
    if total is None and isinstance(items, Sized):
        total = len(items)
    start, show = time.monotonic(), None
    due = start + _QUIET_START_S
    with ExitStack() as stack:
        for done, item in enumerate(items, 1):
            yield item
            now = time.monotonic()
            if done == 1:
                # The first item also pays for loading and compiling, so the pace counts from its end.
                start, due = now, max(due, now + 0.5)
            elif now >= due and sys.stderr.isatty():
                (show := show or _bar(label, total, stack))(done)
            elif now >= due:
                left_s = (now - start) / (done - 1) * ((total or 0) - done)
                left = f" of {total}, about {left_s:.0f} s left" if total else ""
                print(f"{label}: {done}{left}", file=sys.stderr, flush=True)
                due = now + _LOG_INTERVAL_S


@cache
def _display() -> Any:
    """All bars share one display, since work nests. rich is loaded late, so short commands start fast."""
    from rich import console, progress

    label = progress.TextColumn("{task.description}", markup=False)
    columns = label, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    terminal = console.Console(stderr=True)
    return progress.Progress(*columns, console=terminal, transient=True, redirect_stdout=False)


def _bar(label: str, total: int | None, stack: ExitStack) -> Callable[[int], None]:
    display = _display()
    task = display.add_task(label, total=total)
    display.start()
    stack.callback(lambda: display.tasks or display.stop())
    stack.callback(display.remove_task, task)
    return lambda done: display.update(task, completed=done)


def tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
