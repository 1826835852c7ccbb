"""``roomsim validate``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from roomsim.asr import load_model
from roomsim.asr.validation import MeasuredRoom, validate
from roomsim.asr.validation.report import HEADER, method_rows
from roomsim.datasets import read_list

from ..analysis.tables import text_table
from ..errors import RoomsimError
from ..files import to_json
from ..parallel import Workers
from ..response_files import read_responses
from . import recognition_options as shared
from .options import Jobs, Json, Noise, OutputFolder, Rooms, Scheduler, Seed, Snr, levels_db, words_in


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
    grammar: shared.Grammar = None,
    lm: shared.LanguageModel = None,
    lm_weight: shared.LmWeight = shared.DEFAULT_SEARCH.lm_weight,
    word_penalty: shared.WordPenalty = None,
    beam: shared.Beam = shared.DEFAULT_SEARCH.beam,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Compare the adaptation methods, and write results.json and report.html. Run it again to resume."""
    tested, known = rirs or [], [read_responses(path) for path in known_rirs or ()]
    if known and len(known) != max(len(tested), 1):
        raise RoomsimError("--known-rirs must be given once for each --rirs, in the same order")
    names = [_room_name(path) for path in tested]
    measured = [
        MeasuredRoom(
            name if names.count(name) == 1 else f"{name} {at + 1}",
            read_responses(path),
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
        snr_db=levels_db(snr) if snr else None,
        random_rooms=rooms,
        search=shared.search_of(grammar, lm, lm_weight, word_penalty, beam),
        seed=seed,
        workers=Workers(jobs, scheduler),
    )
    print(to_json(results) if json else outline(results, output))


def _room_name(path: Path) -> str:
    folder = path.resolve()
    return folder.parent.name if folder.name in ("test", "known") else folder.stem


def outline(results: Mapping[str, Any], output: Path) -> str:
    tables = [
        f"{each['name']}\n{text_table([HEADER, *method_rows(each)])}\n" for each in results["conditions"]
    ]
    return "\n".join([*tables, f"Wrote {output / 'report.html'}"])
