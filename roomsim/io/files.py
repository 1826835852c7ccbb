"""Finding files, and writing them so that an interruption never leaves a broken one."""

import json
import math
import os
import uuid
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import RoomsimError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path beside ``path``, and rename it to ``path`` if the block succeeds."""
    target = Path(path)
    check_writable(target)
    temporary = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield temporary
        temporary.replace(target)
    except OSError as error:
        raise RoomsimError(f"{target}: cannot write it ({error.strerror or error})") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def check_writable(path: PathLike) -> None:
    """Make the file's folder and refuse a path that cannot be written. Call it before long work."""
    target = Path(path)
    if target.is_dir():
        raise RoomsimError(f"{target}: is a folder; give a file name")
    make_folder(target.parent)


def make_folder(path: PathLike) -> Path:
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RoomsimError(f"{folder}: cannot make this folder ({error.strerror}); choose another") from error
    if not os.access(folder, os.W_OK):
        raise RoomsimError(f"{folder}: no permission to write there; choose another folder")
    return folder


def existing_file(path: PathLike) -> Path:
    file = Path(path)
    if not os.path.isfile(file):  # noqa: PTH113 - unlike Path.is_file, it takes names that are too long
        cause = "is a folder; give a file" if os.path.isdir(file) else "no such file; check the path"  # noqa: PTH112
        raise RoomsimError(f"{file}: {cause}")
    return file


def read_bytes(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError as error:
        raise RoomsimError(f"{file}: cannot read it ({error.strerror})") from error


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def to_json(value: Any) -> str:
    """Strict JSON: NumPy values and paths become plain ones, NaN and infinities become null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def write_json(path: PathLike, value: Any) -> None:
    write_text(path, to_json(value) + "\n")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def file_stamp(path: PathLike) -> str:
    """Text that changes when the file does. Empty for a missing file."""
    try:
        status = os.stat(path)  # noqa: PTH116 - it is called for every file, often with a string
    except (OSError, ValueError):
        return ""
    return f"{status.st_size}:{status.st_mtime_ns}"


def find_files(root: PathLike, suffixes: Container[str] | None = None) -> list[Path]:
    """The files under a folder, sorted, without hidden ones. Links are followed, each folder once."""
    files, seen = [], set()
    for parent, folders, names in os.walk(root, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
    return sorted(file for file in files if suffixes is None or file.suffix.lower() in suffixes)


def one_or_more(paths: PathLike | Iterable[PathLike]) -> list[PathLike]:
    """A lone name is one path, not a sequence of letters."""
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)
