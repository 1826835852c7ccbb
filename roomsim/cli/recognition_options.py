"""The options that the recognising commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roomsim.asr import METHODS, Adaptation, Search, read_arpa, read_room
from roomsim.asr.adapt.interface import PARTS
from roomsim.asr.adapt.methods.table import method_named

from ..errors import warn
from ..quantities import SECONDS
from .help import naming
from .options import number_in, words_in

Speech = Annotated[
    list[Path], Argument(metavar="LIST|AUDIO...", help="Speech lists, audio files or folders.")
]
Model = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="A model from `roomsim train`. By default the shipped model of English digits is used.",
    ),
]
Mlf = Annotated[
    Path | None,
    Option(metavar="FILE", help="Write the words and their times as an HTK master label file."),
]
SEARCH_PANEL = {"Search": "--grammar --lm --lm-weight --word-penalty --beam"}
PANELS = {
    "Model and adaptation": "--model --adapt --rirs --t60",
    "Variants of the methods": "--static-only --means-only --carry-over --without --band-step --direct-path",
    **SEARCH_PANEL,
}


def _search(
    *,
    grammar: str | None = None,
    lm: Path | None = None,
    lm_weight: float = Search.lm_weight,
    word_penalty: float | None = None,
    beam: float = Search.beam,
) -> Search:
    """The decoder's settings.

    Parameters:
        grammar (single|loop): Expect a single word in each file, or a loop of any number of words. By default
            the model decides, from the speech that it was trained on.
        lm (FILE): Use this bigram language model, in ARPA format, instead of the one in the model.
        lm_weight (X): The factor on the language model's log probabilities.
        word_penalty (X): What each word costs in log likelihood. Raise it if extra words appear, and lower it
            if words are lost. The default is 80, or 22 with a language model.
        beam (X): Drop hypotheses that fall this far behind the best, in log likelihood. A wider beam is
            slower and loses fewer.
    """
    bigram = None if lm is None else read_arpa(lm)
    return Search(
        grammar=grammar, language_model=bigram, lm_weight=lm_weight, word_penalty=word_penalty, beam=beam
    )


def _adaptation(
    *,
    method: Annotated[str, naming(METHODS, "--adapt")] = "none",
    rirs: list[Path] | None = None,
    t60_s: Annotated[float | None, Option("--t60", parser=number_in(SECONDS))] = None,
    static_only: bool = False,
    means_only: bool = False,
    carry_over: bool = False,
    without: list[str] | None = None,
    band_step: int = Adaptation.band_step,
    direct_path: str = Adaptation.direct_path,
) -> Adaptation:
    """The adaptation method and what it knows of the room.

    Parameters:
        method (METHOD): How to adapt to the room: {names}. Use auto unless you are comparing the methods.
        rirs (DIR): The room's impulse responses, or their JSON from `roomsim analyze`.
        t60_s (S): The room's T60 in seconds, if you know it.
        static_only: Adapt only the static features, and not their Deltas and Delta-Deltas.
        means_only: Adapt only the Gaussians' means, and not their variances.
        carry_over: Let a word's reverberation reach into the next word, in whole-word models.
        without (PART): Switch off a part of the method. The parts of combined are reverberation, noise,
            channel and loudness. Those of auto are network, dereverberation, frames, channel and learning.
        band_step (N): With band-t60, search the T60 in every Nth mel band and interpolate between them.
        direct_path (measured|flat): With frame-pmc, take the direct sound's spectrum as measured or as flat.
    """
    if method_named(method).room == "unused" and (rirs is not None or t60_s is not None):
        warn(f"--adapt {method} makes no use of --rirs or --t60; try --adapt auto")
    adaptation = Adaptation(
        method=method,
        room=None if rirs is None else read_room(rirs),
        t60_s=t60_s,
        static_only=static_only,
        means_only=means_only,
        carry_over=carry_over,
        without=tuple(words_in(without)),
        band_step=band_step,
        direct_path=direct_path,
    )
    for part in adaptation.without:
        if part not in PARTS.get(method, ()):
            warn(f"--adapt {method} has no part named {part}, so --without {part} changes nothing")
    return adaptation


SearchOptions = Annotated[Search, _search]
AdaptationOptions = Annotated[Adaptation, _adaptation]
