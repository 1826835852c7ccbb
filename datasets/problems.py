"""Many problems in one message, so that a user mends them in one go."""

from collections.abc import Sequence

_SHOWN = 50


def listed(heading: str, problems: Sequence[str], shown: int = _SHOWN) -> str:
    more = [f"and {len(problems) - shown} more"] if len(problems) > shown else []
    return "\n  ".join([f"{heading}:", *problems[:shown], *more])
