"""TOML files, and the keys of their tables."""

import difflib
import tomllib
from collections.abc import Collection
from typing import Any

from ..errors import RoomsimError
from .files import PathLike
from .text import read_text


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise RoomsimError(f"{path}: not valid TOML: {error}") from error


def known_keys(table: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The table with its keys in lower case, after refusing unknown and repeated ones."""
    result = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name not in known:
            similar = difflib.get_close_matches(name, known, 1)
            hint = f"write {similar[0]}" if similar else f"use {', '.join(known)}"
            raise RoomsimError(f"unknown key {key!r:.60}; {hint}")
        if name in result:
            raise RoomsimError(f"{name} is given twice; remove one")
        result[name] = value
    return result
