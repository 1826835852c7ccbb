"""roomsim corpus: import, generate and export speech corpora."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from roomsim.datasets import export_corpus, import_corpus, read_list
from roomsim.datasets.corpus import aurora5_recipe, simple_recipe
from roomsim.datasets.effects.chain import EFFECTS, Effects
from roomsim.datasets.generate.recipe import Recipe
from roomsim.datasets.generate.recipe_file import AURORA5, read_recipe
from roomsim.datasets.generate.run import run_recipe
from roomsim.datasets.importing import LAYOUTS

from ..errors import RoomsimError
from ..io.files import to_json, write_text
from ..parallel import Workers
from ..quantities import DECIBELS, SECONDS, parse_quantity, parse_range
from .options import (
    Json,
    Noise,
    OutputFile,
    OutputFolder,
    Rirs,
    Seed,
    Snr,
    WorkerOptions,
    number_in,
    with_blocks,
    words_in,
)

command = Typer(rich_markup_mode=None)

SpeechList = Annotated[Path, Argument(metavar="LIST", help="A speech list.")]
_CODEC_HELP = "amr-nb (a random mode, with lost frames) or gsm (GSM 06.10)."


@command.command("import")
def import_(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of the corpus.")],
    output: OutputFile,
    layout: Annotated[
        str | None, Option(metavar="NAME", help=f"One of {', '.join(LAYOUTS)}. Default: recognised.")
    ] = None,
    subset: Annotated[str | None, Option(metavar="NAME", help="Keep only this part, such as test.")] = None,
    as_json: Json = False,
) -> None:
    """Make a speech list from a corpus's folder."""
    utterances = import_corpus(folder, output, layout=layout, subset=subset)
    speakers = len({utterance.speaker for utterance in utterances} - {None})
    summary = {"path": output, "files": len(utterances), "speakers": speakers}
    print(to_json(summary) if as_json else f"Wrote {output}: {len(utterances)} files, {speakers} speakers")


def _effects(
    colouration: Annotated[
        float,
        Option(
            metavar="DB", parser=number_in(DECIBELS), help="Random frequency responses of this deviation."
        ),
    ] = 0.0,
    g712: Annotated[bool, Option("--g712", help="Keep only the telephone band.")] = False,
    point_noise: Annotated[
        bool, Option("--point-noise", help="The noise is a source in the same room.")
    ] = False,
    codec: Annotated[str | None, Option(metavar="NAME", help=_CODEC_HELP)] = None,
    share: Annotated[
        list[str] | None,
        Option(metavar="EFFECT=X", help=f"The share of files that get {', '.join(EFFECTS)}."),
    ] = None,
    targets: Annotated[
        str | None, Option(metavar="early|dry", help="Write aligned targets for training enhancement.")
    ] = None,
) -> Effects:
    shares = {}
    for word in words_in(share):
        effect, _, text = word.partition("=")
        if (value := parse_quantity(text, {"%": 100})) is None or effect in shares:
            raise RoomsimError(f"--share is {word!r}; name each effect once, such as room=0.8,noise=50%")
        shares[effect] = value
    return Effects(colouration, g712, point_noise, codec, shares=shares, targets=targets)


@command.command()
@with_blocks
def make(
    speech: SpeechList,
    output: OutputFolder,
    rirs: Rirs = None,
    t60: Annotated[
        str | None, Option("--t60", metavar="S", help="Simulate rooms of this T60, or in a range: 0.3..0.6.")
    ] = None,
    all_channels: Annotated[
        bool, Option("--all-channels", help="Keep all microphones of a response.")
    ] = False,
    array: Annotated[
        str | None,
        Option(metavar="SHAPE", help="Simulated microphones: line:4:5cm, circle:8:20cm, or X,Y,Z of each."),
    ] = None,
    noise: Noise = None,
    snr: Snr = None,
    snr_weighting: Annotated[
        str | None, Option(metavar="NAME", help="Measure the SNR through g712 (the default) or flat.")
    ] = None,
    *,
    effects: Annotated[Effects, _effects],
    rate: Annotated[
        int | None, Option(metavar="HZ", help="Sample rate in Hz. Default: each file's own.")
    ] = None,
    recipe: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML recipe, in place of the options above.")
    ] = None,
    seed: Seed = 0,
    workers: WorkerOptions,
    as_json: Json = False,
) -> None:
    """Add rooms, noise, colouration and a telephone channel to speech."""
    if recipe is None:
        t60_s = None if t60 is None else parse_range(t60, SECONDS)
        if t60 is not None and t60_s is None:
            raise RoomsimError(f"--t60 is {t60!r}; give seconds or a range of them, such as 0.5 or 0.3..0.6")
        levels, weighting = words_in(snr) or None, snr_weighting or "g712"
        plan = simple_recipe(rirs, t60_s, all_channels, array, noise, levels, weighting, rate, effects)
    elif any(
        (effects != Effects(), rirs, t60, all_channels, array, noise, snr, snr_weighting, rate is not None)
    ):
        raise RoomsimError(
            f"--recipe sets rooms, noise, channel and rate; change them in {recipe}, not by options"
        )
    else:
        plan = read_recipe(recipe)
    _run(speech, output, plan, seed, workers, as_json)


@command.command()
@with_blocks
def aurora5(
    speech: SpeechList,
    output: OutputFolder,
    noise: Noise = None,
    car_noise: Annotated[
        list[Path] | None, Option(metavar="DIR", help="In place of --noise in the car.")
    ] = None,
    interior_noise: Annotated[
        list[Path] | None, Option(metavar="DIR", help="In place of --noise indoors.")
    ] = None,
    codec: Annotated[str, Option(metavar="NAME", help=_CODEC_HELP)] = "amr-nb",
    seed: Seed = 0,
    *,
    workers: WorkerOptions,
    as_json: Json = False,
) -> None:
    """Make the 30 test sets of Aurora-5 from clean speech."""
    plan = aurora5_recipe(car_noise or noise, interior_noise or noise, codec)
    _run(speech, output, plan, seed, workers, as_json)


@command.command("recipe")
def copy_recipe(output: OutputFile) -> None:
    """Write the Aurora-5 recipe, to change it for `corpus make --recipe`."""
    if output.exists():
        raise RoomsimError(f"{output}: exists, and may hold your changes; choose another name")
    write_text(output, AURORA5.read_text(encoding="utf-8"))
    print(f"Wrote {output}")


@command.command()
def export(
    speech: SpeechList,
    output: OutputFolder,
    toolkit: Annotated[str, Option("--format", metavar="NAME", help="kaldi, lhotse or htk.")],
    as_json: Json = False,
) -> None:
    """Write a speech list for Kaldi, lhotse or HTK."""
    files = export_corpus(read_list(speech), output, format=toolkit)
    print(to_json({"paths": files}) if as_json else "\n".join(f"Wrote {file}" for file in files))


def _run(speech: Path, output: Path, recipe: Recipe, seed: int, workers: Workers, as_json: bool) -> None:
    summary = run_recipe(read_list(speech), output, recipe, seed, workers, source_list=speech)
    sets = f" in {len(summary.conditions)} test sets" if len(summary.conditions) > 1 else ""
    reused = f", {summary.reused} of them from an earlier run" if summary.reused else ""
    print(
        to_json(asdict(summary)) if as_json else f"Wrote {summary.path}: {summary.files} files{sets}{reused}"
    )
