"""``roomsim deconvolve``, and the microphone options and the output, which ``measure`` shares."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roomsim.measure import Measurement, Microphones, read_calibration, read_record, save_measurement
from roomsim.measure.deconvolution import judged_take
from roomsim.measure.storage import check_target
from roomsim.measure.summary import describe

from ..audio import read_audio
from ..errors import RoomsimError, warn
from ..files import to_json
from ..quantities import METRES
from .options import Json, OutputFile, number_in
from .signal import Force

Channels = Annotated[
    str | None, Option("--channels", metavar="N,N", help="The microphones' input channels, counted from 0.")
]
Reference = Annotated[
    int | None,
    Option("--reference", metavar="N", help="The channel of a microphone at the loudspeaker, or a loopback."),
]
ReferenceDistance = Annotated[
    float,
    Option(
        "--reference-distance",
        metavar="M",
        parser=number_in(METRES),
        help="Metres from the loudspeaker to the reference.",
    ),
]
Calibrations = Annotated[
    list[Path] | None,
    Option("--calibration", metavar="FILE", help="A microphone calibration file: one for all, or one each."),
]
Distance = Annotated[
    float | None,
    Option(
        "--distance",
        metavar="M",
        parser=number_in(METRES),
        help="Metres from the loudspeaker, kept in the record.",
    ),
]


def command(
    played: Annotated[Path, Argument(metavar="PLAYED", help="The MLS or sweep, from any program.")],
    recorded: Annotated[Path, Argument(metavar="RECORDED", help="Its recording in the room.")],
    output: OutputFile,
    channels: Channels = None,
    reference: Reference = None,
    reference_distance: ReferenceDistance = 0.0,
    calibration: Calibrations = None,
    distance: Distance = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Turn a recording of a test signal into an impulse response, and judge the take.

    The recording may start at any time and have another sample rate. A rejected take exits with 2.
    """
    microphones = microphones_of(channels, reference, reference_distance, calibration, distance)
    signal, recording = read_audio(played), read_audio(recorded)
    check_target(output, force)
    try:
        measurement = judged_take(signal, recording, microphones)
    except RoomsimError as error:
        raise RoomsimError(f"{played} and {recorded}: {error}") from error
    sources = {"played_file": played.name, "recorded_file": recorded.name}
    measurement = replace(measurement, settings={**measurement.settings, **sources})
    finish(save_measurement(output, measurement, force=force), measurement, json, str(recorded))


def microphones_of(
    channels: str | None,
    reference: int | None,
    reference_distance: float,
    calibrations: list[Path] | None,
    distance: float | None,
) -> Microphones:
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
