"""Converting models to HTK's form and back."""

import re
from collections.abc import Iterator
from itertools import product

import numpy as np

from roomsim.arrays import Floats
from roomsim.errors import RoomsimError, warn
from roomsim.mel import MEL_BANDS

from ..frontend.htk_files import kind_of
from ..frontend.settings import ENERGY_STATIC, EXTERNAL, FrontEnd, energy_per_mel_power
from ..hmm.graph import chain_arcs
from ..hmm.mixtures import Mixtures
from ..hmm.model import AcousticModel
from ..hmm.units import PAUSE, Dictionary, context_free_units, pause_symbol
from ..lm.words import spelling
from .definitions import HtkHmm, HtkModels, HtkState

_SILENCE, _SHORT_PAUSE = "sil", "sp"
_SET_ID = re.compile(r"roomsim_([a-z-]+)_(\d+)_(\d+(?:\.\d+)?)")


def _named_units(model: AcousticModel) -> Iterator[tuple[str, tuple[int, ...], bool]]:
    """Each HMM's name, its states in the first set, and whether it is the pause."""
    units = model.units
    names = [_SILENCE, *units.symbols[1:]]
    yield _SILENCE, units.pause_states, True
    contexts = range(units.table.shape[0])
    for unit, left, right in product(range(PAUSE + 1, len(names)), contexts, contexts):
        name = f"{names[left]}-{names[unit]}+{names[right]}" if units.has_context else names[unit]
        yield name, units.states(left, unit, right), False


def _transitions(self_loops: Floats, is_pause: bool) -> Floats:
    count = len(self_loops)
    matrix = np.zeros((count + 2, count + 2))
    matrix[0, 1] = 1
    matrix[count, count + 1] = 1 - self_loops[-1]
    matrix[range(1, count + 1), range(1, count + 1)] = self_loops
    for (source, target), weight in chain_arcs(count, is_pause).items():
        matrix[source + 1, target + 1] = (1 - self_loops[source]) * np.exp(weight)
    # The decoder adds a pause's extra arcs on top of the others, but HTK wants rows that sum to one.
    moves = matrix[1:-1].sum(axis=1) - self_loops
    matrix[1:-1] *= ((1 - self_loops) / moves)[:, None]
    matrix[range(1, count + 1), range(1, count + 1)] = self_loops
    return matrix


def to_htk(model: AcousticModel) -> HtkModels:
    """Convert a model's Gaussian mixtures to HTK's form. A network is left out.

    Parameters
    ----------
    model : AcousticModel
        The model. One that ``auto`` has adapted to follow every frame is refused.

    Returns
    -------
    HtkModels
        Whole words by name, or every triphone as ``left-phone+right``, and the pause as ``sil``. Gender sets
        get ``_f`` and ``_m``.
    """
    if model.compensation is not None:
        raise RoomsimError(
            "a model adapted by auto changes with every frame, which HTK cannot; adapt it by rvm"
        )
    for name in model.units.symbols:
        if name.lower() in (_SILENCE, _SHORT_PAUSE):
            raise RoomsimError(f"HTK would take the word {name!r} for a pause; train it under another name")
    mixtures, front_end = model.mixtures, model.front_end
    means, variances = (
        values[:, :, :-1].reshape(len(values), -1) for values in (mixtures.means, mixtures.variances)
    )
    parts = (np.split(values, mixtures.offsets[1:-1]) for values in (mixtures.weights, means, variances))
    states = [HtkState(*state) for state in zip(*parts, strict=True)]
    hmms, made = {}, {}
    for index, name_of_set in enumerate(model.sets):
        for name, own, is_pause in _named_units(model):
            members = tuple(state + index * model.units.state_count for state in own)
            if members not in made:
                transitions = _transitions(model.self_loops[list(members)], is_pause)
                made[members] = HtkHmm(tuple(states[state] for state in members), transitions)
            hmms[name if len(model.sets) == 1 else f"{name}_{name_of_set}"] = made[members]
    if front_end.kind == EXTERNAL:
        return HtkModels(hmms, model.notes.get("htk_kind", "USER"))
    return HtkModels(
        hmms, kind_of(front_end), f"roomsim_{front_end.kind}_{front_end.rate_hz}_{front_end.floor_db:g}"
    )


def from_htk(models: HtkModels, dictionary: Dictionary | None = None) -> AcousticModel:
    """Convert HTK's models to a recogniser. Only the self-loops of their transitions are kept.

    Parameters
    ----------
    models : HtkModels
        Left-to-right whole words or monophones, with a pause model named ``sil``.
    dictionary : mapping, optional
        Each word's pronunciations, as `read_dictionary` gives them. Without it each HMM is a word.

    Returns
    -------
    AcousticModel
        The recogniser. One that roomsim exported takes audio again. Any other must have 39 features, and
        takes HTK feature files.
    """
    hmms = {name: hmm for name, hmm in models.hmms.items() if name.lower() not in (_SILENCE, _SHORT_PAUSE)}
    pause = next((hmm for name, hmm in models.hmms.items() if name.lower() == _SILENCE), None)
    if pause is None and f"{_SILENCE}_f" in hmms:
        raise RoomsimError("holds a model set for each gender, which cannot be imported; give one set")
    if pause is None or not hmms:
        raise RoomsimError("needs a pause model named sil, and at least one other HMM; rename them")
    if any(re.fullmatch(r".+-.+\+.+", name) for name in hmms):
        raise RoomsimError("holds triphones, which cannot be imported; give whole words or monophones")
    own = _SET_ID.fullmatch(models.set_id)
    front_end = FrontEnd(own[1], int(own[2]), float(own[3])) if own else FrontEnd(EXTERNAL)
    if (width := pause.states[0].means.shape[1]) != front_end.feature_count:
        raise RoomsimError(f"has {width} features; only models of {front_end.feature_count} can be imported")
    dictionary = (
        _pronounceable(dictionary, hmms) if dictionary else {spelling(name): [(name,)] for name in hmms}
    )
    hmms = {pause_symbol(hmms): pause, **hmms}
    states = [state for hmm in hmms.values() for state in hmm.states]
    means, variances = (
        np.pad(np.concatenate(values).reshape(-1, 3, width // 3), ((0, 0), (0, 0), (0, 1)), constant_values=1)
        for values in ([state.means for state in states], [state.variances for state in states])
    )
    if own:
        _restore_c0(means, front_end)
    offsets = np.cumsum([0, *(len(state.weights) for state in states)])
    weights = np.concatenate([state.weights for state in states])
    mixtures = Mixtures(offsets, weights, means.astype(np.float32), variances.astype(np.float32))
    self_loops = np.clip(
        np.concatenate([np.diag(hmm.transitions)[1:-1] for hmm in hmms.values()]), 0.01, 0.99
    )
    units = context_free_units(dictionary, {name: len(hmm.states) for name, hmm in hmms.items()})
    return AcousticModel(
        front_end, units, mixtures, self_loops, 1 / (1 - self_loops), notes={"htk_kind": models.kind}
    )


def _pronounceable(dictionary: Dictionary, hmms: dict[str, HtkHmm]) -> Dictionary:
    kept = {
        word: [units for units in variants if set(units) <= set(hmms)]
        for word, variants in dictionary.items()
    }
    lost = [word for word, variants in kept.items() if not variants]
    if len(lost) == len(kept):
        raise RoomsimError(
            "has no HMMs for the dictionary's phones; give the dictionary that it was trained with"
        )
    if lost:
        warn(f"{len(lost)} words, such as {lost[0]!r}, use phones without an HMM and are left out")
    return {word: variants for word, variants in kept.items() if variants}


def _restore_c0(means: Floats, front_end: FrontEnd) -> None:
    """HTK's files lack C0, but within a few dB it follows from the other cepstra and the frame energy."""
    means[:, :, -1] = 0
    shape = np.exp(means[:, 0] @ front_end.to_bands[:, :MEL_BANDS])
    per_log_power = front_end.to_statics[:MEL_BANDS, -1].sum()
    means[:, 0, -1] = per_log_power * (means[:, 0, ENERGY_STATIC] - np.log(shape @ energy_per_mel_power()))
    means[:, 1:, -1] = per_log_power * means[:, 1:, ENERGY_STATIC]
