"""Resuming an interrupted run.

A finished result is stored under a key of everything that it depends on, and is used again only while that
key stays the same. Whatever roomsim computes also depends on roomsim's code, so an upgrade makes it stale.

The journal lists the finished results. Each line is a name, a tab, and JSON. A later line replaces an earlier
one of the same name.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

import roomsim
from roomsim.io.files import find_files

Record = dict[str, Any]


def input_key(*inputs: object) -> str:
    """The key of a result that another program computes from these inputs."""
    digest = hashlib.blake2b(digest_size=12)
    for each in inputs:
        digest.update(each.tobytes() if isinstance(each, np.ndarray) else ascii(each).encode())
    return digest.hexdigest()


def result_key(*inputs: object) -> str:
    """The key of a result that roomsim computes from these inputs."""
    return input_key(code_key(), *inputs)


@cache
def code_key() -> str:
    """A key of roomsim's code and weights. The version number would miss the edits in a checkout."""
    datasets = Path(__file__).parents[1]
    folders = (Path(roomsim.__file__).parent, datasets, datasets.with_name("asr"))
    files = sorted({file for folder in folders for file in find_files(folder, {".py", ".toml", ".npz"})})
    return input_key(*(np.fromfile(file, np.uint8) for file in files))


class Journal:
    """The records that were there when it was opened. Only their positions are kept in memory."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._positions: dict[bytes, int] = {}
        stream.seek(0)
        position, line = 0, b"\n"
        for line in stream:
            name = line.partition(b"\t")[0]
            self._positions[name] = position + len(name) + 1
            position += len(line)
        if not line.endswith(b"\n"):
            stream.write(b"\n")

    def get(self, name: str) -> Record:
        """The record, or an empty one if there is none or the run was killed while writing it."""
        position = self._positions.get(name.encode())
        if position is None:
            return {}
        self._stream.seek(position)
        try:
            record = json.loads(self._stream.readline())
        except ValueError:
            return {}
        return record if isinstance(record, dict) else {}

    def add(self, records: dict[str, Record]) -> None:
        self._stream.seek(0, os.SEEK_END)
        self._stream.write("".join(f"{name}\t{json.dumps(one)}\n" for name, one in records.items()).encode())
        self._stream.flush()


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    if path.is_symlink():
        path.unlink()
    with path.open("a+b") as stream:
        yield Journal(stream)
