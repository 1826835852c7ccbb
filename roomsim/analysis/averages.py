"""The mean and the spread of several claps, or of several positions in a room."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import RoomsimError
from .result import SCALARS, VALUES, Analysis, BandAnalysis


def mean_band(bands: Sequence[BandAnalysis]) -> BandAnalysis:
    """Each value is the arithmetic mean of those that are valid. The decay curve is the first one's."""
    if len(bands) == 1:
        return bands[0]
    means: dict[str, Any] = {}
    spread = {}
    for name in VALUES:
        values = [value for band in bands if (value := getattr(band, name)) is not None]
        if values:
            mean = np.mean(values, axis=0).tolist()
            means[name] = mean if name in SCALARS else tuple(mean)
        if len(values) > 1 and name in SCALARS and name != "drr_ratio":
            spread[name] = float(np.std(values, ddof=1))
    if "drr_db" in means:
        means["drr_ratio"] = 10 ** (means["drr_db"] / 10)
    reasons = {name: bands[0].reasons[name] for name in VALUES if name not in means}
    return replace(bands[0], reasons=reasons, spread=spread, **means)


def room_average(analyses: Sequence[Analysis]) -> list[BandAnalysis]:
    """Average the analyses of several positions in one room, as ISO 3382-2 asks.

    Parameters
    ----------
    analyses : sequence of Analysis
        One for each position. Refused ones are passed over.

    Returns
    -------
    list of BandAnalysis
        The arithmetic means in each band that any of them has, by rising frequency, and last the broadband
        ones. Each ``spread`` holds the standard deviations between the positions, in the values' own units.
    """
    usable = [analysis for analysis in analyses if analysis.onset_s is not None]
    if not usable:
        raise RoomsimError("`analyses` holds no analysed response; give at least one")
    groups: dict[float, list[BandAnalysis]] = {}
    for analysis in usable:
        for band in (*analysis.bands, analysis.broadband):
            groups.setdefault(band.center_hz or np.inf, []).append(replace(band, spread={}))
    return [mean_band(groups[center_hz]) for center_hz in sorted(groups)]
