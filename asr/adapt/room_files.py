"""Reading a room description from impulse responses or from stored analyses."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from roomsim.datasets import find_responses
from roomsim.errors import RoomsimError, blaming
from roomsim.io.files import PathLike, one_or_more
from roomsim.io.text import read_json

from .room import RoomDescription

_NUMBERS = ("t60_s", "c50_db", "level_db")
_LARGEST = 1000


def read_room(path: PathLike | Iterable[PathLike]) -> RoomDescription:
    """Read what is known of a room, for `Adaptation`.

    Parameters
    ----------
    path : path-like or iterable of path-like
        Responses, as `find_responses` takes them, or ``.json`` files from ``roomsim analyze --json``. The two
        kinds cannot be mixed.

    Returns
    -------
    RoomDescription
        The mean over all of them.
    """
    paths = one_or_more(path)
    analysed = [each for each in paths if Path(each).suffix.lower() == ".json"]
    if not analysed:
        return RoomDescription.from_responses(find_responses(paths))
    if analysed != paths:
        raise RoomsimError(f"{analysed[0]}: an analysis cannot be mixed with responses; give one kind")
    analyses = []
    for each in paths:
        content = read_json(each)
        found = content if isinstance(content, list) else [content]
        if not found or not all(map(_is_analysis, found)):
            raise RoomsimError(
                f"{each}: not the output of `roomsim analyze --json`; give that, or the responses"
            )
        analyses += found
    with blaming(str(paths[0])):
        return RoomDescription.from_analyses(analyses)


def _is_number(value: Any, largest: float = _LARGEST) -> bool:
    return isinstance(value, int | float) and abs(value) <= largest


def _has_numbers(item: Any, names: tuple[str, ...]) -> bool:
    return isinstance(item, dict) and all(item.get(name) is None or _is_number(item[name]) for name in names)


def _is_analysis(item: Any) -> bool:
    return (
        _has_numbers(item, ("drr_db",))
        and _has_numbers(item.get("broadband"), _NUMBERS)
        and isinstance(item.get("bands"), list)
        and all(
            _has_numbers(band, _NUMBERS) and _is_number(band.get("center_hz"), 1e6) and band["center_hz"] > 0
            for band in item["bands"]
        )
    )
