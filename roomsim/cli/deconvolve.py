"""``roomsim deconvolve``."""

from dataclasses import replace
from pathlib import Path

from roomsim.measure import save_measurement
from roomsim.measure.deconvolution import judged_take
from roomsim.measure.storage import check_target

from ..errors import blaming
from ..io.audio_files import read_audio
from .help import with_help
from .measurement_options import Force, MicrophoneOptions, finish
from .options import Json, OutputFile


@with_help("roomsim deconvolve played.wav recorded.wav -o kitchen.wav")
def command(
    played: Path,
    recorded: Path,
    *,
    output: OutputFile,
    microphones: MicrophoneOptions,
    force: Force = False,
    json: Json = False,
) -> None:
    """Turn a recording of a test signal into an impulse response, and check it for faults.

    The recording may start at any time and have another sample rate. If it is rejected, the exit status is 2.

    Parameters:
        played (PLAYED): The MLS or sweep that was played. Any program may have made it.
        recorded (RECORDED): The recording of that signal in the room.
    """
    signal, recording = read_audio(played), read_audio(recorded)
    check_target(output, force)
    with blaming(f"{played} and {recorded}"):
        measurement = judged_take(signal, recording, microphones)
    sources = {"played_file": played.name, "recorded_file": recorded.name}
    measurement = replace(measurement, settings={**measurement.settings, **sources})
    finish(save_measurement(output, measurement, force=force), measurement, json, str(recorded))
