"""The options and the output that the measuring commands share."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from roomsim.measure import Measurement, Microphones, mls_signal, read_calibration, read_record, sweep_signal
from roomsim.measure.signals import DEFAULT_LEVEL_DB, DEFAULT_RATE_HZ, DEFAULT_T60_S
from roomsim.measure.summary import describe

from ..audio import Audio
from ..errors import RoomsimError, warn
from ..io.files import to_json
from .options import IN_METRES, IN_SECONDS, Rate


class Kind(StrEnum):
    mls = "mls"
    sweep = "sweep"


Force = Annotated[bool, Option("--force", help="Replace an existing measurement.")]


@dataclass(frozen=True, kw_only=True)
class SignalSettings:
    """The test signal.

    Parameters:
        t60 (S): The longest T60 that you expect, in seconds. It sets the signal's length.
        level (DB): The signal's peak level, in dB relative to full scale.
        order (N): The order of the MLS, from 10 to 20. A period has 2^N - 1 samples. By default it follows
            from --t60.
        duration (S): The length of one sweep. By default it is 5 s, or more for a long --t60.
        repeats (N): How many repeats to average. The default is 3 to 8 periods of an MLS, or 2 sweeps.
    """

    rate: Rate = DEFAULT_RATE_HZ
    t60: Annotated[float, IN_SECONDS] = DEFAULT_T60_S
    level: float = DEFAULT_LEVEL_DB
    order: int | None = None
    duration: Annotated[float | None, IN_SECONDS] = None
    repeats: int | None = None

    def make(self, kind: Kind) -> Audio:
        if kind is Kind.mls and self.duration is not None:
            raise RoomsimError("--duration is for sweeps; set the length of an MLS with --t60 or --repeats")
        if kind is Kind.sweep and self.order is not None:
            raise RoomsimError("--order is for an MLS; set the length of a sweep with --duration")
        common: dict[str, Any] = {"rate_hz": self.rate, "t60_s": self.t60, "level_db": self.level}
        if kind is Kind.mls:
            return mls_signal(**common, order=self.order, repeats=self.repeats)
        return sweep_signal(**common, duration_s=self.duration, repeats=self.repeats)


def _microphones(
    *,
    channels: str | None = None,
    reference: int | None = None,
    reference_distance: Annotated[float, IN_METRES] = 0.0,
    calibrations: Annotated[list[Path] | None, Option("--calibration")] = None,
    distance: Annotated[float | None, IN_METRES] = None,
) -> Microphones:
    """The microphones of a measurement.

    Parameters:
        channels (N,N): The microphones' input channels, counted from 0. The default is a sound card's first
            channel, or all channels of a file that hold the signal.
        reference (N): The input channel of a reference microphone at the loudspeaker, or of a loopback cable.
            It gives the distance, and a microphone also removes the loudspeaker's colouration.
        reference_distance (M): The distance from the loudspeaker to the reference, in metres.
        calibrations (FILE): A microphone's calibration file. Give one for all microphones, or one for each.
        distance (M): The microphone's distance from the loudspeaker in metres, to store with the response.
    """
    if reference is None and reference_distance:
        raise RoomsimError("--reference-distance needs --reference; give the reference's channel")
    try:
        numbers = None if channels is None else [int(word) for word in channels.replace(",", " ").split()]
    except ValueError:
        raise RoomsimError(f"--channels is {channels!r}; give numbers from 0, such as 0,1") from None
    return Microphones(
        channels=numbers,
        reference=reference,
        reference_distance_m=reference_distance,
        calibrations=[read_calibration(file) for file in calibrations or ()],
        distance_m=distance,
    )


def finish(stored: Path, measurement: Measurement, json: bool, source: str) -> None:
    """Print a stored take. A rejected one is an error."""
    accepted = measurement.verdict.accepted
    if json:
        print(to_json(read_record(stored if accepted else stored / "record.json")))
    if not accepted:
        raise RoomsimError(f"{source}: {rejection(stored, measurement)}")
    if json:
        for finding in measurement.verdict.findings:
            warn(finding.message)
    else:
        print(f"{describe(measurement)}\nWrote {stored}")


def rejection(stored: Path, measurement: Measurement) -> str:
    return f"{measurement.verdict} The take is kept in {stored}"


SignalOptions = Annotated[SignalSettings, SignalSettings]
MicrophoneOptions = Annotated[Microphones, _microphones]
