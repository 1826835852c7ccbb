"""Splitting text into words, and normalising their spelling."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

_PLAIN_SIGNS = str.maketrans({"’": "'", "ʼ": "'", "‐": "-", "‑": "-"})
# Punctuation that separates words even without a space, unless it stands within a number.
_BREAK = re.compile(
    r"""[;!?"()…‒–—―“”„«»¡¿、。，；：！？「」『』（）،؛؟।]|--+|\.\.+|(?<!\d)[,:]|[,:](?!\d)"""
)
_TAG = re.compile(r"\[\w+\]")


def spelling(text: str) -> str:
    """The text in lower case, with composed accents."""
    return unicodedata.normalize("NFC", text).lower()


def words_of(text: str) -> tuple[str, ...]:
    """Lower-cased words, without the punctuation around and between them. A tag such as [noise] stays."""
    words = map(_bare, _BREAK.sub(" ", spelling(text).translate(_PLAIN_SIGNS)).split())
    return tuple(word for word in words if word)


@lru_cache(maxsize=2**16)
def _bare(word: str) -> str:
    if _TAG.fullmatch(word):
        return word
    return word.strip("".join(sign for sign in word if unicodedata.category(sign)[0] == "P"))


def as_in(vocabulary: Collection[str], words: Iterable[str]) -> tuple[str, ...]:
    """The words as a vocabulary spells them, which may be with punctuation, as in "'em"."""
    known = {" ".join(words_of(word)): word for word in vocabulary} | {word: word for word in vocabulary}
    return tuple(known.get(word, word) for word in words)
