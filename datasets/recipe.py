"""What a corpus is to hold: its rooms, noises and test sets."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from roomsim.audio import RATE_RANGE_HZ
from roomsim.errors import RoomsimError, check_range
from roomsim.response import ImpulseResponse

from .speech_codecs import CODEC_RATE_HZ, CODECS
from .synthetic_noise import SYNTHETIC_NOISES

Range = tuple[float, float]

MAX_CONDITIONS = 100
MAX_SIMULATED_RESPONSES = 10_000
SNR_RANGE_DB = (-30, 60)
RESPONSE_FOLDER = "responses"
_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")
_TAKEN_NAMES = re.compile(rf"corpus|{RESPONSE_FOLDER}|con|prn|aux|nul|com\d|lpt\d")


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise RoomsimError(f"{name} is {value!r}; give one of {', '.join(choices)}")


def _check_name(name: str) -> None:
    """Names become names of files, on any system."""
    if not _NAME.fullmatch(name) or _TAKEN_NAMES.fullmatch(name):
        raise RoomsimError(f"the name {name!r} is not allowed; choose another, of a-z, 0-9, - and _")


def _check_span(name: str, span: Range, low: float, high: float, unit: str = "") -> None:
    for value in span:
        check_range(name, value, low, high, unit)
    if span[0] > span[1]:
        raise RoomsimError(f"{name} runs from {span[0]:g} down to {span[1]:g}; give the lower value first")


@dataclass(frozen=True, eq=False)
class Room:
    """Measured responses, or else ``count`` simulated ones."""

    name: str
    rirs: Path | Sequence[ImpulseResponse] | None = None
    t60_s: Range | None = None
    smallest_m: tuple[float, ...] | None = None
    largest_m: tuple[float, ...] | None = None
    distance_m: Range | None = None
    count: int = 50

    def __post_init__(self) -> None:
        _check_name(self.name)
        if self.rirs is None and self.t60_s is None:
            raise RoomsimError("a room needs responses; give rirs or t60_s")
        if (self.smallest_m is None) != (self.largest_m is None):
            raise RoomsimError("smallest_m and largest_m go together; give both")
        if self.t60_s:
            _check_span("the T60", self.t60_s, 0.02, 20, "s")
        if self.distance_m:
            _check_span("distance_m", self.distance_m, 0.01, 100, "m")
        check_range("count", self.count, 1, MAX_SIMULATED_RESPONSES)


@dataclass(frozen=True)
class Noise:
    """Recordings, or else noise of a synthetic kind."""

    name: str
    recordings: Path | None = None
    synthetic: str = "pink"

    def __post_init__(self) -> None:
        check_choice("synthetic", self.synthetic, tuple(SYNTHETIC_NOISES))


@dataclass(frozen=True)
class Scenario:
    """One way of recording. It gives a test set for each SNR, where None is no noise."""

    name: str
    room: Room | None = None
    g712: bool = False
    noise: Noise | None = None
    snr_db: tuple[float | None, ...] = (None,)
    codec: str | None = None
    frame_loss: Range = (0.0, 0.05)
    burst_frames: float = 2.0

    def __post_init__(self) -> None:
        _check_name(self.name)
        levels_db = [snr_db for snr_db in self.snr_db if snr_db is not None]
        for snr_db in levels_db:
            check_range("the SNR", snr_db, *SNR_RANGE_DB, "dB")
        if not self.snr_db or (levels_db and self.noise is None):
            raise RoomsimError("noise and snr_db go together; give both")
        if self.codec is not None:
            check_choice("the codec", self.codec, CODECS)
        _check_span("frame_loss", self.frame_loss, 0, 0.5)
        check_range("burst_frames", self.burst_frames, 1, 100)


@dataclass(frozen=True)
class Condition:
    """One test set."""

    scenario: Scenario
    snr_db: float | None

    @property
    def name(self) -> str:
        if self.scenario.noise is None:
            return self.scenario.name
        level = "clean" if self.snr_db is None else f"{self.snr_db + 0.0:g}db".replace("-", "minus")
        return f"{self.scenario.name}-{level}"


@dataclass(frozen=True)
class Recipe:
    """``rate_hz`` is None to keep the rate of each file."""

    scenarios: tuple[Scenario, ...]
    rate_hz: int | None = None
    snr_weighting: str = "g712"

    def __post_init__(self) -> None:
        check_choice("the SNR weighting", self.snr_weighting, ("g712", "flat"))
        if self.rate_hz is not None:
            check_range("the sample rate", self.rate_hz, CODEC_RATE_HZ, RATE_RANGE_HZ[1], "Hz")
        if self.rate_hz != CODEC_RATE_HZ and any(scenario.codec for scenario in self.scenarios):
            raise RoomsimError(f"the codecs work at {CODEC_RATE_HZ} Hz; give that sample rate")
        names = [condition.name for condition in self.conditions()]
        check_range("the number of test sets", len(names), 1, MAX_CONDITIONS)
        if repeated := [name for name in names if names.count(name) > 1]:
            raise RoomsimError(f"the test set {repeated[0]} occurs twice; give each name and SNR once")

    def conditions(self) -> Iterator[Condition]:
        return (Condition(scenario, snr_db) for scenario in self.scenarios for snr_db in scenario.snr_db)
