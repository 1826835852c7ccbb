"""``roomsim signal``."""

from typing import Annotated

from typer import Argument

from ..errors import RoomsimError
from ..io.audio_files import write_audio
from ..io.response_files import holds_measurement
from .help import with_help
from .measurement_options import Force, Kind, SignalOptions
from .options import OutputFile, with_blocks


@with_help("roomsim signal sweep -o played.wav")
@with_blocks
def command(
    kind: Annotated[
        Kind,
        Argument(
            metavar="mls|sweep",
            case_sensitive=False,
            help="A maximum-length sequence, or an exponential sine sweep.",
        ),
    ],
    output: OutputFile,
    settings: SignalOptions,
    force: Force = False,
) -> None:
    """Write a test signal.

    Play it in the room, record it, and give both files to `roomsim deconvolve`.
    """
    if holds_measurement(output) and not force:
        raise RoomsimError(f"{output}: is a measurement; choose another name, or give --force to replace it")
    signal = settings.make(kind)
    write_audio(output, signal)
    print(
        f"Wrote {output}: {signal.duration_s:.1f} s at {settings.rate} Hz. "
        "Record from before it until after it."
    )
