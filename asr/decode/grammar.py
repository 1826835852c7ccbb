"""The word networks that recognition searches."""

import math
from collections.abc import Sequence

from roomsim.errors import RoomsimError

from ..hmm.graph import WordNetwork
from ..lm.bigram import END, START, Bigram

GRAMMARS = ("single", "loop")


def single_word(words: Sequence[str]) -> WordNetwork:
    anywhere = dict.fromkeys(range(len(words)), 0.0)
    return WordNetwork(words, anywhere, anywhere)


def word_loop(words: Sequence[str], penalty: float) -> WordNetwork:
    """One or more words, each at the cost of ``penalty``."""
    positions = range(len(words))
    first, last = dict.fromkeys(positions, -penalty), dict.fromkeys(positions, 0.0)
    return WordNetwork(words, first, last, {}, [0.0] * len(words), [-penalty] * len(words))


def bigram_loop(vocabulary: Sequence[str], bigram: Bigram, weight: float, penalty: float) -> WordNetwork:
    """One or more of the words that both the acoustic model and the bigram know."""
    words = [word for word in vocabulary if word in bigram.unigrams]
    if not words:
        raise RoomsimError(
            "`language_model` has none of the model's words; give a language model for its vocabulary"
        )
    index = {word: at for at, word in enumerate(words)}
    can_end = math.isfinite(bigram.unigrams.get(END, -math.inf))
    return WordNetwork(
        words,
        first={at: weight * bigram.log_probability(START, word) - penalty for word, at in index.items()},
        last={at: weight * bigram.log_probability(word, END) if can_end else 0 for word, at in index.items()},
        links={
            (at, index[word]): weight * value - penalty
            for before, at in index.items()
            for word, value in bigram.pairs.get(before, {}).items()
            if word in index
        },
        leave=[weight * bigram.backoff.get(word, 0.0) for word in words],
        enter=[weight * bigram.unigrams[word] - penalty for word in words],
    )
