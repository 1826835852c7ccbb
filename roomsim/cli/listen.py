"""``roomsim listen``."""

import sys
from json import dumps
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roomsim.asr import file_blocks, listen, load_model
from roomsim.measure import microphone_blocks

from ..errors import RoomsimError, warn
from . import recognition_options as shared
from .options import Device


def command(
    file: Annotated[
        Path | None, Argument(metavar="[AUDIO]", help="A file of any length. Default: the microphone.")
    ] = None,
    model: shared.Model = None,
    device: Device = None,
    channel: Annotated[int, Option(metavar="N", help="The input channel, counted from 0.")] = 0,
    grammar: shared.Grammar = None,
    adapt: shared.Adapt = "none",
    rirs: shared.KnownRoom = None,
    t60: shared.T60 = None,
    static_only: shared.StaticOnly = False,
    means_only: shared.MeansOnly = False,
    carry_over: shared.CarryOver = False,
    without: shared.Without = None,
    band_step: shared.BandStep = shared.DEFAULT_ADAPTATION.band_step,
    direct_path: shared.DirectPath = shared.DEFAULT_ADAPTATION.direct_path,
    lm: shared.LanguageModel = None,
    lm_weight: shared.LmWeight = shared.DEFAULT_SEARCH.lm_weight,
    word_penalty: shared.WordPenalty = None,
    beam: shared.Beam = shared.DEFAULT_SEARCH.beam,
    json: Annotated[bool, Option("--json", help="Print one line of JSON per utterance.")] = False,
) -> None:
    """Recognise a microphone or a long file, and print each utterance when it has ended."""
    if file and device:
        raise RoomsimError("--device and a file are two sources; give one")
    adaptation = shared.adaptation_of(
        adapt, rirs, t60, static_only, means_only, carry_over, without, band_step, direct_path
    )
    search = shared.search_of(grammar, lm, lm_weight, word_penalty, beam)
    recogniser = load_model(model)
    if file is None:
        print("Listening. Stop with Ctrl-C.", file=sys.stderr)
    blocks = microphone_blocks(device, channel) if file is None else file_blocks(file, channel)
    result = None
    for result in listen(blocks, recogniser, adaptation=adaptation, search=search):
        if json:
            print(dumps({**result.to_dict(), "path": file and str(file)}), flush=True)
        else:
            print(f"{result.words[0].start_s:.2f}\t{result.words[-1].end_s:.2f}\t{result.text}", flush=True)
    if result is None:
        warn(f"heard no speech on channel {channel}; if there are others, choose one with --channel")
