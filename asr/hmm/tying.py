"""Decision-tree tying of triphone states. The questions come from the data, so any phone set works."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, count

import numpy as np

from roomsim.arrays import Bools, Floats, Ints

from .units import PAUSE, Units

_LEFT, _PHONE, _RIGHT, _POSITION = range(4)


def _log_likelihood(sums: Floats, floor: Floats) -> Floats:
    """The log likelihood of frames under their own Gaussian, up to a constant, from their summed moments."""
    width = sums.shape[-1] // 2
    counts = np.maximum(sums[..., -1:], 1e-9)
    variances = sums[..., width:-1] / counts - (sums[..., :width] / counts) ** 2
    return -0.5 * sums[..., -1] * np.log(np.maximum(variances, floor)).sum(axis=-1)


def _phone_classes(sums: Floats, floor: Floats) -> list[Bools]:
    """Cluster the phones bottom-up, and return every cluster that forms on the way."""
    clusters = list(np.eye(len(sums), dtype=bool))
    classes = list(clusters)
    while len(clusters) > 2:
        totals = np.array(clusters) @ sums
        first, second = np.array(list(combinations(range(len(clusters)), 2))).T
        alone = _log_likelihood(totals, floor)
        best = np.argmin(
            alone[first] + alone[second] - _log_likelihood(totals[first] + totals[second], floor)
        )
        classes.append(clusters.pop(second[best]) | clusters.pop(first[best]))
        clusters.append(classes[-1])
    return classes


def _questions(contexts: Ints, sums: Floats, phones: int, floor: Floats) -> Bools:
    """Shape (questions, phones): classes of phones that begin, continue or end alike."""
    classes = []
    for position in range(contexts[:, _POSITION].max() + 1):
        rows = (contexts[:, _POSITION] == position) | (contexts[:, _PHONE] == PAUSE)
        totals = np.zeros((phones, sums.shape[1]))
        np.add.at(totals, contexts[rows, _PHONE], sums[rows])
        classes += _phone_classes(totals, floor)
    return np.unique(classes, axis=0)


@dataclass(frozen=True, eq=False)
class _Leaf:
    phone: int
    position: int
    lefts: Bools
    rights: Bools
    rows: Ints

    def halves(self, side: int, members: Bools, contexts: Ints) -> Iterator["_Leaf"]:
        for answer in (members, ~members):
            lefts, rights = (
                (self.lefts & answer, self.rights) if side == _LEFT else (self.lefts, self.rights & answer)
            )
            yield _Leaf(
                self.phone, self.position, lefts, rights, self.rows[answer[contexts[self.rows, side]]]
            )


def tie_states(
    monophones: Units, contexts: Ints, sums: Floats, floor: Floats, state_count: int, min_frames: float
) -> tuple[Units, Ints]:
    """Split the phones' states by context until there are ``state_count``, or the data runs out.

    ``contexts`` has one row (left, phone, right, position) per row of summed moments. Returns the triphone
    units, and for each of their states the monophone state that it came from.
    """
    phones = len(monophones.symbols)
    questions = _questions(contexts, sums, phones, floor)
    queue: list[tuple[float, int, int, int, _Leaf]] = []
    tie_break = count()

    def offer(leaf: _Leaf) -> None:
        total = sums[leaf.rows].sum(axis=0)
        yes = np.array(
            [questions[:, contexts[leaf.rows, side]] @ sums[leaf.rows] for side in (_LEFT, _RIGHT)]
        )
        gain = (
            _log_likelihood(yes, floor) + _log_likelihood(total - yes, floor) - _log_likelihood(total, floor)
        )
        gain[(np.minimum(yes[..., -1], total[-1] - yes[..., -1]) < min_frames) | (leaf.phone == PAUSE)] = 0
        side, question = divmod(int(gain.argmax()), len(questions))
        heapq.heappush(queue, (-float(gain.max()), next(tie_break), (_LEFT, _RIGHT)[side], question, leaf))

    everyone = np.ones(phones, dtype=bool)
    for phone in range(phones):
        for position in range(len(monophones.states(PAUSE, phone, PAUSE))):
            rows = np.flatnonzero((contexts[:, _PHONE] == phone) & (contexts[:, _POSITION] == position))
            offer(_Leaf(phone, position, everyone, everyone, rows))
    while len(queue) < state_count and queue[0][0] < 0:
        _, _, side, question, leaf = heapq.heappop(queue)
        for half in leaf.halves(side, questions[question], contexts):
            offer(half)

    leaves = sorted((entry[-1] for entry in queue), key=lambda leaf: (leaf.phone, leaf.position))
    table = np.full((phones, phones, phones, monophones.table.shape[-1]), -1, dtype=np.int32)
    for state, leaf in enumerate(leaves):
        table[:, leaf.phone, :, leaf.position][np.ix_(leaf.lefts, leaf.rights)] = state
    parents = np.array([monophones.table[0, leaf.phone, 0, leaf.position] for leaf in leaves])
    return Units(monophones.symbols, table, monophones.dictionary), parents
