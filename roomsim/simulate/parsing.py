"""Sizes, positions, decay times and absorption as they are typed on a command line."""

import math
import re
from collections.abc import Sequence

from ..errors import RoomsimError
from .absorption import Material


def parse_numbers(text: str, example: str) -> list[float]:
    """Numbers between commas, semicolons or spaces."""
    words = re.split(r"\s*[,;]\s*|\s+", text.strip().strip("()[]").strip())
    values = _floats(words)
    if values is None:
        raise RoomsimError(f"{text!r:.60} is not a list of numbers; write it like {example}")
    return values


def parse_size(text: str) -> list[float] | None:
    """None if the text is not a size. Between x signs, a comma is a decimal comma."""
    text = text.strip().lower().removesuffix("m")
    if re.search("[x×*]", text):
        return _floats(re.split("[x×*]", text.replace(",", ".")))
    return _floats(text.split(","))


def parse_per_octave(text: str, example: str) -> float | list[float]:
    """Two numbers are never a list of octaves, so ``0,6`` has a decimal comma."""
    values = parse_numbers(text.replace(",", ".") if re.fullmatch(r"\s*\d+,\d+\s*", text) else text, example)
    return values[0] if len(values) == 1 else values


def parse_t60(text: str) -> float | list[float]:
    return parse_per_octave(text, "0.6, or 0.9,0.8,0.7,0.6,0.5,0.4 (seconds)")


def parse_absorption(texts: Sequence[str]) -> dict[str, Material]:
    """Each text is ``VALUE`` for the default, or ``SURFACE=VALUE``."""
    absorption: dict[str, Material] = {}
    for text in texts:
        surface, _, value = (part.strip() for part in text.rpartition("="))
        surface = surface or "default"
        if surface in absorption:
            raise RoomsimError(f"the absorption of {surface} is given twice; remove one")
        absorption[surface] = value if value[:1].isalpha() else parse_per_octave(value, "0.2 or floor=0.3")
    return absorption


def _floats(words: Sequence[str]) -> list[float] | None:
    try:
        values = [float(word) for word in words]
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None
