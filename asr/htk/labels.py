"""Recognised words in master label files, and their scores."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from roomsim.datasets import Label, read_mlf, write_mlf
from roomsim.datasets.lists.names import label_names
from roomsim.errors import RoomsimError, warn
from roomsim.io.files import PathLike

from ..recognition import Recognition
from ..scoring.word_errors import Score, score_texts

_NOT_WORDS = ("sil", "sp", "!enter", "!exit", "<s>", "</s>")


def write_labels(path: PathLike, results: Sequence[Recognition], suffix: str) -> None:
    """Write recognised words as a master label file.

    Parameters
    ----------
    path : path-like
        The file to write.
    results : sequence of Recognition
        Each gets an entry, named as `export_corpus` names it. Times count from the start of a segment.
    suffix : str
        The ending of each entry's name: ``".rec"`` for a recogniser's output, or ``".lab"``.
    """
    labels = {}
    for name, item in zip(label_names([item.utterance for item in results]), results, strict=True):
        zero_s = item.start_s or 0
        labels[name] = [Label(word.text, word.start_s - zero_s, word.end_s - zero_s) for word in item.words]
    write_mlf(path, labels, suffix=suffix)


def score_mlf(reference: PathLike, recognised: PathLike) -> Score:
    """Score one master label file against another, as HResults does when it ignores case and pauses.

    Parameters
    ----------
    reference : path-like
        The file with what was said. It needs an entry for each recognised one.
    recognised : path-like
        The file with what was recognised. Empty entries are left out, with a warning.

    Returns
    -------
    Score
        The errors by HResults's alignment, which can find more of them than `score` does.
    """
    said, found = read_mlf(reference), read_mlf(recognised)
    counts = Counter(Path(name).name for name in said)
    by_file = {Path(name).name: labels for name, labels in said.items() if counts[Path(name).name] == 1}
    texts = []
    for name, labels in found.items():
        spoken = said.get(name, by_file.get(Path(name).name))
        if spoken is None:
            raise RoomsimError(f"{reference}: needs one entry for {name}; add it")
        if labels:
            texts.append((_text(spoken), _text(labels)))
    if empty := [name for name, labels in found.items() if not labels]:
        warn(
            f"{recognised}: {len(empty)} entries are empty, such as {empty[0]}; "
            "they are left out as HResults leaves them out, and their words do not count as deletions"
        )
    return score_texts(texts, as_htk=True)


def _text(labels: Sequence[Label]) -> str:
    return " ".join(label.word for label in labels if label.word.lower() not in _NOT_WORDS)
