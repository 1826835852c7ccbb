"""The one error and the one warning that roomsim raises on purpose."""

import importlib
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType

# What libraries raise when they are given a damaged file.
DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError, OverflowError)
# The packages whose names differ from those of their modules.
_PACKAGES = {"distributed": '"dask[distributed]"'}


class RoomsimError(ValueError):
    """Bad input or a missing dependency. The message names the file or option, the cause and the fix."""


class RoomsimWarning(UserWarning):
    """The work went on, but the user should know something about its result."""


def warn(message: str) -> None:
    warnings.warn(message, RoomsimWarning, stacklevel=3)


@contextmanager
def blaming(origin: str) -> Iterator[None]:
    """Put the name of a file or an option before the message of a refusal."""
    try:
        yield
    except RoomsimError as error:
        raise RoomsimError(f"{origin}: {error}") from error


def check_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Refuse a value outside ``low..high``, NaN included."""
    if math.isnan(value) or not low <= value <= high:
        raise RoomsimError(f"{name} is {value:g}; give a value from {low:g} to {high:g} {unit}".rstrip())


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = _PACKAGES.get(module, module.partition(".")[0].replace("_", "-"))
        raise RoomsimError(
            f"{purpose} needs {module}, of the extra {extra}; install it with: pip install {package}"
        ) from error


def listed(heading: str, problems: Sequence[str], shown: int = 50) -> str:
    more = [f"and {len(problems) - shown} more"] if len(problems) > shown else []
    return "\n  ".join([f"{heading}:", *problems[:shown], *more])


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise RoomsimError(f"{name} is {value!r}; give one of {', '.join(choices)}")
