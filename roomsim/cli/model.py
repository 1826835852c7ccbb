"""``roomsim model``."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roomsim.asr import load_model

from ..io.files import to_json
from .options import Json


def command(
    files: Annotated[
        list[Path] | None, Argument(metavar="[MODEL]...", help="Default: the digits that ship.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw a word of each model as a spectrogram.")
    ] = None,
    word: Annotated[str | None, Option(metavar="TEXT", help="The word to draw. Default: the first.")] = None,
    json: Json = False,
) -> None:
    """Describe trained models, or plot one word as each of them expects it."""
    models = {str(file): load_model(file) for file in files} if files else {"digits": load_model()}
    if plot:
        # matplotlib takes longer to load than a model takes to describe.
        from roomsim.asr.plots import word_plot

        from ..report.figures import save_figure

        save_figure(word_plot(models, word or next(iter(models.values())).words[0]), plot)
    if json:
        facts = [
            {"file": name, "words": m.words, "front_end": asdict(m.front_end), "grammar": m.grammar}
            | {"sets": m.sets, **m.notes}
            for name, m in models.items()
        ]
        print(to_json(facts))
        return
    for name, model in models.items():
        print(f"{name}: {model.summary()}\n  words: {' '.join(model.words)}\n  grammar: {model.grammar}")
        for title, note in model.notes.items():
            print(f"  {title}: {note}")
