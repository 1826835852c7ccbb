"""Pictures of word models and of recognition errors."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

from roomsim.arrays import Floats
from roomsim.errors import RoomsimError
from roomsim.mel import MEL_BANDS, mel_centers_hz
from roomsim.report.figures import literal, new_plot

from .frontend.settings import EXTERNAL, FRAME_SHIFT_S
from .hmm.model import AcousticModel
from .lm.words import spelling
from .scoring.word_errors import Score

__all__ = ["confusion_plot", "word_plot"]

_RANGE_DB = 35
_MOST_WORDS = 30


def _spectrogram_db(model: AcousticModel, word: str) -> Floats:
    """Shape (24, frames): a spline through the states' mean spectra, each at the middle of its state."""
    if word not in model.units.dictionary:
        raise RoomsimError(f"the model has no word {word!r}; choose from {', '.join(model.words[:20])}")
    if model.front_end.kind == EXTERNAL:
        raise RoomsimError("this model was trained on another program's features, so its spectra are unknown")
    states = [*model.units.word_states(word), model.units.pause_states[0]]
    statics = model.mixtures.state_means(model.mixtures.means[:, 0])[states]
    levels_db = 10 / np.log(10) * (statics @ model.front_end.to_bands)[:, :MEL_BANDS]
    durations_s = model.durations_s[states]
    centres_s = np.cumsum(durations_s) - durations_s / 2
    times_s = np.arange(0, durations_s.sum(), FRAME_SHIFT_S)
    return CubicSpline(centres_s, levels_db, bc_type="natural")(np.clip(times_s, *centres_s[[0, -1]])).T


def word_plot(models: Mapping[str, AcousticModel], word: str) -> Figure:
    """Draw a word as each of several models expects it.

    Parameters
    ----------
    models : mapping of str to AcousticModel
        The models by their titles, such as a clean and an adapted one.
    word : str
        A word that all of them know.

    Returns
    -------
    matplotlib.figure.Figure
        One spectrogram for each model, all on one scale.
    """
    pictures = {title: _spectrogram_db(model, spelling(word)) for title, model in models.items()}
    top_db = max(picture.max() for picture in pictures.values())
    figure = Figure(figsize=(5.6, 1.2 + 1.5 * len(models)), layout="constrained")
    panels = figure.subplots(len(models), sharex=True, squeeze=False)[:, 0]
    ticks_hz = [300, 1000, 2000, 3500]
    for axes, (title, picture) in zip(panels, pictures.items(), strict=True):
        extent = (0, picture.shape[1] * FRAME_SHIFT_S, -0.5, MEL_BANDS - 0.5)
        image = axes.imshow(picture - top_db, "magma", origin="lower", aspect="auto", extent=extent)
        image.set_clim(-_RANGE_DB, 0)
        axes.set_yticks(np.interp(ticks_hz, mel_centers_hz(), range(MEL_BANDS)), map(str, ticks_hz))
        axes.set_facecolor("#b9bec6")  # where a shorter word has ended; white would read as loud
        axes.set_title(literal(title), fontsize=10)
    panels[-1].set(
        xlabel="Time (s)", xlim=(0, max(picture.shape[1] for picture in pictures.values()) * FRAME_SHIFT_S)
    )
    figure.supylabel("Frequency (Hz)", fontsize=10)
    figure.colorbar(image, ax=panels, label="Level (dB)")
    return figure


def confusion_plot(score: Score) -> Figure:
    """Draw how often each word was recognised as each other word.

    Parameters
    ----------
    score : Score
        The errors, from `score` or `Results.score`.

    Returns
    -------
    matplotlib.figure.Figure
        The confusion matrix. Of a large vocabulary it shows the 30 words with most errors.
    """
    errors: Counter[str] = Counter()
    for pair, count in score.confusions.items():
        errors.update({word: 0 if pair[0] == pair[1] else count for word in pair if word is not None})
    words = [*sorted(word for word, _ in errors.most_common(_MOST_WORDS)), None]
    counts = np.array([[score.confusions[said, recognised] for recognised in words] for said in words])
    side = 2.6 + 0.27 * len(words)
    figure, axes = new_plot("Recognised as", "Spoken word", (side, side))
    mistakes = np.where(np.eye(len(words)), 0, counts)
    axes.imshow(mistakes, cmap="Oranges", vmin=0, vmax=1.5 * max(mistakes.max(), 1))
    for row, column in np.argwhere(counts):
        axes.text(column, row, counts[row, column], ha="center", va="center", fontsize=8)
    names = [literal(word) for word in words if word is not None]
    axes.set_xticks(range(len(words)), [*names, "(deleted)"], rotation=90)
    axes.set_yticks(range(len(words)), [*names, "(inserted)"])
    axes.grid(False)
    shown = f"; the {_MOST_WORDS} worst words are shown" if len(errors) > _MOST_WORDS else ""
    axes.set_title(f"Errors: {score.errors} in {score.words} words{shown}", fontsize=10)
    edges = np.arange(len(words) - 1) + 0.5
    for draw in (axes.hlines, axes.vlines):
        draw(edges, -0.5, len(words) - 0.5, color="white", linewidth=1)
    return figure
