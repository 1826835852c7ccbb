"""``roomsim validate``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from roomsim.asr import load_model
from roomsim.asr.validation import read_rooms, validate
from roomsim.asr.validation.tables import outline
from roomsim.datasets import find_responses, read_list

from ..errors import RoomsimError
from ..io.files import to_json
from . import recognition_options as shared
from .options import Json, Noise, OutputFolder, Rooms, Seed, Snr, WorkerOptions, with_blocks, words_in


@with_blocks
def command(
    test: Annotated[Path, Option(metavar="LIST", help="Clean test speech; without --rirs, a corpus.")],
    output: OutputFolder,
    model: shared.Model = None,
    recognizer: Annotated[
        str | None,
        Option(
            metavar="WHICH",
            help='Another: "COMMAND {list}", whisper:MODEL, pocketsphinx or python:MODULE:NAME.',
        ),
    ] = None,
    timeout: Annotated[
        float | None,
        Option(
            metavar="S",
            help="How long that command may take for its next result. Default: 120, plus 5 times the audio.",
        ),
    ] = None,
    rirs: Annotated[
        list[Path] | None, Option(metavar="DIR", help="Responses to test with. Repeat it for more rooms.")
    ] = None,
    known_rirs: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="Other responses of each room, to adapt and train with."),
    ] = None,
    split_rooms: Annotated[
        bool | None, Option(help="Each file of --rirs is a room. Default: if their T60s differ.")
    ] = None,
    train: Annotated[Path | None, Option(metavar="LIST", help="Speech to train a matched model on.")] = None,
    methods: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Such as t60,rvm,auto:blind,t60:room. Default: all.")
    ] = None,
    noise: Noise = None,
    snr: Snr = None,
    rooms: Rooms = 0,
    seed: Seed = 0,
    *,
    search: shared.SearchOptions,
    workers: WorkerOptions,
    json: Json = False,
) -> None:
    """Measure what rooms do to a recogniser and what helps, in results.json and report.html. It resumes."""
    if model and recognizer is not None:
        raise RoomsimError("--model and --recognizer are two recognisers; give one")
    results = validate(
        load_model(model) if recognizer is None else recognizer,
        read_list(test),
        output,
        rooms=read_rooms(rirs, known_rirs or (), split_rooms=split_rooms) if rirs else (),
        known=find_responses(known_rirs) if known_rirs and not rirs else (),
        train=read_list(train) if train else (),
        methods=words_in(methods),
        noise=noise,
        snr_db=words_in(snr) or None,
        random_rooms=rooms,
        search=search,
        timeout_s=timeout,
        seed=seed,
        workers=workers,
    )
    print(to_json(results) if json else outline(results, output))
