"""``roomsim analyze``."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path

from ..analysis import THESIS_DIRECT_WINDOW_S, Analysis, analyze_all, write_csv
from ..analysis.analyzer import DIRECT_WINDOW_RANGE_S
from ..errors import RoomsimError, check_range
from ..io.files import to_json
from ..io.response_files import check_report_target
from ..quantities import MILLISECONDS, parse_quantity
from ..report import tables
from ..response_search import read_responses
from .help import with_help
from .options import FileRate, Jobs, Json

_MOST_BAND_TABLES = 4


class Bands(StrEnum):
    octave = "octave"
    third = "third"
    mel = "mel"
    none = "none"


@with_help(
    "roomsim analyze office.wav --report office.html", "roomsim analyze office --bands third --csv office.csv"
)
def command(
    paths: list[Path],
    *,
    bands: Bands = Bands.octave,
    direct_window: str = "2.5",
    details: bool = False,
    rate: FileRate = None,
    jobs: Jobs = None,
    json: Json = False,
    csv: Path | None = None,
    report: Path | None = None,
) -> None:
    """Find the T60, D/R, clarity and STI of impulse responses, following ISO 3382.

    Recordings of claps or of interrupted noise work too. D/R is the direct-to-reverberant ratio, and STI is
    the speech transmission index.

    Parameters:
        paths (FILE...): Files or folders of impulse responses, or of recorded claps.
        bands (NAME): The frequency bands: octave, third (of an octave), mel (the recogniser's 24 bands) or
            none.
        direct_window (MS|thesis): How many milliseconds on each side of its peak count as direct sound. The
            word thesis stands for 0.75, the narrow window of the Niederrhein thesis that the manual cites.
        details: Print every band, even for more than four responses.
        csv (FILE): Write all values as CSV.
        report (FILE): Write an HTML report with plots.
    """
    window_s = _window_s(direct_window)
    check_report_target("--csv", csv)
    check_report_target("--report", report)
    responses = read_responses(paths, rate_hz=rate)
    analyses = analyze_all(responses, bands=bands.value, direct_window_s=window_s, jobs=jobs)
    if csv:
        write_csv(csv, analyses)
    if report:
        # Loaded on demand: matplotlib takes longer to import than a response takes to analyse.
        from ..report import page, room

        page.write_page(report, "Room analysis", room.room_sections(responses, analyses=analyses))
    print(to_json([analysis.to_dict() for analysis in analyses]) if json else _text(analyses, details))


def _window_s(text: str) -> float:
    if text.lower() == "thesis":
        return THESIS_DIRECT_WINDOW_S
    window_ms = parse_quantity(text, MILLISECONDS)
    if window_ms is None:
        raise RoomsimError(f"--direct-window is {text!r}; give milliseconds, or thesis")
    low_s, high_s = DIRECT_WINDOW_RANGE_S
    check_range("--direct-window", window_ms, low_s * 1000, high_s * 1000, "ms")
    return window_ms / 1000


def _text(analyses: Sequence[Analysis], details: bool) -> str:
    if len(analyses) > _MOST_BAND_TABLES and not details:
        hint = "Broadband values. --details prints the bands, and why a value is missing."
        parts = [tables.text_table([tables.OVERVIEW_HEADER, *tables.overview_rows(analyses)]), hint]
    else:
        parts = list(map(_details, tables.short_names(analyses), analyses))
    if rows := tables.mean_rows(analyses):
        parts.append(f"{tables.mean_caption(analyses)}\n{tables.text_table([tables.MEAN_HEADER, *rows])}")
    return "\n\n".join(parts)


def _details(name: str, analysis: Analysis) -> str:
    if analysis.onset_s is None:
        return f"{name}: {analysis.reasons['onset_s']}"
    headline = (
        f"{tables.placed(name, analysis.distance_m)}: T60 {tables.cell(analysis.broadband.t60_s, '.2f')} s, "
        f"D/R {tables.cell(analysis.drr_db, 'z.1f')} dB (ratio {tables.cell(analysis.drr_ratio, '.3g')})"
    )
    if analysis.band_kind != "none":
        headline += f", STI {tables.cell(analysis.sti, '.2f')}"
    notes = [f"  {note}" for note in tables.events_note(analysis) + tables.gap_notes(analysis)]
    return "\n".join([headline, tables.text_table([tables.BAND_HEADER, *tables.band_rows(analysis)]), *notes])
