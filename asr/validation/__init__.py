"""Adaptation methods side by side, on measured rooms or a generated corpus."""

from .conditions import MeasuredRoom
from .demo import run_demo
from .run import validate

__all__ = ["MeasuredRoom", "run_demo", "validate"]
