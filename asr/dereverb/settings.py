"""What the user asks of dereverberation."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from roomsim.analysis import analyze
from roomsim.datasets import find_responses
from roomsim.datasets.effects.sources import Responses
from roomsim.errors import RoomsimError, check_range

RATE_RANGE_HZ = (8000, 192_000)
_STRENGTHS = {"gentle": 0.5, "strong": 1.0, "wpe": None}
_ANALYSED_RESPONSES = 24


@dataclass(frozen=True)
class Settings:
    """A ``strength`` of None asks for the linear stages alone."""

    strength: float | None
    t60_s: float | None
    all_channels: bool
    live: bool


def settings_of(
    strength: str | float,
    t60_s: float | None = None,
    rirs: Responses | None = None,
    all_channels: bool = False,
    live: bool = False,
) -> Settings:
    if rirs is not None and t60_s is not None:
        raise RoomsimError("`rirs` and `t60_s` both give the room's decay; give one of them")
    if live and (all_channels or rirs is not None or t60_s is not None):
        raise RoomsimError(
            "`live` gives one channel and needs no room; leave out `all_channels`, `rirs` and `t60_s`"
        )
    check_range("`t60_s`", t60_s or 0, 0, 20, "s")
    return Settings(_strength(strength), t60_s if rirs is None else _median_t60_s(rirs), all_channels, live)


def _strength(given: str | float) -> float | None:
    if isinstance(given, str) and given in _STRENGTHS:
        return _STRENGTHS[given]
    with suppress(ValueError):
        if 0 <= (number := float(str(given).replace(",", "."))) <= 1:
            return number
    raise RoomsimError(f"`strength` is {given!r:.60}; give {', '.join(_STRENGTHS)} or a number from 0 to 1")


def _median_t60_s(rirs: Responses) -> float:
    responses = find_responses(rirs)
    some = responses[:: len(responses) // _ANALYSED_RESPONSES + 1]
    times_s = [time_s for one in some if (time_s := analyze(one, bands="none").broadband.t60_s)]
    if not times_s:
        raise RoomsimError("no response in `rirs` gives a T60; give `t60_s`, or neither")
    return float(np.median(times_s))
