"""Making corpora: from a few settings, from a recipe file, or as Aurora-5 was made."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from roomsim import RoomsimError
from roomsim.io.files import PathLike
from roomsim.parallel import Workers

from .effects.chain import Effects
from .effects.codecs import CODEC_RATE_HZ
from .effects.sources import (
    NoiseSource,
    Recordings,
    Responses,
    RoomSource,
    array_positions,
    as_range,
    as_sources,
)
from .generate.recipe import Level, Recipe, Scenario, parse_level
from .generate.recipe_file import AURORA5, read_recipe
from .generate.run import CorpusSummary, run_recipe
from .lists.speech_list import Utterance, read_list


def make_corpus(
    utterances: Iterable[Utterance],
    out: PathLike,
    *,
    rirs: Responses | None = None,
    t60_s: float | tuple[float, float] | None = None,
    noise: PathLike | Iterable[PathLike] | None = None,
    snr_db: float | str | Sequence[Level | str] | None = None,
    snr_weighting: str = "g712",
    g712: bool = False,
    codec: str | None = None,
    rate_hz: int | None = None,
    colouration_db: float = 0.0,
    all_channels: bool = False,
    array_m: str | ArrayLike | None = None,
    point_noise: bool = False,
    shares: Mapping[str, float] | None = None,
    targets: str | None = None,
    seed: int = 0,
    workers: Workers | None = None,
) -> list[Utterance]:
    """Write the utterances under ``out`` as heard in a room and in noise, and return ``out/corpus.tsv``.

    Files that an earlier run finished with the same settings and inputs are kept.

    Parameters
    ----------
    rirs : responses to draw from, or their files, folders or lists of files
    t60_s : without ``rirs``, simulate rooms with a T60 in this range
    noise : files, folders or lists of recordings; without it an SNR is met with synthetic pink noise
    snr_db : one SNR, or several for a test set each, where None is no noise. ``"0..20"`` in
        place of a number draws an SNR for each file.
    snr_weighting : "g712" measures speech and noise in the telephone band, "flat" as they are
    g712 : keep only the telephone band
    codec : "amr-nb" or "gsm"
    rate_hz : the output's rate; by default each file's own, or 8000 with a codec
    colouration_db, all_channels, array_m, point_noise, shares : as for `Augmenter`
    targets : "early" or "dry" writes each file's target too, and names it in the column ``target``

    Raises
    ------
    RoomsimError : naming all unreadable files, after the others are done
    """
    effects = Effects(colouration_db, g712, point_noise, codec, shares=dict(shares or {}), targets=targets)
    recipe = simple_recipe(rirs, t60_s, all_channels, array_m, noise, snr_db, snr_weighting, rate_hz, effects)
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
    car_noise: PathLike | Iterable[PathLike] | None = None,
    interior_noise: PathLike | Iterable[PathLike] | None = None,
    codec: str = "amr-nb",
    seed: int = 0,
    workers: Workers | None = None,
) -> CorpusSummary:
    """Make the 30 test sets of Aurora-5. Noise without recordings is synthetic, with a warning."""
    recipe = aurora5_recipe(car_noise, interior_noise, codec)
    return run_recipe(list(utterances), out, recipe, seed, workers or Workers())


def simple_recipe(
    rirs: Responses | None,
    t60_s: float | tuple[float, float] | None,
    all_channels: bool,
    array_m: str | ArrayLike | None,
    noise: PathLike | Iterable[PathLike] | None,
    snr_db: float | str | Sequence[Level | str] | None,
    snr_weighting: str,
    rate_hz: int | None,
    effects: Effects,
) -> Recipe:
    if rirs is not None and t60_s is not None:
        raise RoomsimError("`rirs` gives measured rooms and `t60_s` simulated ones; give one of them")
    if noise is not None and snr_db is None:
        raise RoomsimError("`noise` needs a level; add `snr_db`, for example `snr_db` 10")
    room = None
    if rirs is not None or t60_s is not None or all_channels or array_m is not None:
        span = None if t60_s is None else as_range("`t60_s`", t60_s)
        positions_m = None if array_m is None else array_positions(array_m)
        room = RoomSource("room", as_sources(rirs), span, all_channels=all_channels, array_m=positions_m)
    levels = [snr_db] if isinstance(snr_db, str) or not isinstance(snr_db, Iterable) else snr_db
    levels_db = tuple(map(parse_level, levels))
    recordings: Recordings | None = noise
    source = None if levels_db == (None,) else NoiseSource("noise", as_sources(recordings))
    scenario = Scenario("reverberant" if room else "dry", room, source, levels_db, effects)
    return Recipe((scenario,), CODEC_RATE_HZ if effects.codec and rate_hz is None else rate_hz, snr_weighting)


def aurora5_recipe(car_noise: Recordings | None, interior_noise: Recordings | None, codec: str) -> Recipe:
    recipe = read_recipe(AURORA5)
    recordings = {"car": car_noise, "interior": interior_noise}

    def adjusted(scenario: Scenario) -> Scenario:
        noise = scenario.noise
        if noise and (given := recordings[noise.name]) is not None:
            noise = replace(noise, recordings=as_sources(given))
        effects = replace(scenario.effects, codec=scenario.effects.codec and codec)
        return replace(scenario, noise=noise, effects=effects)

    return replace(recipe, scenarios=tuple(map(adjusted, recipe.scenarios)))
