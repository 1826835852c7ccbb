"""``roomsim validate``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from roomsim.asr import load_model
from roomsim.asr.validation import MeasuredRoom, validate
from roomsim.asr.validation.report import outline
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
    rirs: Annotated[
        list[Path] | None, Option(metavar="DIR", help="Responses to test with. Repeat it for more rooms.")
    ] = None,
    known_rirs: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="Other responses of each room, to adapt and train with."),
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
    """Compare the adaptation methods, and write results.json and report.html. Run it again to resume."""
    tested, known = rirs or [], [find_responses(path) for path in known_rirs or ()]
    if known and len(known) != max(len(tested), 1):
        raise RoomsimError("--known-rirs must be given once for each --rirs, in the same order")
    names = [_room_name(path) for path in tested]
    measured = [
        MeasuredRoom(
            name if names.count(name) == 1 else f"{name} {at + 1}",
            find_responses(path),
            known[at] if known else (),
        )
        for at, (name, path) in enumerate(zip(names, tested, strict=True))
    ]
    results = validate(
        load_model(model),
        read_list(test),
        output,
        rooms=measured,
        known=known[0] if known and not tested else (),
        train=read_list(train) if train else (),
        methods=words_in(methods),
        noise=noise,
        snr_db=words_in(snr) or None,
        random_rooms=rooms,
        search=search,
        seed=seed,
        workers=workers,
    )
    print(to_json(results) if json else outline(results, output))


def _room_name(path: Path) -> str:
    folder = path.resolve()
    return folder.parent.name if folder.name in ("test", "known") else folder.stem
