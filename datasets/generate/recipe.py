"""What a corpus is to hold: its rooms, noises and test sets."""

from collections.abc import Iterator
from dataclasses import dataclass

from roomsim.audio import RATE_RANGE_HZ
from roomsim.errors import RoomsimError, check_choice, check_range

from ..effects.codecs import CODEC_RATE_HZ, CODECS
from ..effects.sources import NoiseSource, Range, RoomSource, check_name, check_span

MAX_CONDITIONS = 100
SNR_RANGE_DB = (-30, 60)


@dataclass(frozen=True)
class Scenario:
    """One way of recording. It gives a test set for each SNR, where None is no noise."""

    name: str
    room: RoomSource | None = None
    g712: bool = False
    noise: NoiseSource | None = None
    snr_db: tuple[float | None, ...] = (None,)
    codec: str | None = None
    frame_loss: Range = (0.0, 0.05)
    burst_frames: float = 2.0

    def __post_init__(self) -> None:
        check_name(self.name)
        levels_db = [snr_db for snr_db in self.snr_db if snr_db is not None]
        for snr_db in levels_db:
            check_range("the SNR", snr_db, *SNR_RANGE_DB, "dB")
        if not self.snr_db or (levels_db and self.noise is None):
            raise RoomsimError("noise and snr_db go together; give both")
        if self.codec is not None:
            check_choice("the codec", self.codec, CODECS)
        check_span("frame_loss", self.frame_loss, 0, 0.5)
        check_range("burst_frames", self.burst_frames, 1, 100)


@dataclass(frozen=True)
class TestSet:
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

    def conditions(self) -> Iterator[TestSet]:
        return (TestSet(scenario, snr_db) for scenario in self.scenarios for snr_db in scenario.snr_db)
