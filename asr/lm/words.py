"""The one form in which words are compared."""

import unicodedata


def spelling(text: str) -> str:
    """The one form in which words are compared: lower case, with composed accents."""
    return unicodedata.normalize("NFC", text).lower()


def words_of(text: str) -> tuple[str, ...]:
    """Lower-cased words, without the punctuation around them."""
    words = (word.strip('.,;:!?"') for word in spelling(text).split())
    return tuple(word for word in words if word)
