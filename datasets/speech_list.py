"""Lists of utterances."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from roomsim.files import PathLike
from roomsim.text import read_text


@dataclass(frozen=True)
class Utterance:
    """One audio file. ``text`` is None without a transcript; ``columns`` holds a list's other columns."""

    path: Path
    text: str | None = None
    speaker: str | None = None
    gender: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)


def read_list(path: PathLike) -> list[Utterance]:
    """Read a speech list. Paths in it are relative to the list."""
    return [
        Utterance(
            Path(path).parent / row.pop("path"),
            row.pop("text", None),
            row.pop("speaker", None),
            row.pop("gender", None),
            row,
        )
        for row in csv.DictReader(read_text(path).splitlines(), delimiter="\t")
    ]
