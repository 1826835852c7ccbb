"""The plots of a validation, drawn from the content of results.json."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from roomsim.arrays import Floats
from roomsim.mel import MEL_BANDS, mel_centers_hz
from roomsim.report.figures import COLOURS, literal, new_plot

from .summary import Summary
from .trials import DRY, MATCHED

TRUTH_LABELS = {"t60_s": "T60 (s)", "distance_m": "Distance (m)", "drr_db": "D/R (dB)", "snr_db": "SNR (dB)"}
_MOST_POINTS = 6
# Over a smaller span a plot would show chance as a trend.
_LEAST_SPAN = {"t60_s": 0.05, "distance_m": 0.1, "drr_db": 1.0, "snr_db": 1.0}


def error_bars(condition: Summary) -> Figure:
    methods = condition["methods"]
    figure, axes = new_plot("Word errors (%), with 95 % intervals", "", (5.6, 1.1 + 0.26 * len(methods)))
    for row, (name, result) in enumerate(methods.items()):
        rate, (low, high) = result["wer_percent"], result["interval_percent"]
        is_bound = name in ("none", DRY, MATCHED)
        colour = COLOURS[7] if is_bound else COLOURS[2] if result["knows_room"] else COLOURS[5]
        axes.barh(
            row, rate, color=colour, xerr=[[max(rate - low, 0)], [max(high - rate, 0)]], ecolor="#1c2430"
        )
        axes.annotate(
            f"{rate:.1f}", (max(high, rate), row), (4, 0), textcoords="offset points", va="center", size=9
        )
    axes.set_yticks(range(len(methods)), list(methods))
    axes.margins(x=0.12, y=0.02)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    return figure


def errors_by_set(conditions: Sequence[Summary], best: str | None) -> Figure:
    ordered = sorted(conditions, key=lambda each: each["methods"]["none"]["wer_percent"])
    figure, axes = new_plot("Word errors (%)", "", (5.6, 1.3 + 0.22 * len(ordered)))
    for name, marker, colour in ((DRY, "|", "#1c2430"), ("none", "o", COLOURS[7]), (best, "D", COLOURS[5])):
        if name and all(name in each["methods"] for each in ordered):
            rates = [each["methods"][name]["wer_percent"] for each in ordered]
            axes.plot(rates, range(len(ordered)), marker, color=colour, label=name)
    axes.set_yticks(range(len(ordered)), [literal(each["name"]) for each in ordered])
    axes.set_xlim(left=0)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def errors_against(truth: str, conditions: Sequence[Summary]) -> Figure | None:
    """None if the test speech does not vary in that respect."""
    items = [item for condition in conditions for item in condition["utterances"] if item[truth] is not None]
    values = np.round([item[truth] for item in items], 2 if truth == "t60_s" else 1)
    levels = np.unique(values)
    if len(levels) < 2 or np.ptp(levels) < _LEAST_SPAN[truth] - 1e-9:
        return None
    edges = (
        levels if len(levels) <= _MOST_POINTS else np.quantile(values, np.arange(_MOST_POINTS) / _MOST_POINTS)
    )
    groups = np.unique(np.digitize(values, edges), return_inverse=True)[1]
    words = np.bincount(groups, [item["words"] for item in items])
    names = [name for name in items[0]["errors"] if all(name in item["errors"] for item in items)]
    errors = {name: np.bincount(groups, [item["errors"][name] for item in items]) for name in names}
    remedies = [name for name in names if name not in ("none", DRY, MATCHED)]
    best = sorted(remedies, key=lambda name: errors[name].sum())
    figure, axes = new_plot(TRUTH_LABELS[truth], "Word errors (%)")
    shown = [name for name in ("none", *best[:3], MATCHED) if name in names]
    means = np.bincount(groups, values) / np.bincount(groups)
    for name, marker in zip(shown, "osD^v", strict=False):
        axes.plot(means, 100 * errors[name] / np.maximum(words, 1), marker=marker, label=name)
    axes.set_ylim(bottom=0)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def t60_by_band(condition: Summary, measured_s: Floats | None) -> Figure | None:
    """The measured T60 per mel band beside the blind estimates. None if no method made one."""
    lines = {}
    for name, result in condition["methods"].items():
        estimates = {} if result["knows_room"] else result["mean_estimates"]
        for key, meaning in (("room_t60_s", "room"), ("model_band_t60_s", "model"), ("model_t60_s", "model")):
            if key in estimates:
                lines[f"{name}: {meaning} T60"] = np.broadcast_to(estimates[key], MEL_BANDS)
    if not lines:
        return None
    figure, axes = new_plot("Mel band's centre (Hz)", "T60 (s)")
    truths = [item["t60_s"] for item in condition["utterances"] if item["t60_s"] is not None]
    if measured_s is not None:
        axes.plot(
            mel_centers_hz(), measured_s[:MEL_BANDS], "o-", color="black", markersize=3, label="measured"
        )
    elif truths:
        axes.axhline(float(np.mean(truths)), color="black", label="measured, broadband")
    for label, values in lines.items():
        axes.plot(mel_centers_hz(), values, "-" if "room T60" in label else "--", label=label)
    axes.set(xscale="log", ylim=(0, None))
    axes.set_xticks([250, 500, 1000, 2000, 4000], ["250", "500", "1000", "2000", "4000"])
    axes.minorticks_off()
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure
