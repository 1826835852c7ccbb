"""``roomsim measure``."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from roomsim.measure import Measurement, measure_room, measure_series, read_record, save_measurement
from roomsim.measure.series import position_path
from roomsim.measure.storage import check_target
from roomsim.measure.summary import describe

from ..errors import RoomsimError
from ..io.audio_files import AUDIO_SUFFIXES
from ..io.files import to_json
from ..io.response_files import holds_measurement
from ..progress import tell
from ..quantities import METRES, parse_quantities
from .measurement_options import Force, Kind, MicrophoneOptions, SignalOptions, finish, rejection
from .options import Device, Json, with_blocks


@with_blocks
def command(
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE|DIR", help="The response, or the folder of a series.")
    ],
    signal: Annotated[Kind, Option("--signal", case_sensitive=False, help="The test signal.")] = Kind.mls,
    device: Device = None,
    input_device: Annotated[
        str | None, Option("--input-device", metavar="NAME", help="The microphone's card, if not --device.")
    ] = None,
    output_device: Annotated[
        str | None, Option("--output-device", metavar="NAME", help="The loudspeaker's card, if not --device.")
    ] = None,
    output_channel: Annotated[
        int, Option("--output-channel", metavar="N", help="The loudspeaker's channel; 0 is the left.")
    ] = 0,
    *,
    microphones: MicrophoneOptions,
    distances: Annotated[
        str | None,
        Option("--distances", metavar="M,M", help="Measure a series, such as 0.5,1,2 or 15cm,30cm."),
    ] = None,
    prompt: Annotated[bool, Option("--prompt/--no-prompt", help="Wait before each take of a series.")] = True,
    settings: SignalOptions,
    retries: Annotated[int, Option("--retries", metavar="N", help="New takes after a dropout.")] = 2,
    force: Force = False,
    json: Json = False,
) -> None:
    """Measure a room with a loudspeaker and a microphone. A rejected take exits with 2."""
    played = settings.make(signal)

    def take(distance_m: float | None) -> Measurement:
        tell(f"Keep still: background noise, a level check, then {played.duration_s:.0f} s of signal.")
        measurement = measure_room(
            played,
            input_device=input_device or device,
            output_device=output_device or device,
            output_channel=output_channel,
            microphones=replace(microphones, distance_m=distance_m),
            retries=retries,
        )
        return replace(measurement, settings={**measurement.settings, "expected_t60_s": settings.t60})

    if distances is None:
        check_target(output, force)
        measurement = take(microphones.distance_m)
        finish(save_measurement(output, measurement, force=force), measurement, json, str(output))
    elif microphones.distance_m is not None:
        raise RoomsimError("--distance is for one take and --distances for a series; give one of them")
    elif output.suffix.lower() in AUDIO_SUFFIXES:
        raise RoomsimError(f"{output}: a series writes a folder; give -o a folder's name")
    else:
        _series(output, _metres(distances), take, prompt, force, json)


def _metres(text: str) -> list[float]:
    distances_m = parse_quantities(text.strip(",; "), METRES)
    if distances_m is None or min(distances_m) < 0:
        raise RoomsimError(f"--distances is {text!r}; give metres such as 0.5,1,2, or 15cm,30cm")
    return [round(distance_m, 6) for distance_m in distances_m]


def _series(
    folder: Path,
    distances_m: list[float],
    take: Callable[[float], Measurement],
    prompt: bool,
    force: bool,
    json: bool,
) -> None:
    paths = [position_path(folder, min(distance_m, 1e9)) for distance_m in distances_m]
    done = set() if force else {path for path in paths if holds_measurement(path)}
    if done:
        tell(f"{len(done)} of {len(paths)} distances are measured already, and are kept.")
    stopped = False

    def guided(distance_m: float, attempt: int) -> Measurement | None:
        nonlocal stopped
        if not prompt:
            return None if attempt else take(distance_m)
        answer = "q" if stopped else _ask(distance_m, attempt)
        stopped = answer == "q"
        return None if answer in ("s", "q") else take(distance_m)

    for stored, measurement in measure_series(folder, distances_m, guided, force=force):
        if not measurement.verdict.accepted:
            tell(rejection(stored, measurement))
            continue
        done.add(stored)
        print(
            f"{describe(measurement)}\nWrote {stored}\n", file=sys.stderr if json else sys.stdout, flush=True
        )
    if json:
        print(to_json([read_record(path) for path in paths if path in done]))
    if missing := [
        f"{metres:g}" for metres, path in zip(distances_m, paths, strict=True) if path not in done
    ]:
        raise RoomsimError(f"{folder}: {', '.join(missing)} m not measured; run the command again to resume")


def _ask(distance_m: float, attempt: int) -> str:
    what = "Try again at" if attempt else "Put the microphone"
    tell(f"{what} {distance_m:g} m from the loudspeaker. Enter measures, s skips, q stops.")
    line = sys.stdin.readline()
    if not line:
        tell("There is nobody to ask; --no-prompt measures without waiting.")
    return line.strip().lower()[:1] if line else "q"
