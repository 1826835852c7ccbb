"""Intervals and tests for word error rates. A speaker's errors are correlated, so speakers are resampled."""

from collections.abc import Sequence

import numpy as np

from roomsim.arrays import Floats, Ints

_DRAWS, _AT_ONCE = 4000, 100
_MIN_SPEAKERS = 10


def groups_of(speakers: Sequence[str | None], sources: Sequence[str] | None = None) -> Ints:
    """Each utterance's speaker as a number; with few or unnamed speakers, each utterance is its own group.

    Utterances that were made from the same one of ``sources`` stay together.
    """
    if None in speakers or len(set(speakers)) < _MIN_SPEAKERS:
        return np.arange(len(speakers)) if sources is None else np.unique(sources, return_inverse=True)[1]
    return np.unique([str(speaker) for speaker in speakers], return_inverse=True)[1]


def _resampled(counts: Sequence[Ints], groups: Ints) -> Floats:
    """Shape (counts, draws): the sums over groups that are drawn with replacement."""
    totals, random = np.array([np.bincount(groups, each) for each in counts]), np.random.default_rng(0)
    draws = (
        random.integers(totals.shape[1], size=(_AT_ONCE, totals.shape[1])) for _ in range(_DRAWS // _AT_ONCE)
    )
    return np.concatenate([totals[:, chosen].sum(axis=2) for chosen in draws], axis=1)


def removed_interval(errors: Ints, in_room: Ints, dry: Ints, groups: Ints) -> tuple[float, float] | None:
    """The 95 % interval of the share of the room's damage that is removed. None if there may be no damage."""
    removed, damage = _resampled([in_room - errors, in_room - dry], groups)
    if np.mean(damage <= 0) > 0.025:
        return None
    low, high = np.percentile(100 * removed[damage > 0] / damage[damage > 0], [2.5, 97.5])
    return float(low), float(high)


def error_interval(errors: Ints, words: Ints, groups: Ints) -> tuple[float, float]:
    """The 95 % bootstrap interval of the word error rate, in per cent."""
    if not errors.any():
        # The rule of three: a bootstrap cannot see errors that have not happened yet.
        return 0.0, min(300 / max(int(words.sum()), 1), 100.0)
    draws = _resampled([errors, words], groups)
    low, high = np.percentile(100 * draws[0] / np.maximum(draws[1], 1), [2.5, 97.5])
    return float(low), float(high)


def paired_p_value(errors: Ints, baseline_errors: Ints, groups: Ints) -> float:
    """Two-sided permutation test: how often swapping the two methods' results in random groups gives so
    large a difference."""
    differences = np.bincount(groups, errors - baseline_errors)
    random = np.random.default_rng(0)
    signs = (random.integers(2, size=(_AT_ONCE, len(differences))) * 2 - 1 for _ in range(_DRAWS // _AT_ONCE))
    as_large = sum((np.abs(each @ differences) >= abs(differences.sum())).sum() for each in signs)
    return (1 + int(as_large)) / (1 + _DRAWS)
