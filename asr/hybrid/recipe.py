"""Giving a model a network, and specialising that for a measured room."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from roomsim.datasets import Augmenter, Utterance, find_responses
from roomsim.datasets.effects.backgrounds import levelled_backgrounds, with_room_noise
from roomsim.datasets.effects.sources import Recordings, Responses, as_sources
from roomsim.datasets.generate.journal import result_key
from roomsim.errors import RoomsimError, check_range, import_extra
from roomsim.io.files import PathLike
from roomsim.parallel import Workers
from roomsim.progress import tell, track

from ..batching import map_in_batches, single_threaded_blas
from ..decode.decoder import Decoder
from ..frontend.settings import EXTERNAL, FRAME_SHIFT_S
from ..hmm.model import AcousticModel
from ..lm.words import words_of
from ..neural.conditions import Noises, varied_noises, varied_rooms
from ..neural.schedule import Progress, Schedule, follow
from ..speech import audio_of, features_of, transcribed_list
from .examples import BATCH_FRAMES, Aligned, ExampleMaker
from .further_training import STEP_FRAMES, FurtherLearner
from .network import Hybrid
from .room_noise import room_noises

MAX_NETWORK_HOURS = 50
_LOUD_NOISE_SHARE = 0.3
_COLOUR_FRAMES = 50
_RATE, _USUAL_STEPS, _EPOCH_RANGE = 4e-3, 2000, (10, 200)
_FURTHER_RATE, _FURTHER_STEPS, _FURTHER_EPOCHS = 8e-4, 500, 10
_ROUGH_SHARE = 0.1  # a measured room comes with its own microphone


@dataclass(frozen=True, kw_only=True)
class NetworkOptions:
    """How long a network trains, and in what noise.

    Attributes
    ----------
    epochs : float or None
        The passes over the speech, each in new rooms. With None there are 10 to 200, chosen so that the
        network hears about 33 hours in all. `specialize` takes up to 10, and up to 4 hours.
    minutes : float or None
        A time limit. By default there is none, so that a seed repeats a model on the same machine and cores.
        If the limit cuts training short, there is a warning, and ``cut_short`` is true in the model's notes.
    noise : path-like or iterable or None
        Recordings to train in: files, folders, text lists of files, or a list of `Audio`. A new network hears
        them besides synthetic noise and babble. For `specialize` they replace the room's own noise.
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

    Every example gets a new simulated room, microphone and noise.

    Parameters
    ----------
    model : AcousticModel
        A model that is not adapted. Its mixtures align the speech, and stay as they are.
    utterances : iterable of Utterance
        Dry speech with transcripts, at most 50 hours.
    options : NetworkOptions, optional
        How long to train, and in what noise.
    seed : int
        Decides all random choices.
    workers : Workers, optional
        The local cores to use; by default all. A scheduler is not used.

    Returns
    -------
    AcousticModel
        The model with the new network, which the adaptation method ``auto`` and `align` then use.
    """
    check_pytorch()
    from .network_training import train_network

    options, rate_hz, jobs = options or NetworkOptions(), model.front_end.rate_hz, (workers or Workers()).jobs
    speech = _aligned_speech(transcribed_list(utterances), model, Workers(jobs))
    noises = varied_noises([item.samples for item in speech], rate_hz, _LOUD_NOISE_SHARE, seed, options.noise)
    examples = _examples(model, speech, varied_rooms(seed), noises, 1.0, _COLOUR_FRAMES, seed)
    epoch = examples.frames / BATCH_FRAMES
    steps = epoch * (options.epochs or np.clip(_USUAL_STEPS / epoch, *_EPOCH_RANGE))
    with single_threaded_blas():
        schedule = _schedule(examples, steps, _RATE, options, jobs)
        network, progress = train_network(examples, model.units.state_count, schedule)
    states = np.concatenate([item.states for item in speech])
    counts = np.bincount(states, minlength=model.units.state_count) + 5
    hybrid = Hybrid(network, np.log(counts / counts.sum(), dtype=np.float32), rate_hz, _COLOUR_FRAMES)
    notes = {name: note for name, note in model.notes.items() if name != "specialised"}
    return replace(model, hybrid=hybrid, notes={**notes, "network": _notes(progress, epoch)})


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
    """Train a model's network further, for one measured room and its noise.

    Parameters
    ----------
    model : AcousticModel
        A model that has a network, and is not adapted.
    utterances : iterable of Utterance
        Dry speech with transcripts, ideally the speech that the model was trained on.
    rirs : path-like or iterable
        The room's responses, as `find_responses` takes them. The backgrounds that were measured with them,
        ``NAME.raw/background.wav``, are the room's noise.
    options : NetworkOptions, optional
        How long to train, and in what noise.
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
    options, rate_hz, jobs = options or NetworkOptions(), model.front_end.rate_hz, (workers or Workers()).jobs
    rirs = as_sources(rirs)
    responses = [response.resampled(rate_hz) for response in find_responses(rirs)]
    own = levelled_backgrounds(rirs)
    recordings = own if options.noise is None else with_room_noise(options.noise, rirs, own)
    if not recordings:
        tell("The room's own noise would pay most: record it with `roomsim measure --background 60`.")
    speech = _aligned_speech(transcribed_list(utterances), model, Workers(jobs))
    rooms = Augmenter(rirs=responses, twins=twins, colouration_db=1, shares={"room": 0.98}, seed=seed)
    noises = room_noises(recordings, rate_hz, seed)
    examples = _examples(model, speech, rooms, noises, _ROUGH_SHARE, model.hybrid.colour_frames, seed)
    epoch, start = examples.frames / STEP_FRAMES, model.hybrid.network
    steps = epoch * options.epochs if options.epochs else min(_FURTHER_STEPS, epoch * _FURTHER_EPOCHS)
    with single_threaded_blas():
        schedule = _schedule(examples, steps, _FURTHER_RATE, options, jobs, start.last)
        learner = FurtherLearner(start, examples, schedule)
        notes = {**_notes(follow(schedule, learner), epoch), "noise": bool(recordings)}
    hybrid = replace(model.hybrid, network=learner.network)
    return replace(model, hybrid=hybrid, notes={**model.notes, "specialised": notes})


def _examples(
    model: AcousticModel,
    speech: Sequence[Aligned],
    rooms: Augmenter,
    noises: Noises,
    rough: float,
    colour_frames: float,
    seed: int,
) -> ExampleMaker:
    units, rate_hz = model.units, model.front_end.rate_hz
    may_join = not units.has_context  # triphones at a join would have the wrong context
    return ExampleMaker(
        speech, rooms, noises, rate_hz, units.pause_states, may_join, rough, colour_frames, seed
    )


def _schedule(
    examples: ExampleMaker,
    steps: float,
    rate: float,
    options: NetworkOptions,
    jobs: int | None,
    *more: object,
) -> Schedule:
    # One example stands for the rooms and the seed.
    example, _ = examples.example(np.random.default_rng(examples.seed))
    inputs = (
        steps,
        options.minutes,
        options.noise,
        example,
        *(item.states for item in examples.speech),
        *more,
    )
    checkpoint = None if options.checkpoint is None else Path(options.checkpoint)
    return Schedule(
        max(round(steps), 1),
        options.minutes,
        rate,
        jobs=jobs,
        checkpoint=checkpoint,
        fingerprint=result_key(*inputs),
    )


def _notes(progress: Progress, steps_per_epoch: float) -> dict[str, object]:
    epochs = round(progress.steps / steps_per_epoch, 1)
    return {"steps": progress.steps, "epochs": epochs, "cut_short": progress.cut_short}


def _aligned_speech(items: Sequence[Utterance], model: AcousticModel, workers: Workers) -> list[Aligned]:
    if model.front_end.kind == EXTERNAL or "adaptation" in model.notes:
        raise RoomsimError(
            "a network needs a model that takes audio and is not adapted; give the trained one"
        )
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
