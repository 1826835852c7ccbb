"""Finding files and speakers that the training and test lists share, which would flatter the results."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from roomsim.datasets import Utterance
from roomsim.io.files import file_stamp


def training_leaks(test: Sequence[Utterance], training: Sequence[Utterance]) -> list[str]:
    """A file counts as shared under any path or name, and a segment if it overlaps."""
    content = cache(lambda path: hashlib.blake2b(Path(path).read_bytes()).digest())
    sizes, by_content = set(map(_size, test)) - {""}, defaultdict(list)
    for item in training:
        if _size(item) in sizes:
            by_content[content(item.path)].append(item)
    comparable = filter(_size, test) if by_content else ()
    shared = [
        one for one in comparable if any(_overlap(one, other) for other in by_content[content(one.path)])
    ]
    speakers = {item.speaker for item in test} & {item.speaker for item in training}
    leaks = {"files": [item.label for item in shared], "speakers": sorted(filter(None, speakers))}
    for what, names in leaks.items():
        if names:
            cause = f"The training and test lists share {what} ({len(names)}, such as {names[0]})"
            return [f"{cause}, so the trained models look better than they are."]
    return []


def _size(item: Utterance) -> str:
    return file_stamp(item.path).partition(":")[0]


def _overlap(one: Utterance, other: Utterance) -> bool:
    start_s = max(one.start_s or 0, other.start_s or 0)
    return start_s < min(one.end_s or math.inf, other.end_s or math.inf)
