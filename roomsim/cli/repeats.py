"""An option that is given twice is refused, because the parser would silently keep only its last value."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..errors import RoomsimError


def refuse_repeats(command: Any, arguments: Sequence[str], parent: Any = None) -> None:
    """Check the options of a command and of the subcommand that the arguments choose."""
    context = command.context_class(command, parent, resilient_parsing=True, **command.context_settings)
    _, rest, given = command.make_parser(context).parse_args(list(arguments))
    for option, count in Counter(given).items():
        if count > 1 and not option.multiple and (not option.is_flag or option.secondary_opts):
            names = " or ".join([option.opts[0], *option.secondary_opts])
            raise RoomsimError(f"{names} is given {count} times, but takes one value; give it once")
    if rest and (subcommand := getattr(command, "commands", {}).get(rest[0])):
        refuse_repeats(subcommand, rest[1:], context)
