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
    shared = [
        item
        for item in test
        if by_content
        and _size(item)
        and any(_overlap(item, other) for other in by_content[content(item.path)])
    ]
    ending = "so the trained models look better than they are."
    if shared:
        return [
            f"The training and test lists share files ({len(shared)}, such as {shared[0].label}), {ending}"
        ]
    speakers = sorted(
        {item.speaker or "" for item in test} & {item.speaker for item in training if item.speaker}
    )
    if speakers:
        return [
            f"The training and test lists share speakers ({len(speakers)}, such as {speakers[0]}), {ending}"
        ]
    return []


def _size(item: Utterance) -> str:
    return file_stamp(item.path).partition(":")[0]


def _overlap(one: Utterance, other: Utterance) -> bool:
    start_s = max(one.start_s or 0, other.start_s or 0)
    return start_s < min(one.end_s or math.inf, other.end_s or math.inf)
