"""Where the rooms and the noise of an effect come from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from roomsim.errors import RoomsimError, check_choice, check_range
from roomsim.response import ImpulseResponse

from .synthetic_noise import SYNTHETIC_NOISES

Range = tuple[float, float]
MAX_SIMULATED_RESPONSES = 10_000
RESPONSE_FOLDER = "responses"
_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")
_TAKEN_NAMES = re.compile(rf"corpus|{RESPONSE_FOLDER}|con|prn|aux|nul|com\d|lpt\d")


def check_name(name: str) -> None:
    """Names become names of files, on any system."""
    if not _NAME.fullmatch(name) or _TAKEN_NAMES.fullmatch(name):
        raise RoomsimError(f"the name {name!r} is not allowed; choose another, of a-z, 0-9, - and _")


def check_span(name: str, span: Range, low: float, high: float, unit: str = "") -> None:
    for value in span:
        check_range(name, value, low, high, unit)
    if span[0] > span[1]:
        raise RoomsimError(f"{name} runs from {span[0]:g} down to {span[1]:g}; give the lower value first")


@dataclass(frozen=True, eq=False)
class RoomSource:
    """Measured responses, or else ``count`` simulated ones."""

    name: str
    rirs: Path | Sequence[ImpulseResponse] | None = None
    t60_s: Range | None = None
    smallest_m: tuple[float, ...] | None = None
    largest_m: tuple[float, ...] | None = None
    distance_m: Range | None = None
    count: int = 50

    def __post_init__(self) -> None:
        check_name(self.name)
        if self.rirs is None and self.t60_s is None:
            raise RoomsimError("a room needs responses; give rirs or t60_s")
        if (self.smallest_m is None) != (self.largest_m is None):
            raise RoomsimError("smallest_m and largest_m go together; give both")
        if self.t60_s:
            check_span("the T60", self.t60_s, 0.02, 20, "s")
        if self.distance_m:
            check_span("distance_m", self.distance_m, 0.01, 100, "m")
        check_range("count", self.count, 1, MAX_SIMULATED_RESPONSES)


@dataclass(frozen=True)
class NoiseSource:
    """Recordings, or else noise of a synthetic kind."""

    name: str
    recordings: Path | None = None
    synthetic: str = "pink"

    def __post_init__(self) -> None:
        check_choice("synthetic", self.synthetic, tuple(SYNTHETIC_NOISES))
