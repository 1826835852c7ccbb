"""Recognised words in master label files, and their scores."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from roomsim.datasets import Label, read_mlf, write_mlf
from roomsim.datasets.lists.names import label_names
from roomsim.errors import RoomsimError
from roomsim.io.files import PathLike

from ..recognition import Recognition
from ..scoring import Score, score

_NOT_WORDS = ("sil", "sp", "!enter", "!exit", "<s>", "</s>")


def write_labels(path: PathLike, results: Sequence[Recognition], suffix: str) -> None:
    """Entries are named as `export_corpus` names them. Times count from the start of a segment."""
    labels = {}
    for name, item in zip(label_names([item.utterance for item in results]), results, strict=True):
        zero_s = item.start_s or 0
        labels[name] = [Label(word.text, word.start_s - zero_s, word.end_s - zero_s) for word in item.words]
    write_mlf(path, labels, suffix=suffix)


def score_mlf(reference: PathLike, recognised: PathLike) -> Score:
    """Score one master label file against another, as HResults does."""
    said, found = (
        {
            name: " ".join(label.word for label in labels if label.word.lower() not in _NOT_WORDS)
            for name, labels in read_mlf(path).items()
        }
        for path in (reference, recognised)
    )
    counts = Counter(Path(name).name for name in said)
    by_file = {Path(name).name: text for name, text in said.items() if counts[Path(name).name] == 1}
    references = [said.get(name, by_file.get(Path(name).name)) for name in found]
    if None in references:
        raise RoomsimError(f"{reference}: needs one entry for {list(found)[references.index(None)]}; add it")
    return score(map(str, references), found.values())
