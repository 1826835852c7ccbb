"""The states before and after each state, which decide its reverberation and its Deltas."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import scipy

from roomsim.arrays import Floats, Ints

from ..frontend.features import with_dynamics
from ..frontend.settings import CEPSTRA, FRAME_SHIFT_S
from ..hmm.model import AcousticModel
from ..hmm.units import PAUSE, Units

Triphone = tuple[int, int, int]
_CHAINS_PER_STATE = 6


@dataclass(frozen=True)
class _Chain:
    """A run of states, of which ``states[first:stop]`` are to be adapted."""

    states: tuple[int, ...]
    first: int
    stop: int


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The pairs of states in which the earlier one, the source, reverberates into the later one.

    ``starts_s`` and ``ends_s`` give the later state's span, counted from the start of the source. ``gather``
    (states, pairs) sums each state's pairs, averaged over the chains that it occurs in. ``deltas`` and
    ``accelerations`` (states, states) turn the states' static values into their Deltas and Delta-Deltas.
    """

    sources: Ints
    starts_s: Floats
    ends_s: Floats
    gather: "scipy.sparse.csr_array"
    deltas: "scipy.sparse.csr_array"
    accelerations: "scipy.sparse.csr_array"


def _into_pause(units: Units, states: tuple[int, ...]) -> Iterator[_Chain]:
    """A word reverberates into the first state of the pause after it, if the pause has several states."""
    if len(units.pause_states) > 1:
        yield _Chain((*states, units.pause_states[0]), len(states), len(states) + 1)


def _word_chains(units: Units, carry_over: bool) -> Iterator[_Chain]:
    words = [units.states(PAUSE, unit, PAUSE) for unit in range(1, len(units.symbols))]
    for word in words:
        yield _Chain(word, 0, len(word))
        yield from _into_pause(units, word)
        # With carry-over, half of the chains begin after a pause, and half in the last states of a word.
        for other in words[:: -(-len(words) // 12)] if carry_over else ():
            ending = other[-6:]
            yield _Chain(ending + word, len(ending), len(ending) + len(word))
            yield _Chain(word, 0, len(word))


def _triphones(units: Units) -> list[Triphone]:
    """The triphones of the dictionary's words, with a pause before and after each word."""
    padded = [(PAUSE, *word, PAUSE) for variants in units.pronunciations.values() for word in variants]
    return sorted({(word[at], word[at + 1], word[at + 2]) for word in padded for at in range(len(word) - 2)})


def _triphone_chains(units: Units, cepstra: Floats) -> Iterator[_Chain]:
    """Each triphone between its spectrally nearest possible neighbours (Hirsch and Finster, section 2.6)."""
    table = units.table
    triphones = _triphones(units)
    covered = {state for triphone in triphones for state in units.states(*triphone)}
    for state, index in zip(*np.unique(table, return_index=True), strict=True):
        left, phone, right, _ = map(int, np.unravel_index(index, table.shape))
        if state >= 0 and state not in covered and phone != PAUSE:
            triphones.append((left, phone, right))

    def nearest(candidates: Ints, edge: int, state: int) -> tuple[int, ...]:
        rows = candidates[:, candidates[0] >= 0]
        return tuple(rows[np.argmin(((cepstra[rows[:, edge]] - cepstra[state]) ** 2).sum(axis=1))].tolist())

    uses = np.zeros(units.state_count, dtype=int)
    for left, phone, right in triphones:
        own = units.states(left, phone, right)
        if uses[list(own)].min() >= _CHAINS_PER_STATE:
            continue
        uses[list(own)] += 1
        before = () if left == PAUSE else nearest(table[:, left, phone], -1, own[0])
        after = () if right == PAUSE else nearest(table[phone, right, :], 0, own[-1])
        yield _Chain(before + own + after, len(before), len(before) + len(own))
        if right == PAUSE:
            yield from _into_pause(units, before + own)


def _dynamics(durations_s: Floats) -> Floats:
    """The matrices from the states' statics to their dynamics, of shape (states, 2, states).

    A spline gives a value for each frame, and the front end's regression is applied to those (section 2.4).
    """
    centres = np.cumsum(durations_s) - durations_s / 2
    if len(centres) < 2:
        return np.zeros((1, 2, 1))
    times = np.arange(0, durations_s.sum() + FRAME_SHIFT_S, FRAME_SHIFT_S)
    contours = scipy.interpolate.CubicSpline(centres, np.eye(len(centres)), bc_type="natural")(
        np.clip(times, *centres[[0, -1]])
    )
    return scipy.interpolate.CubicSpline(times, with_dynamics(contours)[:, 1:])(centres)


def _chains(model: AcousticModel, carry_over: bool) -> Iterator[_Chain]:
    units = model.units
    cepstra = model.mixtures.state_means(model.mixtures.means[:, 0, :CEPSTRA])
    for first in range(0, len(model.self_loops), units.state_count):
        chains = (
            _triphone_chains(units, cepstra[first:]) if units.has_context else _word_chains(units, carry_over)
        )
        for chain in chains:
            yield _Chain(tuple(state + first for state in chain.states), chain.first, chain.stop)


def neighbourhood(model: AcousticModel, carry_over: bool = False) -> Neighbourhood:
    """With ``carry_over``, a whole word's first states also get the average tail of a preceding word."""
    count = len(model.self_loops)
    repeats = Counter(_chains(model, carry_over))
    uses = np.zeros(count)
    pairs: list[tuple[int, int, float, float, int]] = []
    rows: list[int] = []
    columns: list[int] = []
    slopes = []
    for chain, weight in repeats.items():
        durations = model.durations_s[list(chain.states)]
        edges = np.concatenate([[0], np.cumsum(durations)])
        operator = _dynamics(durations)
        for at in range(chain.first, chain.stop):
            state = chain.states[at]
            uses[state] += weight
            starts, ends = edges[at] - edges[:at], edges[at + 1] - edges[:at]
            pairs += zip(repeat(state), chain.states, starts, ends, repeat(weight), strict=False)
            rows += [state] * len(durations)
            columns += chain.states
            slopes.append(weight * operator[at])
    targets, sources, starts_s, ends_s, weights = map(np.array, zip(*pairs, strict=True))
    shares = (weights / uses[targets]).astype(np.float32)
    gather = scipy.sparse.csr_array((shares, (targets, np.arange(len(pairs)))), (count, len(pairs)))
    deltas, accelerations = (
        scipy.sparse.csr_array((values.astype(np.float32), (rows, columns)), (count, count))
        for values in np.concatenate(slopes, axis=1) / uses[rows]
    )
    return Neighbourhood(sources, starts_s, ends_s, gather, deltas, accelerations)
