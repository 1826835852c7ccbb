"""What a validation found, in a few sentences."""

from collections.abc import Mapping
from typing import Any

from ..adapt.methods.table import METHODS
from .external_bench import ROW_STRENGTHS
from .trials import CMS, DRY, MATCHED


def best_row(results: Mapping[str, Any]) -> str | None:
    """The adaptation method or the strength of dereverb that makes the fewest errors."""
    rows = results["overall"]["methods"]
    remedies = [
        name
        for name in rows
        if name in ROW_STRENGTHS or (name != "none" and name.partition(":")[0] in METHODS)
    ]
    return min(remedies, key=lambda name: rows[name]["wer_percent"], default=None)


def verdict(results: Mapping[str, Any]) -> str:
    rows, best = results["overall"]["methods"], best_row(results)
    rates = {name: f"{row['wer_percent']:.1f}" for name, row in rows.items()}
    sentences = []
    if best and rows[best]["damage_removed_interval_percent"] and rows[best]["damage_removed_percent"] > 0:
        share = rows[best]["damage_removed_percent"]
        low, high = rows[best]["damage_removed_interval_percent"]
        sentences.append(
            f"{best} takes back {share:.0f} % of the damage (95 % interval {low:.0f} to {high:.0f} %)."
        )
    dry = f", against {rates[DRY]} on dry speech" if DRY in rows else ""
    sentences.append(
        f"In {results['overall']['name']} the recogniser makes {rates['none']} errors per 100 words{dry}."
    )
    if best:
        sentences.append(f"With {best}, the best here, it makes {rates[best]}.")
    others = {CMS: "With cepstral mean subtraction it makes", MATCHED: "A model retrained for the room makes"}
    sentences += [f"{text} {rates[name]}." for name, text in others.items() if name in rows]
    if best and rows[best]["wer_percent"] >= rows["none"]["wer_percent"]:
        sentences.append("Nothing helps here, so use the recogniser as it is.")
    elif best:
        strength = ROW_STRENGTHS.get(best)
        command = (
            f"dereverb --strength {strength}" if strength else f"recognize --adapt {best.partition(':')[0]}"
        )
        doubt = ", though with so few words its gain could be chance" if rows[best]["p_value"] >= 0.05 else ""
        room = " --rirs DIR" if rows[best]["knows_room"] else ""
        sentences.append(f"Use roomsim {command}{room}{doubt}.")
    return " ".join(sentences)
