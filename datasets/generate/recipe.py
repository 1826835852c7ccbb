"""What a corpus is to hold: its rooms, noises and test sets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from roomsim.audio import RATE_RANGE_HZ
from roomsim.errors import RoomsimError, check_choice, check_range
from roomsim.quantities import DECIBELS, parse_range

from ..effects.chain import SNR_RANGE_DB, Effects
from ..effects.codecs import CODEC_RATE_HZ
from ..effects.sources import NoiseSource, Range, RoomSource, as_range, check_name, check_span

MAX_CONDITIONS = 100
Level = float | Range | None  # an SNR, a range to draw one from for each file, or no noise


def parse_level(level: str | float | Sequence[float] | None) -> Level:
    if isinstance(level, str):
        if level.strip().lower() == "clean":
            return None
        if (span := parse_range(level, DECIBELS)) is None:
            raise RoomsimError(f"`snr_db` is {level!r:.60}; give dB, a range such as 0..20, or clean")
        level = span
    if level is None:
        return None
    low, high = as_range("`snr_db`", level)
    return low if low == high else (low, high)


@dataclass(frozen=True)
class Scenario:
    """One way of recording. It gives a test set for each SNR, where None is no noise."""

    name: str
    room: RoomSource | None = None
    noise: NoiseSource | None = None
    snr_db: tuple[Level, ...] = (None,)
    effects: Effects = field(default_factory=Effects)

    def __post_init__(self) -> None:
        check_name(self.name)
        levels_db = [snr_db for snr_db in self.snr_db if snr_db is not None]
        for snr_db in levels_db:
            check_span("the SNR", as_range("the SNR", snr_db), *SNR_RANGE_DB, "dB")
        if not self.snr_db or (levels_db and self.noise is None):
            raise RoomsimError("noise and snr_db go together; give both")
        self.effects.check_present(self.room is not None, self.noise is not None)


@dataclass(frozen=True)
class TestSet:
    """A scenario at one of its SNRs."""

    scenario: Scenario
    snr_db: Level

    @property
    def name(self) -> str:
        if self.scenario.noise is None:
            return self.scenario.name
        if self.snr_db is None:
            return f"{self.scenario.name}-clean"
        ends = (f"{end + 0.0:g}".replace("-", "minus") for end in dict.fromkeys(as_range("", self.snr_db)))
        return f"{self.scenario.name}-{'to'.join(ends)}db"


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
        if self.rate_hz != CODEC_RATE_HZ and any(scenario.effects.codec for scenario in self.scenarios):
            raise RoomsimError(f"the codecs work at {CODEC_RATE_HZ} Hz; give that sample rate")
        names = [condition.name for condition in self.conditions()]
        check_range("the number of test sets", len(names), 1, MAX_CONDITIONS)
        if repeated := [name for name in names if names.count(name) > 1]:
            raise RoomsimError(f"the test set {repeated[0]} occurs twice; give each name and SNR once")

    def conditions(self) -> Iterator[TestSet]:
        return (TestSet(scenario, snr_db) for scenario in self.scenarios for snr_db in scenario.snr_db)
