"""Normalising written English, such as "Dr. Lee has 42.", into the words that were spoken."""

import re

from ..lm.words import words_of

DESCRIPTION = (
    "Both sides are compared in lower case, without punctuation and without tags in brackets. Mr, Mrs, Dr, "
    "%, & and $ are spelt out. A number in figures is read as a number, as a year or digit by digit, "
    "whichever the other side has."
)
_SMALL = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven",
          "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen",
          "nineteen")  # fmt: skip
_TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
_POWERS = {10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
_ORDINALS = {"one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth",
             "nine": "ninth", "twelve": "twelfth"}  # fmt: skip
_SHORT_FORMS = {"mr": "mister", "mrs": "missus", "dr": "doctor", "ok": "okay"}
_REWRITES = (
    (r"\[[^\]]*\]|<[^>]*>|\([^)]*\)", " "),
    (r"(?<=\d),(?=\d{3}\b)", ""),
    (r"\$(\d+(?:\.\d+)?)", r"\1 dollars"),
    (r"(?<=\d)\.(?=\d)", " point "),
    ("%", " percent "),
    ("&", " and "),
    (r"[-–/]|(?<=\d)[,:](?=\d)", " "),
    (r"(?i)(?<=[a-z])(?=\d)|(?<=\d)(?!st\b|nd\b|rd\b|th\b)(?=[a-z])", " "),
)


def _cardinal(number: int, joint: str = " ") -> str:
    for power, name in _POWERS.items():
        if number >= power:
            count, rest = divmod(number, power)
            ending = (joint if rest < 100 else " ") + _cardinal(rest, joint) if rest else ""
            return f"{_cardinal(count, joint)} {name}{ending}"
    if number < 20:
        return _SMALL[number]
    return _TENS[number // 10 - 2] + (f" {_SMALL[number % 10]}" if number % 10 else "")


def _readings(word: str) -> list[str]:
    """The ways to say a word or a number, with the usual one first."""
    found = re.fullmatch(r"([0-9]+)(st|nd|rd|th)?", word)
    if not found:
        return [_SHORT_FORMS.get(word, word)]
    figures = found[1]
    singly = " ".join(_SMALL[int(figure)] for figure in figures)
    readings = [singly, singly.replace("zero", "oh")]
    if len(figures) > 12 or figures[0] == "0":
        return readings
    whole = [_cardinal(int(figures)), _cardinal(int(figures), " and ")]
    if found[2]:
        parts = (each.rpartition(" ") for each in whole)
        return [
            f"{rest} {_ORDINALS.get(last, re.sub('y$', 'ie', last) + 'th')}".strip()
            for rest, _, last in parts
        ]
    if len(figures) in (3, 4):
        first, last = divmod(int(figures), 100)
        ending = f"oh {_SMALL[last]}" if last < 10 else _cardinal(last)
        whole.append(f"{_cardinal(first)} {ending if last else 'hundred'}")
    return [*whole, *readings]


def _words(text: str) -> tuple[str, ...]:
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return words_of(text)


def _spoken(text: str, other: str) -> str:
    def shared_words(reading: str) -> int:
        """The longest run of its words that the other text has, minus the number of its other words."""
        words = reading.split()[:30]
        runs = (words[start:stop] for start in range(len(words)) for stop in range(start + 1, len(words) + 1))
        longest = max((len(run) for run in runs if f" {' '.join(run)} " in f" {other} "), default=0)
        return 2 * longest - len(words) if longest else -99

    return " ".join(max(_readings(word), key=shared_words) for word in _words(text))


def spoken_forms(said: str, recognised: str) -> tuple[str, str]:
    said = _spoken(said, " ".join(_words(recognised)))
    return said, _spoken(recognised, said)
