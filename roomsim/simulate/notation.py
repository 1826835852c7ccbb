"""Sizes, positions, decay times and coefficients as they are typed on a command line."""

import re
from collections.abc import Mapping, Sequence

from ..errors import RoomsimError
from ..quantities import SECONDS, parse_quantities, parse_quantity
from .geometry.materials import Material


def parse_numbers(text: str, example: str, units: Mapping[str, int] | None = None) -> list[float]:
    values = parse_quantities(text, units)
    if values is None:
        raise RoomsimError(f"{text!r:.60} is not a list of numbers; write it like {example}")
    return values


def parse_size(text: str) -> list[float] | None:
    """Read a size such as 6x4x2,5, where the comma is a decimal one. Return None for any other text."""
    words = re.split("[x×*]" if re.search("[x×*]", text.lower()) else ",", text.lower())
    sides_m = [side_m for word in words if (side_m := parse_quantity(word, {"m": 1})) is not None]
    return sides_m if len(sides_m) == len(words) else None


def parse_per_octave(text: str, example: str, units: Mapping[str, int] | None = None) -> float | list[float]:
    """Two numbers are never a list of octaves, so ``0,6`` has a decimal comma."""
    if (value := parse_quantity(text, units)) is not None:
        return value
    values = parse_numbers(text, example, units)
    return values[0] if len(values) == 1 else values


def parse_t60(text: str) -> float | list[float]:
    return parse_per_octave(text, "0.6, or 0.9,0.8,0.7,0.6,0.5,0.4 (seconds)", SECONDS)


def parse_by_surface(quantity: str, texts: Sequence[str]) -> dict[str, Material]:
    """Each text is ``VALUE`` for the default, or ``SURFACE=VALUE``."""
    values: dict[str, Material] = {}
    for text in texts:
        surface, _, value = (part.strip() for part in text.rpartition("="))
        surface = surface or "default"
        if surface in values:
            raise RoomsimError(f"the {quantity} of {surface} is given twice; remove one")
        is_material = quantity == "absorption" and value[:1].isalpha()
        values[surface] = value if is_material else parse_per_octave(value, "0.2 or floor=0.3")
    return values
