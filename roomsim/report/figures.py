"""The look that all plots share. Figures are made without pyplot, so no screen or global state is needed."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import RoomsimError
from ..io.files import PathLike, atomic_path

# Okabe and Ito's colours, which stay distinct with colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")


def new_plot(x_label: str, y_label: str, size: tuple[float, float] = (5.6, 3.6)) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.set_prop_cycle(color=COLOURS)
    axes.grid(color="#e3e6ea")
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: str) -> str:
    """Escape a user's text for a label, since matplotlib would read dollar signs as a formula."""
    return text.replace("$", r"\$")


def picture_format(path: PathLike) -> str:
    suffix = str(path).rpartition(".")[2].lower()
    if suffix not in ("png", "svg", "pdf"):
        raise RoomsimError(f"{path}: unknown picture format; end the name with .png, .svg or .pdf")
    return suffix


def save_figure(figure: Figure, path: PathLike) -> None:
    suffix = picture_format(path)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=suffix, dpi=130)
