"""Numbers as people type them: with a decimal point or comma, and perhaps a unit."""

import math
import re
from collections.abc import Mapping

# The units that a number may have, each with the divisor that converts it to the unit of the result.
SECONDS = {"s": 1, "ms": 1000}
MILLISECONDS = {"ms": 1}
DECIBELS = {"db": 1}
METRES = {"m": 1, "cm": 100, "mm": 1000}


def parse_quantity(text: str, units: Mapping[str, int] | None = None) -> float | None:
    """One finite number, such as ``0.6``, ``0,6`` or ``600 ms``. None if the text is anything else."""
    text = text.strip().lower()
    unit = max((unit for unit in units or () if text.endswith(unit)), key=len, default="")
    try:
        value = float(text.removesuffix(unit).replace(",", "."))
    except ValueError:
        return None
    return value / (units or {}).get(unit, 1) if math.isfinite(value) else None


def parse_quantities(text: str, units: Mapping[str, int] | None = None) -> list[float] | None:
    """Numbers between commas, semicolons or spaces. None if one of them is no number."""
    words = re.split(r"\s*[,;]\s*|\s+(?![a-z\s])", text.lower().strip().strip("()[]").strip())
    values = [value for word in words if (value := parse_quantity(word, units)) is not None]
    return values if len(values) == len(words) else None


def parse_range(text: str, units: Mapping[str, int] | None = None) -> tuple[float, float] | None:
    """One number, or two as ``0..20``, ``0.3-0.6`` or ``300:600ms``. The last unit serves both."""
    ends = re.split(r"\.\.|:|(?<=[\d.s])\s*-", text.lower(), maxsplit=1)
    unit = "" if re.search("[a-z]", ends[0]) else re.sub(r"^[^a-z]*", "", ends[-1])
    low, high = parse_quantity(ends[0] + unit, units), parse_quantity(ends[-1], units)
    return None if low is None or high is None else (low, high)
