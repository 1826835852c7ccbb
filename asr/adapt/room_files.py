"""A room for adaptation, from whatever the other commands write."""

from pathlib import Path
from typing import Any

from roomsim.errors import RoomsimError, blaming
from roomsim.io.files import PathLike
from roomsim.io.response_files import read_responses
from roomsim.io.text import read_json

from .room import RoomDescription

_NUMBERS = ("t60_s", "c50_db", "level_db")
_LARGEST = 1000


def read_room(path: PathLike) -> RoomDescription:
    """From responses (a folder or a file, measured or simulated), or the JSON of ``roomsim analyze``."""
    if Path(path).suffix.lower() != ".json":
        return RoomDescription.from_responses(read_responses(path))
    content = read_json(path)
    analyses = content if isinstance(content, list) else [content]
    if not analyses or not all(map(_is_analysis, analyses)):
        raise RoomsimError(f"{path}: not the output of `roomsim analyze --json`; give that, or the responses")
    with blaming(str(path)):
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
