"""Giving a model a network, and specialising that for a measured room."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from roomsim.datasets import Augmenter, Utterance
from roomsim.datasets.effects.sources import Recordings, Responses
from roomsim.datasets.generate.journal import result_key
from roomsim.errors import RoomsimError, check_range, import_extra
from roomsim.io.files import PathLike
from roomsim.parallel import Workers
from roomsim.progress import track

from ..batching import map_in_batches, single_threaded_blas
from ..decode.decoder import Decoder
from ..frontend.settings import EXTERNAL, FRAME_SHIFT_S
from ..hmm.model import AcousticModel
from ..lm.words import words_of
from ..neural.conditions import Noises, varied_rooms
from ..speech import audio_of, features_of, transcribed_list
from .examples import BATCH_FRAMES, Aligned, ExampleMaker

MAX_NETWORK_HOURS = 50
_LOUD_NOISE_SHARE = 0.3
_JOINED_SHARE = 0.2
_USUAL_STEPS, _EPOCH_RANGE = 2000, (10, 200)


@dataclass(frozen=True, kw_only=True)
class NetworkOptions:
    """How long a network trains, and in what noise.

    Attributes
    ----------
    epochs : float or None
        The passes over the speech, each in new rooms. With None there are 10 to 200, chosen so that the
        network hears about 33 hours in all.
    minutes : float or None
        The time limit; by default 12 minutes, or 1 for `specialize`. Training takes fewer steps if it must.
        A run that is not cut short can be repeated exactly on the same machine.
    noise : path-like or iterable or None
        Recordings to train in, besides synthetic noise and babble: files, folders, text lists of files, or a
        list of `Audio`.
    checkpoint : path-like or None
        A file that is kept up to date while training runs, and from which a repeated call goes on.
    """

    epochs: float | None = None
    minutes: float | None = None
    noise: Recordings | None = None
    checkpoint: PathLike | None = None

    def __post_init__(self) -> None:
        check_range("`epochs`", 1 if self.epochs is None else self.epochs, 0.01, 100_000)
        check_range("`minutes`", 1 if self.minutes is None else self.minutes, 0.01, 100_000)


def check_pytorch() -> None:
    import_extra("torch", "neural", "training a network")


def add_network(
    model: AcousticModel,
    utterances: Iterable[Utterance],
    options: NetworkOptions | None = None,
    *,
    seed: int = 0,
    workers: Workers | None = None,
) -> AcousticModel:
    """Train a hybrid network for a model, so that it copes with any room. It needs PyTorch.

    Every example gets a new simulated room, colouration and noise.

    Parameters
    ----------
    model : AcousticModel
        A model that is not adapted. Its mixtures align the speech, and stay as they are.
    utterances : iterable of Utterance
        Dry speech with transcripts, at most 50 hours.
    options : NetworkOptions, optional
        How long to train, and in what noise; by default for at most 12 minutes.
    seed : int
        Decides all random choices.
    workers : Workers, optional
        The local cores to use; by default all. A scheduler is not used.

    Returns
    -------
    AcousticModel
        The model with the new network, which the adaptation method ``auto`` and `align` then use.
    """
    return _trained(replace(model, hybrid=None), utterances, varied_rooms(seed=seed), options, seed, workers)


def specialize(
    model: AcousticModel,
    utterances: Iterable[Utterance],
    rirs: Responses,
    options: NetworkOptions | None = None,
    *,
    twins: int = 8,
    seed: int = 0,
    workers: Workers | None = None,
) -> AcousticModel:
    """Train a model's network further, for one measured room. It needs PyTorch.

    Parameters
    ----------
    model : AcousticModel
        A model that has a network, and is not adapted.
    utterances : iterable of Utterance
        Dry speech with transcripts, ideally the speech that the model was trained on.
    rirs : path-like or iterable
        The room's responses, as `find_responses` takes them.
    options : NetworkOptions, optional
        How long to train, and in what noise; by default for at most a minute.
    twins : int
        The number of twins of each response, which stand for other positions in the room.
    seed : int
        Decides all random choices.
    workers : Workers, optional
        The local cores to use; by default all. A scheduler is not used.

    Returns
    -------
    AcousticModel
        The model with the specialised network.
    """
    if model.hybrid is None:
        raise RoomsimError("the model has no network to specialise; train it with `neural` first")
    check_pytorch()
    rooms = Augmenter(rirs=rirs, twins=twins, colouration_db=2, shares={"room": 0.9}, seed=seed)
    return _trained(model, utterances, rooms, options, seed, workers)


def _trained(
    model: AcousticModel,
    utterances: Iterable[Utterance],
    rooms: Augmenter,
    options: NetworkOptions | None,
    seed: int,
    workers: Workers | None,
) -> AcousticModel:
    check_pytorch()
    from ..neural.loop_training import Schedule
    from .network_training import train_hybrid

    if model.front_end.kind == EXTERNAL or "adaptation" in model.notes:
        raise RoomsimError(
            "a network needs a model that takes audio and is not adapted; give the trained one"
        )
    options = options or NetworkOptions()
    minutes = options.minutes or (1 if model.hybrid else 12)
    jobs, start, rate_hz = workers.jobs if workers else None, model.hybrid, model.front_end.rate_hz
    speech = _aligned_speech(transcribed_list(utterances), model, Workers(jobs))
    noises = Noises([item.samples for item in speech], rate_hz, _LOUD_NOISE_SHARE, seed, options.noise)
    # Triphones at a join would have the wrong context.
    joined = 0 if model.units.has_context else _JOINED_SHARE
    examples = ExampleMaker(speech, rooms, noises, rate_hz, model.units.pause_states, joined, seed)
    epoch = sum(len(item.states) for item in speech) / BATCH_FRAMES
    steps = max(round(epoch * (options.epochs or np.clip(_USUAL_STEPS / epoch, *_EPOCH_RANGE))), 1)
    # One example stands for the rooms and the seed.
    inputs = (examples.example(np.random.default_rng(seed))[0], *(item.states for item in speech))
    schedule = Schedule(
        steps,
        minutes,
        rate=3e-4 if start else 4e-3,
        jobs=jobs,
        checkpoint=None if options.checkpoint is None else Path(options.checkpoint),
        fingerprint=result_key(steps, minutes, options.noise, start and start.network.last, *inputs),
    )
    with single_threaded_blas():
        hybrid, taken = train_hybrid(examples, model.units.state_count, schedule, start)
    notes = {"specialised" if start else "network": {"steps": taken, "epochs": round(taken / epoch, 1)}}
    return replace(model, hybrid=hybrid, notes={**model.notes, **notes})


def _aligned_speech(items: Sequence[Utterance], model: AcousticModel, workers: Workers) -> list[Aligned]:
    known = set(model.words)
    usable = [item for item in items if (words := words_of(item.text or "")) and known >= set(words)]
    speech, frames = [], 0
    with single_threaded_blas():
        results = map_in_batches(partial(_aligned, Decoder(replace(model, hybrid=None))), usable, workers)
        for result in filter(None, track(results, "aligning", len(usable))):
            speech.append(result)
            frames += len(result.states)
            if frames * FRAME_SHIFT_S > MAX_NETWORK_HOURS * 3600:
                raise RoomsimError(f"a network trains on at most {MAX_NETWORK_HOURS} hours; shorten the list")
    if 2 * len(speech) <= len(items):
        raise RoomsimError(
            "the model cannot align most of the list; give transcribed speech of its own words"
        )
    return speech


def _aligned(decoder: Decoder, item: Utterance) -> Aligned | None:
    features = features_of(audio_of(item), decoder.model.front_end, with_samples=True)
    hypothesis, (before, after) = decoder.align(features, words_of(item.text or "")), features.margins
    if not hypothesis.words or features.samples is None or not features.samples.any():
        return None
    states = hypothesis.states[before : len(features) - after] % decoder.model.units.state_count
    return Aligned(features.samples.astype(np.float16), states.astype(np.int16))
