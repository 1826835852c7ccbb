"""Windows' shells hand ``*.wav`` over as it is typed, so the program must find the files.

Typer's own expansion would also take a size such as ``6*4*3``, or the file to write, for a pattern.
"""

import glob
import inspect
import os
from pathlib import Path
from typing import Any, get_args

from ..errors import RoomsimError

_ONE_PATH = (Path, Path | None)
_PATHS = (list[Path], list[Path] | None)


def expand_wildcards(command: Any) -> None:
    """Make a command and its subcommands expand their file arguments, and the file options that repeat."""
    for subcommand in getattr(command, "commands", {}).values():
        expand_wildcards(subcommand)
    if (run := command.callback) is None:
        return
    declared = inspect.signature(run).parameters

    def expanded(**values: Any) -> Any:
        for parameter in command.params:
            if given := values.get(name := parameter.name):
                kind = get_args(declared[name].annotation)[0]
                if kind in _PATHS:
                    values[name] = [path for pattern in given for path in _matches(pattern)]
                elif kind in _ONE_PATH and parameter.param_type_name == "argument":
                    values[name] = _only_match(given)
        return run(**values)

    command.callback = expanded


def _matches(pattern: str | Path) -> list[Path]:
    """A pattern that matches nothing is passed on, so that the command's error can name it."""
    if os.path.lexists(pattern):
        return [Path(pattern)]
    # On Windows only * and ? are wildcards, and brackets are common in names.
    found = glob.glob(str(pattern).replace("[", "[[]"), recursive=True)  # noqa: PTH207
    return [Path(name) for name in sorted(found) or [str(pattern)]]


def _only_match(pattern: str | Path) -> Path:
    first, *others = _matches(pattern)
    if others:
        raise RoomsimError(f"{pattern}: matches {1 + len(others)} names, where one is needed; give that one")
    return first
