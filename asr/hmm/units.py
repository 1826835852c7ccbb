"""Which states model which word or phone."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roomsim.arrays import Ints

PAUSE = 0
Dictionary = Mapping[str, Sequence[tuple[str, ...]]]


@dataclass(frozen=True, eq=False)
class Units:
    """The units (whole words or phones) and the pronunciations that use them. Unit 0 is the pause.

    ``table[left, unit, right]`` lists a unit's states between two others, padded with -1. For units that
    ignore their context, the first and third axes have length 1.
    """

    symbols: tuple[str, ...]
    table: Ints
    dictionary: Dictionary

    @property
    def has_context(self) -> bool:
        return self.table.shape[0] > 1

    @cached_property
    def state_count(self) -> int:
        return int(self.table.max()) + 1

    @cached_property
    def pronunciations(self) -> dict[str, list[tuple[int, ...]]]:
        index = {symbol: unit for unit, symbol in enumerate(self.symbols)}
        return {
            word: [tuple(index[symbol] for symbol in symbols) for symbols in variants]
            for word, variants in self.dictionary.items()
        }

    @cached_property
    def are_words(self) -> bool:
        return all(len(units) == 1 for variants in self.dictionary.values() for units in variants)

    def context(self, unit: int) -> int:
        """The unit's index as a left or right context in ``table``."""
        return unit if self.has_context else 0

    def states(self, left: int, unit: int, right: int) -> tuple[int, ...]:
        row = self.table[self.context(left), unit, self.context(right)].tolist()
        return tuple(state for state in row if state >= 0)

    @cached_property
    def pause_states(self) -> tuple[int, ...]:
        return self.states(PAUSE, PAUSE, PAUSE)

    def word_states(self, word: str) -> list[int]:
        """The states of the word's first pronunciation, between pauses."""
        units = (PAUSE, *self.pronunciations[word][0], PAUSE)
        return [state for at in range(len(units) - 2) for state in self.states(*units[at : at + 3])]


def pause_symbol(others: Container[str]) -> str:
    """A name for the pause that no word or phone has."""
    symbol = "<pause>"
    while symbol in others:
        symbol = f"<{symbol}>"
    return symbol


def context_free_units(dictionary: Dictionary, lengths: Mapping[str, int]) -> Units:
    """Give each symbol its own states, in the order of ``lengths``, which starts with the pause."""
    table = np.full((1, len(lengths), 1, max(lengths.values())), -1, dtype=np.int32)
    first = 0
    for unit, length in enumerate(lengths.values()):
        table[0, unit, 0, :length] = np.arange(first, first + length)
        first += length
    return Units(tuple(lengths), table, dictionary)
