"""Many problems in one message, so that a user mends them in one go."""

from collections.abc import Sequence

_SHOWN = 50


def listed(heading: str, problems: Sequence[str]) -> str:
    more = [f"and {len(problems) - _SHOWN} more"] if len(problems) > _SHOWN else []
    return "\n  ".join([f"{heading}:", *problems[:_SHOWN], *more])
