"""Telling an impulse response from other sound."""

from .excerpt import Excerpt


def why_not_a_response(excerpt: Excerpt) -> str | None:
    return None
