"""The API's messages name its arguments, as `t60_s`. On the command line they name the flags."""

import re
from collections.abc import Collection

# A flag is usually the argument's name without its unit. These are the exceptions.
_FLAGS = {
    "calibrations": "--calibration",
    "known": "--known-rirs",
    "language_model": "--lm",
    "method": "--adapt",
    "random_rooms": "--rooms",
    "shares": "--share",
    "word_states": "--states",
    **dict.fromkeys(("room", "rooms", "responses", "measured"), "--rirs"),
}


def with_flags(message: object, flags: Collection[str]) -> str:
    def flag(found: re.Match[str]) -> str:
        plain = "--" + re.sub(r"_(s|m|db|hz)$", "", found[1]).replace("_", "-")
        named = _FLAGS.get(found[1], plain)
        return named if named in flags else found[0]

    return re.sub(r"`(\w+)`", flag, str(message))
