"""The word networks that recognition searches."""

import math
from collections.abc import Sequence

from roomsim.errors import RoomsimError, warn

from ..hmm.graph import WordNetwork
from ..lm.bigram import END, START, Bigram

GRAMMARS = ("single", "loop")
_NEVER = -98.999 * math.log(10)  # ARPA files write a probability of zero as -99
_ROUNDING = 0.001
_MAX_LINKS, _CHEAP_LINKS = 1_000_000, 50_000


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
    if 2 * len(words) < len(vocabulary):
        lacking = next(word for word in vocabulary if word not in bigram.unigrams)
        warn(
            f"`language_model` lacks {len(vocabulary) - len(words)} of the model's {len(vocabulary)} words, "
            f"such as {lacking!r}; they cannot be recognised"
        )
    bigram = _with_zeros(bigram, words)
    index = {word: at for at, word in enumerate(words)}
    spelt_out = _without_back_off(bigram, words)
    links = {
        (at, index[word]): weight * value - penalty
        for before, at in index.items()
        for word in (words if before in spelt_out else bigram.pairs[before])
        if word != END and math.isfinite(value := bigram.log_probability(before, word))
    }
    ends = [bigram.log_probability(word, END) for word in words]
    can_end = any(map(math.isfinite, ends))
    return WordNetwork(
        words,
        first={at: weight * bigram.log_probability(START, word) - penalty for word, at in index.items()},
        last={at: weight * value if can_end else 0 for at, value in enumerate(ends)},
        links=links,
        leave=[-math.inf if word in spelt_out else weight * bigram.backoff[word] for word in words],
        enter=[weight * bigram.unigrams[word] - penalty for word in words],
    )


def _with_zeros(bigram: Bigram, words: Sequence[str]) -> Bigram:
    """The bigram for these words alone, with ARPA's -99 replaced by minus infinity."""
    histories, followers = [START, *words], {*words, END}

    def exact(values: dict[str, float]) -> dict[str, float]:
        return {word: -math.inf if value <= _NEVER else value for word, value in values.items()}

    def among(values: dict[str, float]) -> dict[str, float]:
        return exact({word: value for word, value in values.items() if word in followers})

    return Bigram(
        among(bigram.unigrams),
        exact({word: bigram.backoff.get(word, 0.0) for word in histories}),
        {word: among(bigram.pairs.get(word, {})) for word in histories},
    )


def _without_back_off(bigram: Bigram, words: Sequence[str]) -> set[str]:
    """The words that need a link to every other, because the back-off path would outscore a listed pair."""
    forbidding: set[str] = set()
    discouraging: set[str] = set()
    for before in words:
        for word, value in bigram.pairs[before].items():
            if word != END and value < bigram.backoff[before] + bigram.unigrams[word] - _ROUNDING:
                (discouraging if math.isfinite(value) else forbidding).add(before)
    if len(forbidding) * len(words) > _MAX_LINKS:
        raise RoomsimError(
            f"`language_model` forbids pairs after {len(forbidding)} words, over the limit of "
            f"{_MAX_LINKS // len(words)}; list the allowed pairs, and give those words a back-off of -99"
        )
    return forbidding | discouraging if len(discouraging) * len(words) <= _CHEAP_LINKS else forbidding
