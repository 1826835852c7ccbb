"""The record of finished files, from which an interrupted run resumes.

Each line is an utterance's name, a tab, and JSON. A later line replaces an earlier one of the same name.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

# For each condition: a fingerprint of the settings and the source, the file's stamp, then its truth.
Record = dict[str, list[str]]


class Journal:
    """Keeps only each line's position in memory."""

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
        """The record, or an empty one if there is none or a kill tore it."""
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
