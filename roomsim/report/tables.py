"""Analyses as rows of text: for the terminal, for reports and for CSV."""

from collections.abc import Sequence

from ..analysis.result import Analysis, BandAnalysis

MISSING = "-"
# name: heading and format
COLUMNS = {
    "edt_s": ("EDT s", ".2f"),
    "t20_s": ("T20 s", ".2f"),
    "t30_s": ("T30 s", ".2f"),
    "curvature_percent": ("Curv. %", "z.0f"),
    "c50_db": ("C50 dB", "z.1f"),
    "c80_db": ("C80 dB", "z.1f"),
    "d50": ("D50", ".2f"),
    "center_time_s": ("Ts s", ".3f"),
    "drr_db": ("D/R dB", "z.1f"),
    "range_db": ("Range dB", ".0f"),
}
BAND_HEADER = ("Band", *(title for title, _ in COLUMNS.values()))
OVERVIEW_HEADER = ("Response", "Dist. m", "T60 s", "EDT s", "C50 dB", "D/R dB", "STI", "Range dB")


def cell(value: float | None, style: str) -> str:
    return MISSING if value is None else format(value, style)


def placed(name: str, distance_m: float | None) -> str:
    return name if distance_m is None else f"{name} at {distance_m:.2f} m"


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Columns for the terminal: names on the left, then right-aligned values."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)


def band_name(band: BandAnalysis) -> str:
    return "broadband" if band.center_hz is None else f"{band.center_hz:.0f} Hz"


def short_names(analyses: Sequence[Analysis]) -> list[str]:
    """File names without the folders that all share, with the channel where a file has several."""
    paths = [analysis.file.replace("\\", "/").split("/") for analysis in analyses]
    shared = 0
    while all(len(path) > shared + 1 and path[shared] == paths[0][shared] for path in paths):
        shared += 1
    multichannel = {analysis.file for analysis in analyses if analysis.channel}
    return [
        "/".join(path[shared:]) + (f", channel {analysis.channel}" if analysis.file in multichannel else "")
        for path, analysis in zip(paths, analyses, strict=True)
    ]


def band_rows(analysis: Analysis) -> list[list[str]]:
    return [
        [band_name(band), *(cell(getattr(band, name), style) for name, (_, style) in COLUMNS.items())]
        for band in (*analysis.bands, analysis.broadband)
    ]


def overview_rows(analyses: Sequence[Analysis]) -> list[list[str]]:
    """One row of broadband values for each response."""
    return [
        [
            name,
            cell(analysis.distance_m, ".2f"),
            cell(analysis.broadband.t60_s, ".2f"),
            cell(analysis.broadband.edt_s, ".2f"),
            cell(analysis.broadband.c50_db, "z.1f"),
            cell(analysis.drr_db, "z.1f"),
            cell(analysis.sti, ".2f"),
            cell(analysis.broadband.range_db, ".0f"),
        ]
        for name, analysis in zip(short_names(analyses), analyses, strict=True)
    ]


def gap_notes(analysis: Analysis) -> list[str]:
    """Why cells of `band_rows` are empty, one line for each cause."""
    notes = [f"STI: {analysis.reasons['sti']}"] if analysis.bands and analysis.sti is None else []
    for band in (*analysis.bands, analysis.broadband):
        titles_by_reason: dict[str, list[str]] = {}
        for name, (title, _) in COLUMNS.items():
            if name in band.reasons and name != "curvature_percent":
                titles_by_reason.setdefault(band.reasons[name], []).append(title.split()[0])
        for reason, titles in titles_by_reason.items():
            which = "" if band.range_db is None else f", {', '.join(titles)}"
            notes.append(f"{band_name(band)}{which}: {reason}")
    return notes
