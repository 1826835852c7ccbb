"""A room's T60, D/R and clarity from speech alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from roomsim import Audio
from roomsim.arrays import Floats

from ..frontend.features import Features
from ..models.load import ROOM_ESTIMATOR, shipped_network
from .network import Estimator

_MIN_STRETCH = 12  # a change of room needs at least this many utterances on each side
_CHANGE_THRESHOLD = 6.0  # in standard errors
_Z_95 = 1.96
# The network learnt its standard deviations in simulated rooms. Measured rooms add these to them.
_REAL_ROOM_DEVIATIONS = np.array([0.06, 0.06, 0.25, 0, 0])
_BATCH = 16
_PIECE_S = 4


@dataclass(frozen=True)
class RoomEstimate:
    """The figures that `estimate_room` finds. Each range holds the truth in about 95 % of rooms.

    Attributes
    ----------
    t60_s : float
        The reverberation time in seconds, as the mean over the octaves of 500 and 1000 Hz.
    t60_range_s : (float, float)
        The low and the high end of its range.
    drr_db : float
        The direct-to-reverberant ratio (D/R).
    drr_range_db : (float, float)
        The low and the high end of its range.
    c50_db : float
        The clarity C50, as the mean over the same two octaves.
    t60_2000_hz_s : float
        The reverberation time at 2000 Hz, in seconds.
    c50_2000_hz_db : float
        The clarity C50 at 2000 Hz.
    utterances : int
        How many pieces of speech it rests on. A long recording counts as one for about every 4 s.
    """

    t60_s: float
    t60_range_s: tuple[float, float]
    drr_db: float
    drr_range_db: tuple[float, float]
    c50_db: float
    t60_2000_hz_s: float
    c50_2000_hz_db: float
    utterances: int


def _estimator() -> Estimator:
    return Estimator(*(shipped_network(ROOM_ESTIMATOR, name) for name in ("embedder", "head")))


def embeddings(utterances: Iterable[Features]) -> Floats:
    """The network's embedding of each utterance, of shape (utterances, width)."""
    observed = (features.observed for features in utterances)
    batches = iter(lambda: list(islice(observed, _BATCH)), [])
    return np.array([row for batch in batches for row in _estimator().embed(batch)])


def pooled_estimate(embedded: Floats) -> RoomEstimate:
    (means,), (deviations,) = _estimator().predict(embedded.sum(axis=0, keepdims=True))
    deviations = np.hypot(deviations, _REAL_ROOM_DEVIATIONS)
    log_t60, log_t60_high, drr_bel, c50_bel, c50_high_bel = means.tolist()
    t60_margin, drr_margin_db = float(np.exp(_Z_95 * deviations[0])), float(10 * _Z_95 * deviations[2])
    t60_s, drr_db = float(np.exp(log_t60)), 10 * drr_bel
    return RoomEstimate(
        t60_s,
        (t60_s / t60_margin, t60_s * t60_margin),
        drr_db,
        (drr_db - drr_margin_db, drr_db + drr_margin_db),
        10 * c50_bel,
        float(np.exp(log_t60_high)),
        10 * c50_high_bel,
        len(embedded),
    )


def stretches(embedded: Floats) -> list[slice]:
    """Cut a sequence of utterances where the room changes."""
    means, _ = _estimator().predict(embedded)
    edges = [0, *_changes(means[:, [0, 3]].astype(np.float64)), len(embedded)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _changes(values: Floats) -> list[int]:
    """Binary segmentation of log T60 and C50, by the t statistic of the difference between two sides."""
    count = len(values)
    if count < 2 * _MIN_STRETCH:
        return []
    before = np.arange(_MIN_STRETCH, count - _MIN_STRETCH + 1)[:, None]
    sums = np.cumsum(values - values.mean(axis=0), axis=0)[before[:, 0] - 1]
    between = sums**2 * count / (before * (count - before))
    within = (count * values.var(axis=0) - between) / (count - 2)
    # A change of speaker also makes a step, so a step must exceed the spread between single utterances.
    steps = np.abs(sums) * count / (before * (count - before))
    evidence = (np.sqrt(between / (within + 1e-9)) * (steps > 1.5 * np.sqrt(within + 1e-9))).max(axis=1)
    if evidence.max() < _CHANGE_THRESHOLD:
        return []
    cut = int(before[evidence.argmax(), 0])
    return [*_changes(values[:cut]), cut, *(cut + later for later in _changes(values[cut:]))]


def pieces_of(audio: Audio) -> list[Audio]:
    """The estimator learnt from short utterances, so a long recording counts as many."""
    parts = np.array_split(audio.mono(), max(round(audio.duration_s / _PIECE_S), 1))
    return [Audio(part, audio.rate_hz) for part in parts if len(part)]
