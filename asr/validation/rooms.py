"""Reading test rooms, and deciding whether a folder holds one room or a collection of rooms."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from roomsim import ImpulseResponse
from roomsim.analysis import analyze
from roomsim.datasets import find_responses
from roomsim.datasets.effects.backgrounds import levelled_backgrounds
from roomsim.errors import RoomsimError
from roomsim.io.files import PathLike
from roomsim.progress import tell

from .conditions import MeasuredRoom

MAX_ROOMS = 100
_ONE_ROOMS_SPREAD = 1.5  # the longest T60 over the shortest


def read_rooms(
    rirs: Sequence[PathLike], known: Sequence[PathLike] = (), *, split_rooms: bool | None = None
) -> list[MeasuredRoom]:
    """Read the ``rooms`` for `validate` from folders, files or text lists of responses.

    Parameters
    ----------
    rirs : sequence of path-like
        Each is one room, or a collection of up to 100 with a file or a subfolder for each room.
    known : sequence of path-like
        For each of ``rirs``, in the same order, responses from other positions in that room.
    split_rooms : bool, optional
        Whether they are collections. By default one is if it has no ``known`` responses, and its T60s differ
        by more than half.

    Returns
    -------
    list of MeasuredRoom
        The rooms, named after their files or folders. Those of a collection are ``blind``.
    """
    if known and (len(known) != len(rirs) or split_rooms):
        raise RoomsimError("`known` must be given once for each room of `rirs`, in the same order")
    rooms = []
    for at, path in enumerate(rirs):
        responses = find_responses(path)
        parts = _by_room(responses)
        if not known and (_t60s_differ(parts) if split_rooms is None else split_rooms):
            if len(parts) > MAX_ROOMS:
                raise RoomsimError(
                    f"{path}: holds over {MAX_ROOMS} rooms; give fewer, or switch `split_rooms` off"
                )
            tell(f"{path}: testing each of its {len(parts)} rooms on its own.")
            rooms += [MeasuredRoom(_name(place), own, blind=True) for place, own in parts.items()]
        else:
            room = MeasuredRoom(_name(Path(path)), responses, test_noise=levelled_backgrounds(path))
            if known:
                room = replace(
                    room, known=find_responses(known[at]), known_noise=levelled_backgrounds(known[at])
                )
            rooms.append(room)
    counts = Counter(room.name for room in rooms)
    return [
        room if counts[room.name] == 1 else replace(room, name=f"{room.name} {at}")
        for at, room in enumerate(rooms, 1)
    ]


def _name(path: Path) -> str:
    path = path.resolve()
    return path.parent.name if path.name in ("test", "known") else path.stem


def _by_room(responses: Sequence[ImpulseResponse]) -> dict[Path, list[ImpulseResponse]]:
    by_folder = len({Path(response.origin).parent for response in responses}) > 1
    parts: dict[Path, list[ImpulseResponse]] = {}
    for response in responses:
        file = Path(response.origin)
        parts.setdefault(file.parent if by_folder else file, []).append(response)
    return parts


def _t60s_differ(parts: dict[Path, list[ImpulseResponse]]) -> bool:
    """Files that are named by their distance are positions in one room, whatever their T60s."""
    firsts = [own[0] for own in parts.values()][:MAX_ROOMS]
    if all(Path(one.origin) in parts and one.distance_m for one in firsts):
        return False
    times_s = [time_s for one in firsts if (time_s := analyze(one, bands="none").broadband.t60_s)]
    return len(times_s) > 1 and max(times_s) > _ONE_ROOMS_SPREAD * min(times_s)
