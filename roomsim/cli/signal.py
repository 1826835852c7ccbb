"""``roomsim signal``."""

from typing import Annotated

from typer import Argument

from ..errors import RoomsimError
from ..io.audio_files import write_audio
from ..io.response_files import holds_measurement
from .help import with_help
from .measurement_options import Force, Kind, SignalOptions
from .options import OutputFile


@with_help("roomsim signal sweep -o played.wav")
def command(
    kind: Annotated[Kind, Argument(case_sensitive=False)],
    *,
    output: OutputFile,
    settings: SignalOptions,
    force: Force = False,
) -> None:
    """Write a test signal.

    Play it in the room, record it, and give both files to `roomsim deconvolve`.

    Parameters:
        kind (mls|sweep): A maximum-length sequence, or an exponential sine sweep.
    """
    if holds_measurement(output) and not force:
        raise RoomsimError(f"{output}: is a measurement; choose another name, or give --force to replace it")
    signal = settings.make(kind)
    write_audio(output, signal)
    print(
        f"Wrote {output}: {signal.duration_s:.1f} s at {settings.rate} Hz. "
        "Record from before it until after it."
    )
