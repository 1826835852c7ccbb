"""Expanding a network of words into a graph of HMM states, with optional pauses and phone contexts."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from roomsim.arrays import Floats, Ints

from .units import PAUSE, Units

# A whole-word model may skip a state. Otherwise no word of 16 states could be shorter than 160 ms.
SKIP_PROBABILITY = 0.01
MIN_STATES_TO_SKIP = 6
_PAUSE_JUMP_PROBABILITY = 0.2
JUNCTION = -1
NO_WORD = -1


@dataclass(frozen=True)
class WordNetwork:
    """Which word may follow which. Words are given by their position in ``words``; weights are logarithms.

    Besides ``links``, every word i leads to every word j with ``leave[i] + enter[j]``, if those are given.
    """

    words: Sequence[str]
    first: dict[int, float]
    last: dict[int, float]
    links: dict[tuple[int, int], float] = field(default_factory=dict)
    leave: Sequence[float] = ()
    enter: Sequence[float] = ()
    may_be_empty: bool = False


def word_sequence(words: Sequence[str]) -> WordNetwork:
    if not words:
        return WordNetwork((), {}, {}, may_be_empty=True)
    links = {(at, at + 1): 0.0 for at in range(len(words) - 1)}
    return WordNetwork(words, {0: 0.0}, {len(words) - 1: 0.0}, links)


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes, and arcs sorted by their source: those of node n are ``offsets[n]:offsets[n + 1]``.

    A node has a state, or is a junction that takes no time. Self-loops are implied. An arc's weight adds
    to the log probability of leaving the state, so one graph serves a model while it is trained or adapted.
    """

    states: Ints
    offsets: Ints
    targets: Ints
    weights: Floats
    initial: Floats
    final: Floats
    word_at: Ints  # the position in `words` of the word that a node belongs to
    starts_word: Ints
    words: Sequence[str]

    @cached_property
    def junctions(self) -> Ints:
        return np.flatnonzero(self.states == JUNCTION)

    @cached_property
    def used_states(self) -> tuple[Ints, Ints]:
        """The states that occur, and for each node its position among them."""
        used = np.unique(self.states[self.states != JUNCTION])
        return used, np.where(self.states == JUNCTION, JUNCTION, np.searchsorted(used, self.states))


@cache
def chain_arcs(count: int, is_pause: bool) -> dict[tuple[int, int], float]:
    """The arcs within a unit. A pause may also jump between its ends, so that any length of gap fits."""
    arcs = {(at, at + 1): 0.0 for at in range(count - 1)}
    if is_pause and count > 1:
        arcs[count - 1, 0] = math.log(_PAUSE_JUMP_PROBABILITY)
        arcs.setdefault((0, count - 1), math.log(_PAUSE_JUMP_PROBABILITY))
    elif count >= MIN_STATES_TO_SKIP:
        for at in range(count - 2):
            arcs[at, at + 1], arcs[at, at + 2] = math.log1p(-SKIP_PROBABILITY), math.log(SKIP_PROBABILITY)
    return arcs


@dataclass
class _Pronunciation:
    """One pronunciation in the graph: its first nodes by left context and its last nodes by right context."""

    head: int
    tail: int
    entries: dict[int, list[int]]
    exits: dict[int, list[int]]
    pause_end: int


class _Builder:
    def __init__(self, units: Units) -> None:
        self.units = units
        self.first_state = 0
        self.nodes: list[tuple[int, int, bool]] = []
        self.arcs: dict[tuple[int, int], float] = {}
        self.initial: dict[int, float] = {}
        self.final: dict[int, float] = {}

    def link(self, sources: Iterable[int], targets: Sequence[int], weight: float = 0.0) -> None:
        for source in sources:
            for target in targets:
                self.arcs[source, target] = weight

    def chain(self, states: Sequence[int], word: int = NO_WORD, starts_word: bool = False) -> tuple[int, int]:
        """Add the nodes of one unit, and return the first and the last."""
        first = len(self.nodes)
        self.nodes += [
            (state + self.first_state, word, starts_word and at == 0) for at, state in enumerate(states)
        ]
        for (source, target), weight in chain_arcs(len(states), word == NO_WORD).items():
            self.arcs[first + source, first + target] = weight
        return first, len(self.nodes) - 1

    def pause(self) -> tuple[int, int]:
        return self.chain(self.units.pause_states)

    def pronunciation(
        self, word: int, units: tuple[int, ...], lefts: set[int], rights: set[int]
    ) -> _Pronunciation:
        entries: dict[int, list[int]] = defaultdict(list)
        exits: dict[int, list[int]] = defaultdict(list)
        previous: list[int] = []
        for at, unit in enumerate(units):
            is_first, is_last = at == 0, at == len(units) - 1
            # Contexts share a chain when they tie to the same states and lead on to the same words.
            chains: dict[tuple[tuple[int, ...], tuple[int, ...]], tuple[int, int]] = {}
            for left in sorted(lefts) if is_first else [units[at - 1]]:
                groups = defaultdict(list)
                for right in sorted(rights) if is_last else [units[at + 1]]:
                    groups[self.units.states(left, unit, right)].append(right)
                for states, group in groups.items():
                    key = (states, tuple(group))
                    if key not in chains:
                        chains[key] = self.chain(states, word, is_first)
                        for right in group if is_last else ():
                            exits[right].append(chains[key][1])
                    if is_first:
                        entries[left].append(chains[key][0])
            self.link(previous, [first for first, _ in chains.values()])
            previous = [last for _, last in chains.values()]
        pause_start, pause_end = self.pause()
        self.link(exits[PAUSE], [pause_start])
        return _Pronunciation(
            self.units.context(units[0]), self.units.context(units[-1]), entries, exits, pause_end
        )

    def words(self, network: WordNetwork) -> list[list[_Pronunciation]]:
        variants = [self.units.pronunciations[word] for word in network.words]
        heads = [{self.units.context(units[0]) for units in word} for word in variants]
        tails = [{self.units.context(units[-1]) for units in word} for word in variants]
        any_head, any_tail = (set().union(*heads), set().union(*tails)) if network.enter else (set(), set())
        lefts = [{PAUSE} | any_tail for _ in variants]
        rights = [{PAUSE} | any_head for _ in variants]
        for before, after in network.links:
            lefts[after] |= tails[before]
            rights[before] |= heads[after]
        return [
            [self.pronunciation(at, units, lefts[at], rights[at]) for units in word]
            for at, word in enumerate(variants)
        ]

    def add(self, network: WordNetwork) -> None:
        pause_start, pause_end = self.pause()
        self.initial[pause_start] = 0.0
        if network.may_be_empty:
            self.final[pause_end] = 0.0
        words = self.words(network)
        for at, weight in network.first.items():
            for word in words[at]:
                self.link([pause_end], word.entries[PAUSE], weight)
                self.initial.update(dict.fromkeys(word.entries[PAUSE], weight))
        for at, weight in network.last.items():
            for word in words[at]:
                self.final.update(dict.fromkeys([*word.exits[PAUSE], word.pause_end], weight))
        for (before, after), weight in network.links.items():
            for one in words[before]:
                for other in words[after]:
                    self.link(one.exits[other.head], other.entries[one.tail], weight)
                    self.link([one.pause_end], other.entries[PAUSE], weight)
        if network.enter:
            self.link_all(network, words)

    def link_all(self, network: WordNetwork, words: list[list[_Pronunciation]]) -> None:
        """Join every word to every word through one junction per pair of contexts."""

        def new_junction() -> list[int]:
            self.nodes.append((JUNCTION, NO_WORD, False))
            return [len(self.nodes) - 1]

        junctions: dict[tuple[int, int], list[int]] = defaultdict(new_junction)
        heads = sorted({word.head for variants in words for word in variants})
        for variants, leave, enter in zip(words, network.leave, network.enter, strict=True):
            for word in variants:
                for head in heads:
                    self.link(word.exits[head], junctions[word.tail, head], leave)
                    self.link([word.pause_end], junctions[PAUSE, head], leave)
                for left, entries in word.entries.items():
                    self.link(junctions[left, word.head], entries, enter)

    def finish(self, words: Sequence[str]) -> Graph:
        states, word_at, starts_word = np.array(self.nodes, dtype=np.int64).T.copy()
        arcs = sorted(self.arcs)
        sources, targets = np.array(arcs, dtype=np.int64).reshape(-1, 2).T.copy()
        initial, final = np.full((2, len(states)), -np.inf)
        initial[list(self.initial)] = list(self.initial.values())
        final[list(self.final)] = list(self.final.values())
        offsets = np.searchsorted(sources, np.arange(len(states) + 1))
        weights = np.array([self.arcs[arc] for arc in arcs], dtype=np.float64)
        return Graph(states, offsets, targets, weights, initial, final, word_at, starts_word, words)


def build_graph(units: Units, network: WordNetwork, sets: Iterable[int] = (0,)) -> Graph:
    """Expand the network once for each model set. A path stays within one set."""
    builder = _Builder(units)
    for index in sets:
        builder.first_state = index * units.state_count
        builder.add(network)
    return builder.finish(network.words)
