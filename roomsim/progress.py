"""Progress of long work, on stderr."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_START_S = 1.5
_PACE_S = 0.5
_TERMINAL_INTERVAL_S = 0.2
_LOG_INTERVAL_S = 10.0


def track(items: Iterable[Item], label: str | None, total: int | None = None) -> Iterator[Item]:
    """Yield the items, and count them on stderr once the work proves slow. No label, no output."""
    if label is None or sys.stderr is None:
        yield from items
        return
    if total is None and isinstance(items, Sized):
        total = len(items)
    terminal = sys.stderr.isatty()
    start = time.monotonic()
    due = start + _QUIET_START_S
    shown = False
    try:
        for done, item in enumerate(items, 1):
            yield item
            now = time.monotonic()
            if done == 1:
                # The first item also pays for loading and compiling, so the pace counts from its end.
                start = now
            elif now >= due and now - start > _PACE_S:
                pace_s = (now - start) / (done - 1)
                left = f" of {total}, about {pace_s * (total - done):.0f} s left" if total else ""
                line = f"{label}: {done}{left}"
                print(f"\r{line:<79}" if terminal else line + "\n", end="", file=sys.stderr, flush=True)
                due, shown = now + (_TERMINAL_INTERVAL_S if terminal else _LOG_INTERVAL_S), True
    finally:
        if shown and terminal:
            print(f"\r{'':<79}\r", end="", file=sys.stderr, flush=True)
