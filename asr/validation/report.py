"""report.html of a validation."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from roomsim.arrays import Floats
from roomsim.errors import RoomsimError
from roomsim.report.page import Html, gallery, heading, paragraph, picture, table, write_page
from roomsim.report.room import room_sections
from roomsim.report.tables import cell, text_table

from ..adapt.distortion import Distorter, Distortion
from ..adapt.methods.table import METHODS
from ..adapt.room import RoomDescription
from ..hmm.model import AcousticModel
from ..plots import word_plot
from .conditions import Condition
from .plots import TRUTH_LABELS, Summary, error_bars, errors_against, errors_by_set, t60_by_band
from .verdict import best_row, verdict

_MOST_DETAILED_ROOMS = 4
_READING = (
    "Word errors are substitutions, deletions and insertions per 100 spoken words. The damage is the "
    "distance from dry speech to no remedy in the room. The gap is the distance from no remedy to a matched "
    "model, which was trained on speech through the known responses. Both can be made up by more than 100 %. "
    "A p below 0.05 means that the difference from no remedy is unlikely to be chance. Time is that of "
    "recognising the whole set, adaptation included. Retrained models have their best front end."
)


def _span(ends: Sequence[float] | None, style: str) -> str:
    return "-" if ends is None else f"{ends[0]:{style}} to {ends[1]:{style}}"


def _time(result: Summary) -> str:
    training_s = result.get("training_time_s")
    return cell(result.get("time_s"), ".1f") + (f" + {training_s:.1f} to train" if training_s else "")


_COLUMNS: list[tuple[str, Callable[[Summary], str]]] = [
    ("Knows the room", lambda row: "yes" if row["knows_room"] else "no"),
    ("Damage removed (%)", lambda row: cell(row["damage_removed_percent"], "z.0f")),
    ("95 % interval", lambda row: _span(row["damage_removed_interval_percent"], "z.0f")),
    ("Word errors (%)", lambda row: cell(row["wer_percent"], ".2f")),
    ("95 % interval", lambda row: _span(row["interval_percent"], ".1f")),
    (
        "p against none",
        lambda row: "< 0.001" if (row["p_value"] or 1) < 0.001 else cell(row["p_value"], ".3f"),
    ),
    ("Gap closed (%)", lambda row: cell(row["gap_closed_percent"], "z.0f")),
    ("Time (s)", _time),
]


def _method_table(summary: Summary) -> list[list[str]]:
    """The header and the rows, without the columns that hold nothing."""
    rows = summary["methods"]
    names = [
        f"{name} ({row['front_end']})" if row.get("front_end") not in (None, name) else name
        for name, row in rows.items()
    ]
    columns = [[title, *map(text, rows.values())] for title, text in _COLUMNS]
    filled = (column for column in columns if set(column[1:]) - {"-", "no"})
    return [list(row) for row in zip(["Method", *names], *filled, strict=True)]


def _rates_table(summaries: Sequence[Summary]) -> list[list[str]]:
    names = list(dict.fromkeys(name for summary in summaries for name in summary["methods"]))
    rows = [
        [each["name"], *(cell(each["methods"].get(name, {}).get("wer_percent"), ".1f") for name in names)]
        for each in summaries
    ]
    return [["Test set", *names], *rows]


def _html(rows: list[list[str]]) -> Html:
    return table(rows[0], rows[1:])


def _measured_t60_s(condition: Condition) -> Floats | None:
    with suppress(RoomsimError):
        if condition.measured is not None:
            return RoomDescription.from_responses(condition.measured.test).figures.t60_s
    return None


def _word_picture(
    model: AcousticModel | None, condition: Condition, matched: AcousticModel | None
) -> list[Html]:
    if model is None or condition.room is None:
        return []
    known = set(model.words) & set((matched or model).words)
    word = "six" if "six" in known else min(known, default=None)
    if word is None:
        return []
    adapted = Distorter(replace(model, compensation=None)).adapted(Distortion(condition.room))
    models = {"clean": model, "adapted by rvm": adapted, **({"matched": matched} if matched else {})}
    return [
        picture(
            word_plot(models, word), f"The word “{word}” as each model expects it. The room fills its gaps."
        )
    ]


def _condition_sections(
    summary: Summary, condition: Condition, model: AcousticModel | None, matched: AcousticModel | None
) -> list[Html]:
    words = summary["methods"]["none"]["words"]
    caption = f"{words} words in {len(summary['utterances'])} files. Blue works blind; green knows the room."
    pictures = [picture(error_bars(summary), caption)]
    if model and (figure := t60_by_band(summary, _measured_t60_s(condition))):
        caption = "What the methods estimated. A model T60 is the likeliest setting, not the room's T60."
        pictures.append(picture(figure, caption))
    pictures += _word_picture(model, condition, matched)
    return [
        heading(f"Word errors: {summary['name']}"),
        _html(_method_table(summary)),
        gallery(pictures),
    ]


def write_report(
    path: Path,
    results: Mapping[str, Any],
    conditions: Sequence[Condition],
    model: AcousticModel | None,
    matched: Mapping[str, AcousticModel],
    listening: Sequence[Html],
) -> None:
    summaries, overall = results["conditions"], results["overall"]
    rooms = {each.measured.name: each.measured for each in conditions if each.measured}
    is_survey = len(rooms) > _MOST_DETAILED_ROOMS and any(room.blind for room in rooms.values())
    parts = [paragraph(verdict(results), "summary")]
    parts += [paragraph(text, "warning") for text in (*results["notes"], *results["warnings"])]
    if len(summaries) > 1:
        pictures = [
            picture(error_bars(overall), "Over all test sets. Blue works blind; green knows the room.")
        ]
        pictures.append(picture(errors_by_set(summaries, best_row(results)), "Each test set on its own."))
        parts += [
            heading(f"Word errors: {overall['name']}"),
            _html(_method_table(overall)),
            gallery(pictures),
        ]
        parts.append(_html(_rates_table(summaries)))
    details = []
    for summary, condition in zip(summaries, conditions, strict=True) if not is_survey else ():
        details += _condition_sections(summary, condition, model, matched.get(condition.name))
    trends = [
        picture(figure, f"The best methods over all test speech, by {label}.")
        for truth, label in TRUTH_LABELS.items()
        if (figure := errors_against(truth, summaries))
    ]
    overview = [heading("What the errors depend on"), gallery(trends)] if trends else []
    parts += [*overview, *listening, *details] if len(summaries) > 1 else [*details, *listening, *overview]
    for name, room in rooms.items() if not is_survey else ():
        parts += [heading(f"The room: {name}"), *room_sections([*room.test, *room.known])]
    used = {result["method"] for summary in summaries for result in summary["methods"].values()}
    parts += [heading("How to read this"), paragraph(_READING)]
    parts += [
        paragraph(f"{name}: {METHODS[name].summary}.", "note") for name in METHODS if name in used and model
    ]
    write_page(path, "Speech recognition in the room", parts)


def outline(results: Mapping[str, Any], output: Path) -> str:
    summaries = results["conditions"]
    tables = [f"{each['name']}\n{text_table(_method_table(each))}\n" for each in summaries]
    if len(summaries) > _MOST_DETAILED_ROOMS:
        tables = [f"Word errors (%)\n{text_table(_rates_table(summaries))}\n"]
    if len(summaries) > 1:
        tables.append(f"{results['overall']['name']}\n{text_table(_method_table(results['overall']))}\n")
    return "\n".join([*tables, textwrap.fill(verdict(results), 100), f"Wrote {output / 'report.html'}"])
