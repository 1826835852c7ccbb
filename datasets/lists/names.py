"""Names for utterances that are unique, and safe as file names and as other toolkits' identifiers."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..seeds import fingerprint
from .utterance import Utterance

_MAX_LENGTH = 120
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def safe_name(text: str) -> str:
    """Reduce text to ASCII letters, digits, ``_`` and inner ``-``."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = re.sub(r"[^\w-]+", "_", text)[:_MAX_LENGTH].strip("-") or "_"
    return f"{name}_" if _WINDOWS_DEVICE.fullmatch(name) else name


def unique_names(utterances: Sequence[Utterance], stems: Iterable[str] | None = None) -> list[str]:
    """Name utterances by their stems. Equal stems get a hash of their path, whatever the list's order."""
    names = list(map(safe_name, stems or (utterance.stem for utterance in utterances)))
    counts = Counter(name.lower() for name in names)
    shared = [index for index, name in enumerate(names) if counts[name.lower()] > 1]
    if not shared:
        return names
    paths = [os.path.abspath(utterances[index].path).replace(os.sep, "/") for index in shared]  # noqa: PTH100
    root_length = os.path.commonprefix(paths).rfind("/") + 1  # noqa: RUF071 - commonpath refuses two drives
    taken = {name for name, count in counts.items() if count == 1}
    repeats: Counter[str] = Counter()
    for index, path in zip(shared, paths, strict=True):
        base = f"{names[index]}-{fingerprint(path[root_length:])[:8]}"
        while (name := f"{base}-{repeats[base] + 1}" if repeats[base] else base).lower() in taken:
            repeats[base] += 1
        names[index] = name
        taken.add(name.lower())
    return names


def label_names(utterances: Sequence[Utterance]) -> list[str]:
    """The names in a master label file: each utterance's stem, or the whole path of namesakes."""
    stems = [utterance.stem for utterance in utterances]
    counts = Counter(stems)
    names: dict[str, None] = {}
    for utterance, stem in zip(utterances, stems, strict=True):
        name = base = stem if counts[stem] == 1 else (Path(utterance.path).parent.resolve() / stem).as_posix()
        repeat = 1
        while name in names:
            repeat += 1
            name = f"{base}-{repeat}"
        names[name] = None
    return list(names)
