"""The options that the recognising commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roomsim.asr import METHODS, Adaptation, Search, read_arpa, read_room
from roomsim.asr.adapt.interface import PARTS
from roomsim.asr.adapt.methods import method_named
from roomsim.asr.htk.features import FEATURE_SUFFIXES
from roomsim.datasets import Utterance, read_list

from ..audio import AUDIO_SUFFIXES, find_files
from ..errors import RoomsimError, warn
from ..quantities import SECONDS
from .options import number_in, words_in

Speech = Annotated[
    list[Path], Argument(metavar="LIST | AUDIO...", help="Speech lists, audio files or folders.")
]
Model = Annotated[
    Path | None, Option("--model", metavar="FILE", help="A trained model. Default: the digits that ship.")
]
Grammar = Annotated[
    str | None, Option("--grammar", metavar="single|loop", help="One word per file, or any number of words.")
]
LanguageModel = Annotated[
    Path | None, Option("--lm", metavar="FILE", help="An ARPA bigram, for the model's own.")
]
LmWeight = Annotated[float, Option("--lm-weight", metavar="X", help="The weight of the bigram.")]
WordPenalty = Annotated[
    float | None,
    Option("--word-penalty", metavar="X", help="The cost of a word: more gives fewer insertions."),
]
Beam = Annotated[float, Option("--beam", metavar="X", help="The search's width, in log likelihood.")]
Adapt = Annotated[str, Option("--adapt", metavar="METHOD", help=f"One of {', '.join(METHODS)}.")]
KnownRoom = Annotated[
    Path | None,
    Option("--rirs", metavar="DIR", help="Impulse responses of the room, or the JSON of `roomsim analyze`."),
]
T60 = Annotated[
    float | None, Option("--t60", metavar="S", parser=number_in(SECONDS), help="The room's T60, if known.")
]
StaticOnly = Annotated[bool, Option("--static-only", help="Leave Deltas and Delta-Deltas as they are.")]
MeansOnly = Annotated[bool, Option("--means-only", help="Leave variances as they are, as the papers do.")]
CarryOver = Annotated[bool, Option("--carry-over", help="Let whole words begin in the tail of another.")]
Without = Annotated[
    list[str] | None,
    Option(
        "--without",
        metavar="PART",
        help="Switch off reverberation, noise, channel or loudness in combined; "
        "frames, channel or learning in auto.",
    ),
]
BandStep = Annotated[int, Option("--band-step", metavar="N", help="band-t60 searches every Nth mel band.")]
DirectPath = Annotated[
    str, Option("--direct-path", metavar="measured|flat", help="The direct path of frame-pmc.")
]
DEFAULT_SEARCH, DEFAULT_ADAPTATION = Search(), Adaptation()


def read_speech(paths: list[Path]) -> list[Utterance]:
    utterances: list[Utterance] = []
    for path in paths:
        if path.is_dir():
            files = find_files(path)
            if not files:
                raise RoomsimError(
                    f"{path}: holds no audio files; give a folder of WAV or FLAC files, or a list"
                )
            utterances += map(Utterance, files)
        elif path.suffix.lower() in AUDIO_SUFFIXES | FEATURE_SUFFIXES or _is_binary(path):
            utterances.append(Utterance(path))
        elif path.suffix.lower() in (".mat", ".sofa"):
            raise RoomsimError(f"{path}: holds a room's responses, not speech; give it as --rirs")
        else:
            utterances += read_list(path)
    return utterances


def _is_binary(path: Path) -> bool:
    """Audio under another suffix, such as a recorder's .bwf, known by how its container starts."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"RIFF", b"RIFX", b"RF64", b"fLaC", b"OggS", b"FORM", b"NIST")


def search_of(
    grammar: str | None, lm: Path | None, lm_weight: float, word_penalty: float | None, beam: float
) -> Search:
    bigram = None if lm is None else read_arpa(lm)
    return Search(
        grammar=grammar, language_model=bigram, lm_weight=lm_weight, word_penalty=word_penalty, beam=beam
    )


def adaptation_of(
    method: str,
    rirs: Path | None,
    t60_s: float | None,
    static_only: bool,
    means_only: bool,
    carry_over: bool,
    without: list[str] | None,
    band_step: int,
    direct_path: str,
) -> Adaptation:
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
