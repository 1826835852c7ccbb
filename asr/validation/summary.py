"""From the trials' texts to the figures of results.json."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from roomsim.datasets import Utterance
from roomsim.datasets.lists.segments import SEGMENT_COLUMNS
from roomsim.datasets.lists.utterance import WHOLE
from roomsim.quantities import parse_quantity

from ..scoring import score
from .conditions import Condition
from .statistics import error_interval, groups_of, paired_p_value
from .trials import MATCHED, Trial

TRUTHS = ("t60_s", "drr_db", "distance_m", "snr_db")


def _mean_estimates(estimates: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    values: dict[str, list[Any]] = {}
    for estimate in estimates:
        for name, value in estimate.items():
            if value is not None:
                values.setdefault(name, []).append(value)
    return {name: np.mean(found, axis=0).round(3).tolist() for name, found in values.items()}


def _truth(item: Utterance) -> dict[str, float | None]:
    return {name: parse_quantity(item.columns.get(name, "")) for name in TRUTHS}


def summarise(condition: Condition, outcomes: Mapping[Trial, Mapping[str, Any]]) -> dict[str, Any]:
    items = condition.utterances
    references = [item.text or "" for item in items]
    scores = {
        trial.name: [
            score([said], [recognised]) for said, recognised in zip(references, outcome["texts"], strict=True)
        ]
        for trial, outcome in outcomes.items()
    }
    errors = {name: np.array([one.errors for one in each]) for name, each in scores.items()}
    words = np.array([one.words for one in scores["none"]])
    groups = groups_of([item.speaker for item in items])
    gap = int(errors["none"].sum() - errors[MATCHED].sum()) if MATCHED in errors else 0
    methods = {
        trial.name: {
            "method": trial.method,
            "knows_room": trial.knows_room,
            **score(references, outcome["texts"]).to_dict(),
            "interval_percent": error_interval(errors[trial.name], words, groups),
            "p_value": None
            if trial.name == "none"
            else paired_p_value(errors[trial.name], errors["none"], groups),
            "gap_closed_percent": 100 * int((errors["none"] - errors[trial.name]).sum()) / gap
            if gap > 0
            else None,
            "time_s": outcome["time_s"],
            "training_time_s": outcome.get("training_time_s"),
            "mean_estimates": _mean_estimates(outcome["estimates"]),
        }
        for trial, outcome in outcomes.items()
    }
    utterances = [
        {
            "path": item.path,
            **({} if item.segment == WHOLE else dict(zip(SEGMENT_COLUMNS, item.segment, strict=True))),
            "text": item.text,
            "words": words[at],
            **_truth(item),
            "errors": {name: counts[at] for name, counts in errors.items()},
        }
        for at, item in enumerate(items)
    ]
    return {
        "name": condition.name,
        "shares_response": condition.shares_response,
        "methods": methods,
        "utterances": utterances,
    }
