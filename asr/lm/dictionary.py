"""Pronunciation dictionaries in the CMU, HTK and Kaldi styles."""

import re
import unicodedata

from roomsim.errors import RoomsimError
from roomsim.io.files import PathLike
from roomsim.io.text import read_text

from .words import spelling

MAX_PHONES = 120
_SILENCES = {"sil", "sp"}
_SENTENCE_ENDS = {"!enter", "!exit", "!null", "<s>", "</s>"}
# HTK's output symbol and Kaldi's probability stand between the word and its phones.
_NO_PHONE = re.compile(r"\[.*\]|\d*\.\d+|[\d.]+[eE]-\d+")


def read_dictionary(path: PathLike) -> dict[str, list[tuple[str, ...]]]:
    """Read a pronunciation dictionary in the style of CMU, HTK or Kaldi.

    Parameters
    ----------
    path : path-like
        A text file with a word and its phones on each line. ``word(2)`` or a repeated word adds a variant.

    Returns
    -------
    dict of str to list of tuple
        Each word in lower case with its pronunciations, such as ``{"two": [("T", "UW")]}``.
    """
    entries = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        content = unicodedata.normalize("NFC", re.sub(r"(^|\s)(#|;;;).*", "", line))
        fields = [field for field in re.split(r'[\s,;"]+', content) if field]
        if not fields:
            continue
        phones = [field for field in fields[1:] if not _NO_PHONE.fullmatch(field)]
        # HTK's !ENTER [] is never spoken.
        if not phones and (fields[1:] == ["[]"] or fields[0].lower() in _SENTENCE_ENDS):
            continue
        if not phones:
            raise RoomsimError(
                f"{path}, line {number}: {fields[0]!r} has no phones; write them after the word"
            )
        entries.append((spelling(re.sub(r"\(\d+\)$|^\\(?=')", "", fields[0])), phones))
    # Some phone sets have a phone "1". Only Kaldi's probabilities put one before most words.
    if 2 * sum(phones[0] == "1" for _, phones in entries) > len(entries):
        entries = [(word, phones[1:] if phones[0] == "1" else phones) for word, phones in entries]
    dictionary: dict[str, list[tuple[str, ...]]] = {}
    for word, phones in entries:
        spoken = tuple(phone for phone in phones if phone.lower() not in _SILENCES)
        if spoken and spoken not in dictionary.get(word, ()):
            dictionary.setdefault(word, []).append(spoken)
    if not dictionary:
        raise RoomsimError(f"{path}: holds no pronunciations; write a word and its phones on each line")
    return dictionary
