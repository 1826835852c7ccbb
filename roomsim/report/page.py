"""Self-contained HTML pages. Every piece of text is escaped here, so callers pass plain strings."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import NewType

import soundfile
from matplotlib.figure import Figure

from ..audio import Audio
from ..io.files import PathLike, write_text

Html = NewType("Html", str)

_PLAYER_RATE_HZ = 16000
_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"


def heading(text: str, level: int = 2) -> Html:
    return Html(f"<h{level}>{escape(text)}</h{level}>")


def paragraph(text: str, style: str = "") -> Html:
    """``style`` is ``"summary"``, ``"warning"``, ``"note"`` or empty."""
    return Html(f'<p class="{escape(style)}">{escape(text)}</p>')


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(row(cells, "td") for cells in rows)
    return Html(f'<div class="table"><table>{row(header, "th")}\n{body}</table></div>')


def picture(figure: Figure, caption: str) -> Html:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    text = escape(caption)
    return Html(f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>')


def marked_words(pairs: Iterable[tuple[str | None, str | None]]) -> Html:
    """Each pair is a word that was said and the one recognised, with None for a gap."""

    def tagged(word: str | None, tag: str) -> str:
        return f"<{tag}>{escape(word)}</{tag}>" if word else ""

    words = (
        escape(said or "") if said == found else f"{tagged(said, 'del')} {tagged(found, 'mark')}".strip()
        for said, found in pairs
    )
    return Html(" ".join(words))


def player(title: str, audio: Audio, text: Html) -> Html:
    """Embed the sound in the page at a fixed peak level, as MP3 if libsndfile can write that."""
    samples, sound = audio.resampled(_PLAYER_RATE_HZ).mono(), io.BytesIO()
    container, kind = ("MP3", "mpeg") if "MP3" in soundfile.available_formats() else ("WAV", "wav")
    peak = abs(samples).max(initial=0) or 1
    soundfile.write(sound, 0.8 * samples / peak, _PLAYER_RATE_HZ, format=container)
    source = f"data:audio/{kind};base64,{base64.b64encode(sound.getvalue()).decode()}"
    control = f'<audio controls src="{source}"></audio>'
    return Html(f'<div class="player"><b>{escape(title)}</b>{control}<span>{text}</span></div>')


def gallery(pictures: Iterable[Html]) -> Html:
    """Pictures side by side on a wide screen, stacked on a narrow one."""
    return Html('<div class="gallery">' + "\n".join(pictures) + "</div>")


def write_page(path: PathLike, title: str, parts: Iterable[Html]) -> None:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = "\n".join([heading(title, 1), *parts])
    write_text(
        path,
        f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="roomsim-report-format" content="1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body>
{body}
</body>
</html>
""",
    )
