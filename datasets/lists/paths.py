"""Paths inside lists: finding files that were listed on Windows, and writing relative paths."""

import os
import re
import unicodedata
from collections.abc import Callable
from functools import cache
from pathlib import Path

_WINDOWS_ROOT = re.compile(r"[A-Za-z]:/|//")
_ROOT_VARIABLE = re.compile(r"(\$\w+|\$?\{\w+\})[/\\]+")


def path_finder(folder: Path) -> Callable[[str], Path]:
    """A function from a cell of a list in ``folder`` to its file. A missing file keeps its written path."""

    @cache
    def entries(parent: Path) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in os.listdir(parent) if os.path.isdir(parent) else ():  # noqa: PTH112, PTH208
            found.setdefault(_fold(name), []).append(name)
        return found

    def ignoring_case(path: Path) -> Path | None:
        found = Path(path.anchor)
        for part in path.parts[bool(path.anchor) :]:
            names = [part] if os.path.lexists(found / part) else entries(found).get(_fold(part), [])
            if len(names) != 1:
                return None
            found /= names[0]
        return found

    def find(cell: str) -> Path:
        if os.path.lexists(written := folder / cell):
            return written
        cell = cell.replace("\\", "/")
        candidates = [cell]
        if os.name != "nt" and _WINDOWS_ROOT.match(cell):
            # The list and its files were moved here together. Dropping the file's own folder as well
            # could find a namesake, so that is done only if the list's folder has the same name.
            parts = cell.split("/")
            last = len(parts) - (_fold(parts[-2]) != _fold(folder.absolute().name) and len(parts) > 2)
            candidates += ["/".join(parts[start:]) for start in range(1, last) if parts[start]]
        try:
            return next(filter(None, (ignoring_case(folder / name) for name in candidates)), folder / cell)
        except OSError:
            return folder / cell

    return find


def list_path_finder(folder: Path, from_here_too: bool = False) -> Callable[[str], Path]:
    """As `path_finder`, but a file that is not there is also looked for where other toolkits mean it.

    Common Voice keeps its files in ``clips``, SpeechBrain writes a variable for the corpus's folder, and with
    ``from_here_too`` paths may start at the current folder, as NeMo's and lhotse's do.
    """
    beside = path_finder(folder)
    others = [path_finder(folder / "clips")] if os.path.isdir(folder / "clips") else []  # noqa: PTH112
    others += [path_finder(Path())] if from_here_too else []
    roots = [beside, *map(path_finder, [*folder.absolute().parents[:3], Path()])]

    def find(cell: str) -> Path:
        written = beside(cell)
        variable = _ROOT_VARIABLE.match(cell)
        if not (others or variable) or os.path.lexists(written):
            return written
        finders, name = (roots, cell[variable.end() :]) if variable else (others, cell)
        places = (finder(name) for finder in finders)
        return next(filter(os.path.lexists, places), written)

    return find


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def portable_path(path: Path, folder: Path) -> str:
    """``path`` as a list in the resolved ``folder`` holds it: relative, unless they share only the root."""
    # Links are resolved, or ".." would lead somewhere else when the list is read.
    file = path.parent.resolve() / path.name
    if file.parts[:2] != folder.parts[:2]:
        return file.as_posix()
    return Path(os.path.relpath(file, folder)).as_posix()
