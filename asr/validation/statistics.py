"""How sure a word error rate is. One speaker's utterances err together, so speakers are resampled."""

from collections.abc import Sequence

import numpy as np

from roomsim.arrays import Floats, Ints

_DRAWS = 4000
_MIN_SPEAKERS = 10


def groups_of(speakers: Sequence[str | None]) -> Ints:
    """Each utterance's speaker as a number; with few or unnamed speakers, each utterance is its own group."""
    if None in speakers or len(set(speakers)) < _MIN_SPEAKERS:
        return np.arange(len(speakers))
    return np.unique([str(speaker) for speaker in speakers], return_inverse=True)[1]


def error_interval(errors: Ints, words: Ints, groups: Ints) -> tuple[float, float]:
    """The 95 % bootstrap interval of the word error rate, in per cent."""
    if not errors.any():
        # The rule of three: a bootstrap cannot see errors that have not happened yet.
        return 0.0, min(300 / max(int(words.sum()), 1), 100.0)
    totals = np.array([np.bincount(groups, errors), np.bincount(groups, words)])
    random, count = np.random.default_rng(0), totals.shape[1]
    draws: Floats = np.array(
        [totals[:, random.integers(count, size=count)].sum(axis=1) for _ in range(_DRAWS)]
    )
    low, high = np.percentile(100 * draws[:, 0] / np.maximum(draws[:, 1], 1), [2.5, 97.5])
    return float(low), float(high)


def paired_p_value(errors: Ints, baseline_errors: Ints, groups: Ints) -> float:
    """Two-sided permutation test: how often swapping the two methods' results in random groups gives so
    large a difference."""
    differences = np.bincount(groups, errors - baseline_errors)
    random = np.random.default_rng(0)
    signs = (random.integers(2, size=len(differences)) * 2 - 1 for _ in range(_DRAWS))
    as_large = sum(abs(differences @ sign) >= abs(differences.sum()) for sign in signs)
    return (1 + int(as_large)) / (1 + _DRAWS)
