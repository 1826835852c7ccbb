"""``roomsim listen``."""

import sys
from json import dumps
from pathlib import Path

from roomsim.asr import file_blocks, listen, load_model
from roomsim.asr.adapt.methods.table import check_adaptable
from roomsim.measure import microphone_blocks

from ..errors import RoomsimError, warn
from . import recognition_options as shared
from .help import with_help
from .options import Device


@with_help("roomsim listen --device USB --adapt auto", panels=shared.PANELS)
def command(
    file: Path | None = None,
    *,
    model: shared.Model = None,
    device: Device = None,
    channel: int | None = None,
    adaptation: shared.AdaptationOptions,
    search: shared.SearchOptions,
    json: bool = False,
) -> None:
    """Recognise a microphone or a long file, and print each utterance when it has ended.

    Parameters:
        file ([AUDIO]): An audio file of any length. Without it, the microphone is used.
        channel (N): The input channel, counted from 0. The default is 0.
        json: Print one line of JSON per utterance.
    """
    if file and device:
        raise RoomsimError("--device and a file are two sources; give one")
    recogniser = load_model(model)
    check_adaptable(recogniser, adaptation.method)
    if file is None:
        print("Listening. Stop with Ctrl-C.", file=sys.stderr)
    blocks = microphone_blocks(device, channel or 0) if file is None else file_blocks(file, channel)
    result = None
    for result in listen(blocks, recogniser, adaptation=adaptation, search=search):
        if json:
            print(dumps({**result.to_dict(), "path": file and str(file)}), flush=True)
        else:
            print(f"{result.words[0].start_s:.2f}\t{result.words[-1].end_s:.2f}\t{result.text}", flush=True)
    if result is None:
        warn(f"heard no speech on channel {channel or 0}; if there are others, choose one with --channel")
