"""Adaptation methods side by side, on measured rooms or a generated corpus."""

from .conditions import MeasuredRoom
from .run import validate

__all__ = ["MeasuredRoom", "validate"]
