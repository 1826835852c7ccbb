"""``roomsim deconvolve``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from roomsim.measure import save_measurement
from roomsim.measure.deconvolution import judged_take
from roomsim.measure.storage import check_target

from ..errors import RoomsimError
from ..io.audio_files import read_audio
from .measurement_options import Force, MicrophoneOptions, finish
from .options import Json, OutputFile, with_blocks


@with_blocks
def command(
    played: Annotated[Path, Argument(metavar="PLAYED", help="The MLS or sweep, from any program.")],
    recorded: Annotated[Path, Argument(metavar="RECORDED", help="Its recording in the room.")],
    output: OutputFile,
    *,
    microphones: MicrophoneOptions,
    force: Force = False,
    json: Json = False,
) -> None:
    """Turn a recording of a test signal into an impulse response, and judge the take.

    The recording may start at any time and have another sample rate. A rejected take exits with 2.
    """
    signal, recording = read_audio(played), read_audio(recorded)
    check_target(output, force)
    try:
        measurement = judged_take(signal, recording, microphones)
    except RoomsimError as error:
        raise RoomsimError(f"{played} and {recorded}: {error}") from error
    sources = {"played_file": played.name, "recorded_file": recorded.name}
    measurement = replace(measurement, settings={**measurement.settings, **sources})
    finish(save_measurement(output, measurement, force=force), measurement, json, str(recorded))
