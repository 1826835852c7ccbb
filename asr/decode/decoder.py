"""Recognition and forced alignment of one utterance's features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.errors import RoomsimError, check_range

from ..frontend.features import Features
from ..frontend.settings import FRAME_LENGTH_S, FRAME_SHIFT_S
from ..hmm.baum_welch import Example
from ..hmm.graph import NO_WORD, Graph, WordNetwork, build_graph, word_sequence
from ..hmm.model import AcousticModel, state_scores
from ..hmm.trellis import viterbi
from ..lm.bigram import Bigram
from .grammar import GRAMMARS, bigram_loop, single_word, word_loop

_LOOP_PENALTY = 80.0
_BIGRAM_PENALTY = 22.0
_CACHED_GRAPHS = 256
_WHOLE_FRAMES, _PIECE_FRAMES = 3000, 1000


@dataclass(frozen=True, kw_only=True)
class Search:
    """Which word sequences the recogniser considers, and how thoroughly.

    Attributes
    ----------
    grammar : str or None
        ``"single"`` for one word an utterance, or ``"loop"`` for any number. None takes the model's own.
    language_model : object or None
        A bigram from `read_arpa`. None takes the model's own, if it has one.
    lm_weight : float
        The factor on the bigram's log probabilities.
    word_penalty : float or None
        What each word costs, in natural-log likelihood; more gives fewer insertions. None is 80, or 22 with a
        bigram.
    beam : float
        Paths that fall this far behind the best, in natural-log likelihood, are dropped.
    """

    grammar: str | None = None
    language_model: Bigram | None = None
    lm_weight: float = 16.0
    word_penalty: float | None = None
    beam: float = 300.0

    def __post_init__(self) -> None:
        if self.grammar not in (None, *GRAMMARS):
            raise RoomsimError(f"`grammar` {self.grammar!r} is unknown; choose {' or '.join(GRAMMARS)}")
        if self.grammar == "single" and self.language_model is not None:
            raise RoomsimError("`language_model` needs `grammar` loop; drop one of them")
        check_range("`lm_weight`", self.lm_weight, 0.01, 1000)
        check_range("`word_penalty`", self.word_penalty or 0, -1000, 1000)
        check_range("`beam`", self.beam, 1, np.inf)


@dataclass(frozen=True)
class Word:
    """A recognised or aligned word.

    Attributes
    ----------
    text : str
        The word as the model spells it.
    start_s, end_s : float
        When it starts and ends, in seconds from the start of the file or stream.
    """

    text: str
    start_s: float
    end_s: float


def shifted_words(words: Sequence[Word], shift_s: float) -> tuple[Word, ...]:
    return tuple(Word(w.text, round(w.start_s + shift_s, 4), round(w.end_s + shift_s, 4)) for w in words)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """The best path: its words, its state in each frame, its log likelihood (-inf if none fits), and the
    frame in which each word starts."""

    words: tuple[Word, ...]
    states: Ints
    log_likelihood: float
    starts: tuple[int, ...] = ()

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(word.text for word in self.words)


class Decoder:
    """Holds the graphs of one model, which also serve its adapted versions."""

    def __init__(self, model: AcousticModel, search: Search | None = None) -> None:
        self.model, self.search = model, search or Search()
        self._forced: dict[tuple[str, ...], Graph] = {}

    @cached_property
    def word_network(self) -> WordNetwork:
        model, search = self.model, self.search
        if (search.grammar or model.grammar) == "single" and search.language_model is None:
            return single_word(model.words)
        bigram, penalty = search.language_model or model.bigram, search.word_penalty
        if bigram is None:
            return word_loop(model.words, _LOOP_PENALTY if penalty is None else penalty)
        return bigram_loop(
            model.words, bigram, search.lm_weight, _BIGRAM_PENALTY if penalty is None else penalty
        )

    @cached_property
    def graph(self) -> Graph:
        return build_graph(self.model.units, self.word_network, range(len(self.model.sets)))

    def forced_graph(self, words: Sequence[str]) -> Graph:
        graph = self._forced.get(tuple(words))
        if graph is None:
            graph = build_graph(self.model.units, word_sequence(words), range(len(self.model.sets)))
            if len(self._forced) < _CACHED_GRAPHS:
                self._forced[tuple(words)] = graph
        return graph

    def examples(self, vectors: Floats, hypothesis: Hypothesis) -> list[Example]:
        """An utterance with its recognised words, to learn from. A long one is cut between words, since
        aligning it whole would cost the square of its length."""
        texts, cuts = hypothesis.texts, [(0, 0)]
        for word, frame in enumerate(hypothesis.starts if len(vectors) > _WHOLE_FRAMES else ()):
            if frame - cuts[-1][1] >= _PIECE_FRAMES:
                cuts.append((word, frame))
        return [
            Example(vectors[start:stop], self.forced_graph(texts[first:last]))
            for (first, start), (last, stop) in pairwise([*cuts, (len(texts), len(vectors))])
        ]

    def decode(self, features: Features, model: AcousticModel | None = None) -> Hypothesis:
        return self.decode_all([features], model)[0]

    def decode_all(
        self, utterances: Sequence[Features], model: AcousticModel | None = None
    ) -> list[Hypothesis]:
        """A network scores several short utterances faster than each alone."""
        scores = state_scores(model or self.model, utterances, self.graph.used_states[0])
        return [self._best_path(self.graph, *pair) for pair in zip(utterances, scores, strict=True)]

    def decode_scores(self, features: Features, scores: Floats) -> Hypothesis:
        """``scores`` has the shape (frames, states)."""
        return self._best_path(self.graph, features, scores[:, self.graph.used_states[0]])

    def align(self, features: Features, words: Sequence[str]) -> Hypothesis:
        graph = self.forced_graph(words)
        model = replace(
            self.model, network_weight=float(bool(self.model.hybrid) and features.samples is not None)
        )
        return self._best_path(graph, features, *state_scores(model, [features], graph.used_states[0]))

    def _best_path(self, graph: Graph, features: Features, scores: Floats) -> Hypothesis:
        likelihood, path = viterbi(
            graph, self.model.self_loops, np.ascontiguousarray(scores), self.search.beam
        )
        if not np.isfinite(likelihood):
            return Hypothesis((), np.full(len(scores), self.model.units.pause_states[0]), -np.inf)
        is_start = graph.starts_word[path] == 1
        is_start[1:] &= path[1:] != path[:-1]
        starts = np.flatnonzero(is_start)
        lengths = np.add.reduceat(graph.word_at[path] != NO_WORD, starts, dtype=int).tolist()
        texts = [graph.words[word] for word in graph.word_at[path[starts]]]
        words = tuple(
            Word(text, _time_s(start, features), _time_s(start + length, features))
            for text, start, length in zip(texts, starts.tolist(), lengths, strict=True)
        )
        return Hypothesis(words, graph.states[path], likelihood, tuple(starts.tolist()))


def _time_s(frame: int, features: Features) -> float:
    """The time at which a frame begins, taken as half a frame shift before the centre of its window."""
    in_file = min(max(frame - features.margins[0], 0), len(features) - sum(features.margins))
    return round(in_file * FRAME_SHIFT_S + (FRAME_LENGTH_S - FRAME_SHIFT_S) / 2, 4)
