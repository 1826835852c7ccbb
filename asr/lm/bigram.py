"""Back-off bigrams: estimated from transcripts, or read from ARPA files."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from roomsim.errors import RoomsimError, warn
from roomsim.io.files import PathLike
from roomsim.io.text import read_text

from .words import spelling

START, END = "<s>", "</s>"
_DISCOUNT = 0.75
_HTK_ENDS = {"!enter": START, "!exit": END}


@dataclass(frozen=True)
class Bigram:
    """The natural logarithm of P(b | a) is ``pairs[a][b]``, or else ``backoff[a] + unigrams[b]``."""

    unigrams: dict[str, float]
    backoff: dict[str, float]
    pairs: dict[str, dict[str, float]]

    def log_probability(self, before: str, word: str) -> float:
        backed_off = self.backoff.get(before, 0.0) + self.unigrams.get(word, -math.inf)
        return self.pairs.get(before, {}).get(word, backed_off)


def estimate_bigram(transcripts: Iterable[Sequence[str]], vocabulary: Iterable[str]) -> Bigram:
    """Interpolated Kneser-Ney smoothing. Words that were never said keep a small probability."""
    counts = Counter(pair for words in transcripts for pair in pairwise([START, *words, END]))
    histories = Counter(word for _, word in counts)
    shares = {word: histories[word] + 0.5 for word in [*vocabulary, END]}
    total = sum(shares.values())
    followers: dict[str, dict[str, int]] = {}
    for (before, word), count in counts.items():
        followers.setdefault(before, {})[word] = count
    backoff, pairs = {}, {}
    for before, seen in followers.items():
        occurrences = sum(seen.values())
        spare = _DISCOUNT * len(seen) / occurrences
        backoff[before] = math.log(spare)
        pairs[before] = {
            word: math.log((count - _DISCOUNT) / occurrences + spare * shares[word] / total)
            for word, count in seen.items()
        }
    return Bigram({word: math.log(share / total) for word, share in shares.items()}, backoff, pairs)


def read_arpa(path: PathLike) -> Bigram:
    """Read the unigrams and bigrams of a language model.

    Parameters
    ----------
    path : path-like
        A file in the ARPA format. Longer n-grams are ignored, with a warning.

    Returns
    -------
    Bigram
        The ``language_model`` for `Search`. Words are lower-cased; of two that then coincide, the likelier
        stays.
    """
    model = Bigram({}, {}, {})
    order: int | None = None
    for number, line in enumerate(spelling(read_text(path)).split("\n"), 1):
        fields = line.split()
        if fields == ["\\data\\"]:
            order = 0
        elif order is None or not fields:
            continue
        elif fields == ["\\end\\"]:
            if not model.unigrams:
                raise RoomsimError(f"{path}: has no \\1-grams: section; give an ARPA language model")
            return model
        elif section := re.fullmatch(r"\\([1-9])-grams:", fields[0]):
            order = int(section[1])
            if order == 3:
                warn(f"{path}: the decoder uses unigrams and bigrams, so longer n-grams are ignored")
        elif order in (1, 2):
            _add_entry(model, fields, order, f"{path}, line {number}")
    cause = "has no \\data\\ line; give an ARPA language model" if order is None else "ends before \\end\\"
    raise RoomsimError(f"{path}: {cause}")


def _add_entry(model: Bigram, fields: list[str], order: int, place: str) -> None:
    try:
        values = [float(text.replace(",", ".")) * math.log(10) for text in [fields[0], *fields[order + 1 :]]]
    except ValueError:
        values = [math.nan]
    if len(fields) - order not in (1, 2) or not values[0] <= 0 or not values[-1] < math.inf:
        raise RoomsimError(f"{place}: expected a log probability, {order} word(s) and an optional back-off")
    *before, word = (_HTK_ENDS.get(field, field) for field in fields[1 : order + 1])
    entries = model.pairs.setdefault(before[0], {}) if before else model.unigrams
    if values[0] >= entries.get(word, -math.inf):
        entries[word] = values[0]
        if not before:
            model.backoff[word] = values[1] if len(values) > 1 else 0.0
