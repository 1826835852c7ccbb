"""``roomsim model``."""

from dataclasses import asdict
from pathlib import Path

from roomsim.asr import load_model

from ..io.files import to_json
from .help import with_help
from .options import Json


@with_help("roomsim model model.npz office.npz --plot seven.png --word seven")
def command(
    files: list[Path] | None = None, *, plot: Path | None = None, word: str | None = None, json: Json = False
) -> None:
    """Describe trained models, or plot one word as each of them expects to hear it.

    Parameters:
        files ([MODEL]...): Model files. Without any, the shipped model of English digits is described.
        plot (FILE): Write a picture of one word's spectrogram in each model.
        word (TEXT): The word to plot. The default is the model's first.
    """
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
