"""report.html of a validation."""

from collections.abc import Mapping, Sequence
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
from .plots import TRUTH_LABELS, Summary, error_bars, errors_against, t60_by_band
from .trials import MATCHED

HEADER = ("Method", "Knows the room", "Word errors (%)", "95 % interval", "p against none", "Gap closed (%)",
          "Time (s)")  # fmt: skip
_READING = (
    "Word errors are substitutions, deletions and insertions per 100 spoken words. The gap is the distance "
    "from no adaptation to a matched model, which was trained on speech through the known responses; it can "
    "be closed by more than 100 %. A p below 0.05 means that the difference from no adaptation is unlikely "
    "to be chance. Time is that of recognising the whole set, adaptation included."
)


def method_rows(condition: Summary) -> list[list[str]]:
    return [
        [
            name,
            "yes" if result["knows_room"] else "no",
            cell(result["wer_percent"], ".2f"),
            "{:.1f} to {:.1f}".format(*result["interval_percent"]),
            "< 0.001" if (result["p_value"] or 1) < 0.001 else cell(result["p_value"], ".3f"),
            cell(result["gap_closed_percent"], ".0f"),
            cell(result["time_s"], ".1f")
            + (f" + {result['training_time_s']:.1f} to train" if result["training_time_s"] else ""),
        ]
        for name, result in condition["methods"].items()
    ]


def _verdict(conditions: Sequence[Summary]) -> str:
    names = [name for name in conditions[0]["methods"] if all(name in each["methods"] for each in conditions)]
    rates = {
        name: sum(each["methods"][name]["wer_percent"] for each in conditions) / len(conditions)
        for name in names
    }
    where = (
        f"Test set: {conditions[0]['name']}."
        if len(conditions) == 1
        else f"Means of {len(conditions)} test sets."
    )
    sentences = [where, f"Without adaptation the recogniser makes {rates['none']:.1f} errors per 100 words."]
    if adapted := [name for name in names if name != "none" and name.partition(":")[0] in METHODS]:
        best = min(adapted, key=rates.__getitem__)
        sentences.append(f"The best method here, {best}, makes {rates[best]:.1f}.")
        if len(conditions) == 1 and conditions[0]["methods"][best]["p_value"] >= 0.05:
            sentences.append("With so few words, that difference could be chance.")
    if MATCHED in rates:
        sentences.append(f"A model retrained for the room makes {rates[MATCHED]:.1f}.")
    return " ".join(sentences)


def _measured_t60_s(condition: Condition) -> Floats | None:
    with suppress(RoomsimError):
        if condition.measured is not None:
            return RoomDescription.from_responses(condition.measured.test).figures.t60_s
    return None


def _word_picture(model: AcousticModel, condition: Condition, matched: AcousticModel | None) -> list[Html]:
    if condition.room is None:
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
    summary: Summary, condition: Condition, model: AcousticModel, matched: AcousticModel | None
) -> list[Html]:
    words = summary["methods"]["none"]["words"]
    caption = f"{words} words in {len(summary['utterances'])} files. Blue works blind; green knows the room."
    pictures = [picture(error_bars(summary), caption)]
    if figure := t60_by_band(summary, _measured_t60_s(condition)):
        caption = "What the methods estimated. A model T60 is the likeliest setting, not the room's T60."
        pictures.append(picture(figure, caption))
    pictures += _word_picture(model, condition, matched)
    return [
        heading(f"Word errors: {summary['name']}"),
        table(HEADER, method_rows(summary)),
        gallery(pictures),
    ]


def write_report(
    path: Path,
    results: Mapping[str, Any],
    conditions: Sequence[Condition],
    model: AcousticModel,
    matched: Mapping[str, AcousticModel],
) -> None:
    summaries = results["conditions"]
    parts = [paragraph(_verdict(summaries), "summary")]
    parts += [paragraph(text, "warning") for text in (*results["notes"], *results["warnings"])]
    if len(summaries) > 1:
        names = list(dict.fromkeys(name for summary in summaries for name in summary["methods"]))
        rates = [{name: row["wer_percent"] for name, row in each["methods"].items()} for each in summaries]
        rows = [
            [each["name"], *(cell(own.get(name), ".1f") for name in names)]
            for each, own in zip(summaries, rates, strict=True)
        ]
        parts += [heading("Word errors (%) in all test sets"), table(["Test set", *names], rows)]
    details = []
    for summary, condition in zip(summaries, conditions, strict=True):
        details += _condition_sections(summary, condition, model, matched.get(condition.name))
    trends = [
        picture(
            figure,
            f"The best methods over all test speech, by {label}.",
        )
        for truth, label in TRUTH_LABELS.items()
        if (figure := errors_against(truth, summaries))
    ]
    overview = [heading("What the errors depend on"), gallery(trends)] if trends else []
    parts += [*overview, *details] if len(summaries) > 1 else [*details, *overview]
    for name, room in {each.measured.name: each.measured for each in conditions if each.measured}.items():
        parts += [heading(f"The room: {name}"), *room_sections([*room.test, *room.known])]
    used = {result["method"] for summary in summaries for result in summary["methods"].values()}
    parts += [heading("How to read this"), paragraph(_READING)]
    parts += [
        paragraph(f"{name}: {method.summary}.", "note") for name, method in METHODS.items() if name in used
    ]
    write_page(path, "Speech recognition in the room", parts)


def outline(results: Mapping[str, Any], output: Path) -> str:
    tables = [
        f"{each['name']}\n{text_table([HEADER, *method_rows(each)])}\n" for each in results["conditions"]
    ]
    return "\n".join([*tables, f"Wrote {output / 'report.html'}"])
