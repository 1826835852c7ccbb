"""Making corpora: from a few settings, from a recipe file, or as Aurora-5 was made."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from roomsim import ImpulseResponse, RoomsimError
from roomsim.io.files import PathLike
from roomsim.parallel import Workers

from .effects.codecs import CODEC_RATE_HZ
from .effects.sources import NoiseSource, RoomSource
from .generate.recipe import Recipe, Scenario
from .generate.recipe_file import AURORA5, read_recipe
from .generate.run import CorpusSummary, run_recipe
from .lists.speech_list import Utterance, read_list


def make_corpus(
    utterances: Iterable[Utterance],
    out: PathLike,
    *,
    rirs: PathLike | Sequence[ImpulseResponse] | None = None,
    t60_s: tuple[float, float] | None = None,
    noise: PathLike | None = None,
    snr_db: float | Sequence[float | None] | None = None,
    snr_weighting: str = "g712",
    g712: bool = False,
    codec: str | None = None,
    rate_hz: int | None = None,
    seed: int = 0,
    workers: Workers | None = None,
) -> list[Utterance]:
    """Write the utterances under ``out`` as heard in a room and in noise, and return ``out/corpus.tsv``.

    Files that an earlier run finished with the same settings and inputs are kept.

    Parameters
    ----------
    rirs : responses to draw from, or their file or folder
    t60_s : without ``rirs``, simulate rooms with a T60 in this range
    noise : a recording or a folder of them; without it an SNR is met with synthetic pink noise
    snr_db : one SNR, or several for a test set each, where None is no noise
    snr_weighting : "g712" measures speech and noise in the telephone band, "flat" as they are
    g712 : keep only the telephone band
    codec : "amr-nb" or "gsm"
    rate_hz : the output's rate; by default each file's own, or 8000 with a codec

    Raises
    ------
    RoomsimError : naming all unreadable files, after the others are done
    """
    recipe = simple_recipe(rirs, t60_s, noise, snr_db, snr_weighting, g712, codec, rate_hz)
    return read_list(run_recipe(list(utterances), out, recipe, seed, workers or Workers()).path)


def make_from_recipe(
    utterances: Iterable[Utterance],
    out: PathLike,
    recipe: PathLike,
    *,
    seed: int = 0,
    workers: Workers | None = None,
) -> CorpusSummary:
    """Make the test sets of a TOML recipe, as `make_corpus` makes its own."""
    return run_recipe(list(utterances), out, read_recipe(recipe), seed, workers or Workers())


def make_aurora5(
    utterances: Iterable[Utterance],
    out: PathLike,
    *,
    car_noise: PathLike | None = None,
    interior_noise: PathLike | None = None,
    codec: str = "amr-nb",
    seed: int = 0,
    workers: Workers | None = None,
) -> CorpusSummary:
    """Make the 30 test sets of Aurora-5. Noise without recordings is synthetic, with a warning."""
    recipe = aurora5_recipe(car_noise, interior_noise, codec)
    return run_recipe(list(utterances), out, recipe, seed, workers or Workers())


def simple_recipe(
    rirs: PathLike | Sequence[ImpulseResponse] | None,
    t60_s: tuple[float, float] | None,
    noise: PathLike | None,
    snr_db: float | Sequence[float | None] | None,
    snr_weighting: str,
    g712: bool,
    codec: str | None,
    rate_hz: int | None,
) -> Recipe:
    if rirs is not None and t60_s is not None:
        raise RoomsimError("`rirs` gives measured rooms and `t60_s` simulated ones; give one of them")
    if noise is not None and snr_db is None:
        raise RoomsimError("`noise` needs a level; add `snr_db`, for example `snr_db` 10")
    responses = Path(rirs) if isinstance(rirs, str | os.PathLike) else rirs
    room = None if responses is None and t60_s is None else RoomSource("room", responses, t60_s)
    levels = snr_db if isinstance(snr_db, Iterable) else [snr_db]
    levels_db = tuple(None if level is None else float(level) for level in levels)
    source = None if levels_db == (None,) else NoiseSource("noise", None if noise is None else Path(noise))
    scenario = Scenario("reverberant" if room else "dry", room, g712, source, levels_db, codec)
    return Recipe((scenario,), CODEC_RATE_HZ if codec and rate_hz is None else rate_hz, snr_weighting)


def aurora5_recipe(car_noise: PathLike | None, interior_noise: PathLike | None, codec: str) -> Recipe:
    recipe = read_recipe(AURORA5)
    recordings = {"car": car_noise, "interior": interior_noise}

    def adjusted(scenario: Scenario) -> Scenario:
        noise = scenario.noise
        if noise and (given := recordings[noise.name]) is not None:
            noise = replace(noise, recordings=Path(given))
        return replace(scenario, noise=noise, codec=scenario.codec and codec)

    return replace(recipe, scenarios=tuple(map(adjusted, recipe.scenarios)))
