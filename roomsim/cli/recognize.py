"""``roomsim recognize``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from roomsim.asr import METHODS, Recognition, load_model, recognize, save_model
from roomsim.asr.scoring import words_of
from roomsim.datasets import Label, write_mlf

from ..errors import RoomsimError, warn
from ..files import check_writable, to_json
from ..parallel import Workers
from . import recognition_options as shared
from .options import Jobs, Json, Scheduler

Mlf = Annotated[
    Path | None, Option("--mlf", metavar="FILE", help="Write words and times as an HTK label file.")
]


def command(
    speech: shared.Speech,
    model: shared.Model = None,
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
    save: Annotated[
        Path | None, Option("--save-model", metavar="FILE", help="Keep the adapted model.")
    ] = None,
    mlf: Mlf = None,
    confusions: Annotated[Path | None, Option(metavar="FILE", help="Draw the confusion matrix.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Recognise speech, and count the word errors if the list has transcripts.

    In a room, use --adapt auto. Files that cannot be read are named, and the exit status is then 2.
    """
    adaptation = shared.adaptation_of(
        adapt, rirs, t60, static_only, means_only, carry_over, without, band_step, direct_path
    )
    search = shared.search_of(grammar, lm, lm_weight, word_penalty, beam)
    utterances = shared.read_speech(speech)
    said = {word for item in utterances for word in words_of(item.text or "")}
    if save and not METHODS[adapt].savable:
        raise RoomsimError(
            f"--adapt {adapt} makes a new model for every frame; drop --save-model, or use auto"
        )
    if confusions and not said:
        raise RoomsimError("--confusions needs transcripts; give a list with a text column")
    for path in filter(None, (save, mlf, confusions)):
        check_writable(path)
    if confusions:
        # matplotlib takes longer to load than a file takes to recognise.
        from roomsim.asr.plots import confusion_plot

        from ..report.figures import picture_format, save_figure

        picture_format(confusions)
    recogniser = load_model(model)
    if unknown := sorted(said - set(recogniser.words)):
        warn(f"the model lacks {len(unknown)} of the list's words, such as {unknown[0]!r}; check --model")
    results = recognize(
        utterances, recogniser, adaptation=adaptation, search=search, workers=Workers(jobs, scheduler)
    )
    score = results.score
    # Files come first, so that a closed pipe does not cost them.
    if save and results.model:
        save_model(save, results.model)
    if mlf:
        write_labels(mlf, results.utterances, ".rec")
    if confusions and score:
        save_figure(confusion_plot(score), confusions)
    if json:
        print(to_json(results.to_dict()))
    else:
        for item in results.utterances:
            if item.error is None:
                print(f"{item.path}\t{item.text}")
        if score:
            print(f"{score.summary()}\nWord errors: {score.wer_percent or 0:.2f} %")
    if any(item.error for item in results.utterances):
        raise Exit(2)


def write_labels(path: Path, results: Sequence[Recognition], suffix: str) -> None:
    """Entries are named by the file alone, unless two files have the same name."""
    files = [item.path or Path() for item in results]
    are_unique = len({file.stem for file in files}) == len(files)
    labels = {
        file.stem if are_unique else file.resolve().with_suffix("").as_posix(): [
            Label(word.text, word.start_s, word.end_s) for word in item.words
        ]
        for file, item in zip(files, results, strict=True)
    }
    write_mlf(path, labels, suffix=suffix)
