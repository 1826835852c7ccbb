"""The training schedule: flat start, mixture growth, triphones and gender-dependent sets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.errors import RoomsimError, check_range
from roomsim.parallel import Workers
from roomsim.progress import track

from ..frontend.settings import ENERGY_STATIC, FrontEnd
from ..lm.bigram import estimate_bigram
from .baum_welch import Example, Statistics, collect, maximise, split_gaussians
from .graph import Graph, build_graph, word_sequence
from .mixtures import Mixtures, moments
from .model import AcousticModel
from .trellis import viterbi
from .tying import tie_states
from .units import PAUSE, Dictionary, Units, context_free_units, pause_symbol

PHONE_STATES = 3
GENDERS = ("f", "m")
_VARIANCE_FLOOR = 0.01  # of the variance of all frames
_POOLING_FRAMES = 50
_FRAMES_PER_GAUSSIAN = 50
_MAX_GAUSSIANS = 16
_PAUSE_GAUSSIANS = 8
_FLAT_PASSES = 6
_PASSES_PER_SIZE = 3
_MONOPHONE_GAUSSIANS = 4
_FRAMES_PER_TIED_STATE = 500
_MAX_TIED_STATES = 4000
_MIN_TIED_FRAMES = 100
_GENDER_PRIOR_FRAMES = 10


@dataclass(frozen=True)
class TrainingOptions:
    """The size of a model, and how it is trained. An option that is None follows the amount of speech.

    Attributes
    ----------
    word_states : int
        The states of a whole word, from 2 to 64. A phone always has 3.
    pause_states : int
        The states of the pause, from 1 to 5.
    gaussians : int or None
        The Gaussians of a state, up to 128. None is one per 50 frames, up to 16.
    tied_states : int or None
        The states of all triphones together. None is one per 500 frames, up to 4000.
    by_gender : bool
        Train a model set for women and one for men. The list then needs both genders.
    speed_perturbation : bool or None
        Add each utterance 8 % slower and faster. With None, triphones get this up to 3000 utterances.
    """

    word_states: int = 16
    pause_states: int = 3
    gaussians: int | None = None
    tied_states: int | None = None
    by_gender: bool = False
    speed_perturbation: bool | None = None

    def __post_init__(self) -> None:
        check_range("`word_states`", self.word_states, 2, 64)
        check_range("`pause_states`", self.pause_states, 1, 5)
        check_range("`gaussians`", 1 if self.gaussians is None else self.gaussians, 1, 128)
        check_range("`tied_states`", 1 if self.tied_states is None else self.tied_states, 1, 20_000)


@dataclass(frozen=True, eq=False)
class Transcribed:
    vectors: Floats
    words: tuple[str, ...]
    gender: str | None = None
    speed: float = 1.0


def initial_units(
    vocabulary: Sequence[str], dictionary: Dictionary | None, options: TrainingOptions
) -> Units:
    """Whole words, or the monophones of a dictionary."""
    length = options.word_states if dictionary is None else PHONE_STATES
    dictionary = dictionary or {word: [(word,)] for word in vocabulary}
    symbols = sorted({symbol for variants in dictionary.values() for units in variants for symbol in units})
    return context_free_units(
        dictionary, {pause_symbol(symbols): options.pause_states, **dict.fromkeys(symbols, length)}
    )


class Trainer:
    def __init__(
        self, speech: Sequence[Transcribed], options: TrainingOptions, workers: Workers, seed: int
    ) -> None:
        self._speech, self._options, self._workers = speech, options, workers
        self._generator = np.random.default_rng(seed)
        self._variance_floor = np.zeros(0)

    def train(self, front_end: FrontEnd, units: Units, triphones: bool) -> AcousticModel:
        model = self._flat_start(front_end, units)
        most = self._options.gaussians or _MAX_GAUSSIANS
        if triphones:
            model = self._tie(self._grow(model, _MONOPHONE_GAUSSIANS, "training monophones"))
        model = self._grow(model, most, "training")
        if self._options.by_gender:
            model = self._split_by_gender(model)
        transcripts = [item.words for item in self._speech]
        return replace(
            model,
            bigram=estimate_bigram(transcripts, units.dictionary) if triphones else None,
            grammar="single" if all(len(words) <= 1 for words in transcripts) else "loop",
        )

    def _examples(self, model: AcousticModel) -> list[Example]:
        @cache
        def graph(words: tuple[str, ...], gender: str | None) -> Graph:
            sets = [model.sets.index(gender)] if gender in model.sets else range(len(model.sets))
            return build_graph(model.units, word_sequence(words), sets)

        return [Example(item.vectors, graph(item.words, item.gender)) for item in self._speech]

    def _flat_start(self, front_end: FrontEnd, units: Units) -> AcousticModel:
        """All speech states start as the louder frames, and the pause as the quieter ones."""
        loud, quiet = np.zeros((2, moments(self._speech[0].vectors).shape[1]))
        for item in self._speech:
            energies, terms = item.vectors[:, 0, ENERGY_STATIC], moments(item.vectors)
            is_loud = energies > 0.65 * energies.min() + 0.35 * energies.max()
            loud += terms[is_loud].sum(axis=0)
            quiet += terms[~is_loud].sum(axis=0)
        if loud[-1] < 2:
            raise RoomsimError("the training audio is silent; check the recordings")
        sums = np.array([quiet, loud, quiet + loud])
        start = Statistics(sums / sums[:, -1:], np.zeros(0), 0.0)
        variances = start.second - start.first**2
        self._variance_floor = np.maximum(_VARIANCE_FLOOR * variances[2], 1e-6)
        count = units.state_count
        kind = np.where(np.isin(np.arange(count), units.pause_states), 0, 1)
        floored = np.maximum(variances[kind], self._variance_floor)
        mixtures = Mixtures(np.arange(count + 1), np.ones(count), start.first[kind], floored)
        return AcousticModel(front_end, units, mixtures, np.where(kind, 0.6, 0.9), np.ones(count))

    def _grow(self, model: AcousticModel, most: int, label: str) -> AcousticModel:
        """Re-estimate the model, and now and then double the Gaussians of states that have enough frames."""
        examples = self._examples(model)
        doublings = int(np.ceil(np.log2(max(most, _PAUSE_GAUSSIANS))))
        splits = range(_FLAT_PASSES, _FLAT_PASSES + doublings * _PASSES_PER_SIZE, _PASSES_PER_SIZE)
        for step in track(range(splits.stop + 2), f"{label}, pass"):
            if step in splits:
                model = replace(
                    model, mixtures=split_gaussians(model.mixtures, self._sizes(model, most), self._generator)
                )
            statistics = collect(model, examples, self._workers)
            model = maximise(model, statistics, self._variance_floor, pooling_frames=_POOLING_FRAMES)
        return model

    def _sizes(self, model: AcousticModel, most: int) -> Ints:
        needed = _FRAMES_PER_GAUSSIAN if self._options.gaussians is None else 2
        limits = np.where(model.is_pause, max(most, _PAUSE_GAUSSIANS), most)
        return np.clip(model.occupancy // needed, 1, limits).astype(int)

    def _tie(self, monophones: AcousticModel) -> AcousticModel:
        """Align the speech with the monophones, and make tied triphone states with one Gaussian each."""
        contexts, sums = _context_statistics(monophones, self._examples(monophones))
        # Copies at other speeds steady the estimates, but hold no new contexts.
        frames = sums[contexts[:, 1] != PAUSE, -1].sum() / len({item.speed for item in self._speech})
        wanted = self._options.tied_states or min(int(frames / _FRAMES_PER_TIED_STATE), _MAX_TIED_STATES)
        units, parents = tie_states(
            monophones.units, contexts, sums, self._variance_floor.ravel(), wanted, _MIN_TIED_FRAMES
        )
        tied = np.zeros((len(parents), sums.shape[1]))
        np.add.at(tied, units.table[tuple(contexts.T)], sums)
        old, self_loops = monophones.mixtures, monophones.self_loops[parents]
        means, variances = old.state_means(old.means)[parents], old.state_means(old.variances)[parents]
        mixtures = Mixtures(np.arange(len(parents) + 1), np.ones(len(parents)), means, variances)
        model = replace(monophones, units=units, mixtures=mixtures, self_loops=self_loops)
        return maximise(model, Statistics(tied, self_loops * tied[:, -1], 0.0), self._variance_floor)

    def _split_by_gender(self, model: AcousticModel) -> AcousticModel:
        """Each set is a MAP estimate from the shared model, so a gender with little speech stays near it."""
        states = np.tile(np.arange(len(model.self_loops)), len(GENDERS))
        prior = replace(
            model, mixtures=model.mixtures.subset(states), self_loops=model.self_loops[states], sets=GENDERS
        )
        examples, model = self._examples(prior), prior
        for _ in track(range(_PASSES_PER_SIZE), "training by gender, pass"):
            statistics = collect(model, examples, self._workers)
            model = maximise(prior, statistics, self._variance_floor, prior_frames=_GENDER_PRIOR_FRAMES)
        return model


def _context_statistics(monophones: AcousticModel, examples: Sequence[Example]) -> tuple[Ints, Floats]:
    """The rows (left, phone, right, position) that occur in the alignments, and their summed moments."""
    phone_of, position_of = np.nonzero(monophones.units.table[0, :, 0] >= 0)
    totals: dict[tuple[int, ...], Floats] = {}
    for example in track(examples, "aligning"):
        graph = example.graph
        scores = monophones.mixtures.subset(graph.used_states[0]).log_likelihoods(example.vectors)
        likelihood, path = viterbi(graph, monophones.self_loops, scores)
        if not np.isfinite(likelihood):
            continue
        starts = np.flatnonzero(np.diff(path, prepend=-1))
        states = graph.states[path[starts]]
        begins = position_of[states] == 0
        phones, at = np.pad(phone_of[states[begins]], 1, constant_values=PAUSE), np.cumsum(begins)
        rows = np.column_stack([phones[at - 1], phones[at], phones[at + 1], position_of[states]])
        for row, sums in zip(rows.tolist(), np.add.reduceat(moments(example.vectors), starts), strict=True):
            totals[tuple(row)] = totals.get(tuple(row), 0) + sums.astype(np.float64)
    return np.array(list(totals)), np.array(list(totals.values()))
