"""``roomsim demo``: the whole loop, with no downloads and no sound card."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
from scipy.signal import fftconvolve
from typer import Option

from roomsim.asr import TrainingOptions, save_model, train
from roomsim.asr.validation import MeasuredRoom, validate
from roomsim.datasets import Utterance, read_list, synthesize_digits
from roomsim.measure import deconvolve, mls_signal

from ..audio import Audio
from ..errors import RoomsimError
from ..files import make_folder
from ..parallel import Workers
from ..response import ImpulseResponse
from ..response_files import read_responses, write_responses
from ..simulate import Room, simulate
from .options import Jobs, OutputFolder, Seed
from .validate import outline

_SIZE_M, _T60_S, _SOURCE_M = (6.54, 4.74, 3.18), 0.6, (1.5, 2.0, 1.5)
_KNOWN_M = ((2.5, 2.3, 1.2), (3.6, 1.3, 1.2), (4.8, 3.1, 1.2))
_TEST_M = ((2.7, 2.9, 1.2), (4.0, 2.5, 1.2), (5.3, 1.5, 1.2))
_RATE_HZ = 16000
_NOISE_DB = -30
_TRAIN_COUNT, _TEST_COUNT = 540, 150
_METHODS = ("t60", "combined", "rvm", "frame-jacobian", "auto:blind", "auto")
_ROOM_NOTE = (
    f"The room is simulated: 6.54 x 4.74 x 3.18 m with a T60 of {_T60_S} s. Adaptation gets three positions, "
    f"measured by MLS through noise {-_NOISE_DB} dB down; the test uses three others."
)
_VOICE_NOTE = (
    "The voices are synthetic (eSpeak NG), with other ones for the test than for training. "
    "So the figures show how the loop works, and do not predict those of real speech."
)


def command(
    output: OutputFolder,
    speech: Annotated[
        Path | None, Option(metavar="LIST", help="Real speech, in place of synthetic voices.")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
) -> None:
    """Speak digits, simulate a meeting room, measure it by MLS, and validate adaptation to it."""
    workers, folder = Workers(jobs), make_folder(output)
    _step("1/4 Preparing the speech")
    if speech is None:
        training, test = synthesize_digits(
            folder / "voices", train_count=_TRAIN_COUNT, test_count=_TEST_COUNT, seed=seed, workers=workers
        )
    else:
        training, test = _split(read_list(speech), speech, seed)
    _step("2/4 Simulating the room and measuring it")
    room = Room.box(_SIZE_M, t60_s=_T60_S)
    responses = simulate(room, _SOURCE_M, [*_KNOWN_M, *_TEST_M], rate_hz=_RATE_HZ, seed=seed)
    known = _stored([_measured(each, seed) for each in responses[: len(_KNOWN_M)]], folder / "measured")
    tested = _stored(responses[len(_KNOWN_M) :], folder / "simulated")
    _step("3/4 Training the recogniser on dry speech")
    model = train(training, options=TrainingOptions(speed_perturbation=True), seed=seed, workers=workers)
    save_model(folder / "model.npz", model)
    _step("4/4 Comparing the adaptation methods")
    notes = [_VOICE_NOTE if speech is None else f"The speech is from {speech.name}.", _ROOM_NOTE]
    rooms = [MeasuredRoom("meeting room", tested, known)]
    results = validate(
        model,
        test,
        folder,
        rooms=rooms,
        train=training,
        methods=_METHODS,
        notes=notes,
        seed=seed,
        workers=workers,
    )
    print(f"{notes[0]}\n\n{outline(results, output)}")


def _step(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _split(utterances: list[Utterance], path: Path, seed: int) -> tuple[list[Utterance], list[Utterance]]:
    """A quarter of the speakers is for the test; a quarter of the files, if there are too few speakers."""
    speakers = [item.speaker or str(item.path) for item in utterances]
    if len(set(speakers)) < 2:
        speakers = [str(item.path) for item in utterances]
    names = sorted(set(speakers))
    if len(names) < 2:
        raise RoomsimError(f"{path}: too few files to train on some and test on others; give a longer list")
    held_out = set(np.random.default_rng(seed).choice(names, max(len(names) // 4, 1), replace=False))
    training = [item for item, name in zip(utterances, speakers, strict=True) if name not in held_out]
    return training, [item for item, name in zip(utterances, speakers, strict=True) if name in held_out]


def _measured(response: ImpulseResponse, seed: int) -> ImpulseResponse:
    played = mls_signal(rate_hz=_RATE_HZ, t60_s=_T60_S)
    heard = fftconvolve(played.mono(), response.samples)
    heard += np.random.default_rng(seed).normal(0, heard.std() * 10 ** (_NOISE_DB / 20), len(heard))
    recorded = Audio(0.5 * heard / np.abs(heard).max(), _RATE_HZ)
    return replace(deconvolve(played, recorded).responses[0], distance_m=response.distance_m)


def _stored(responses: list[ImpulseResponse], folder: Path) -> list[ImpulseResponse]:
    """Files named by distance, which the other commands take as they are."""
    paths = [folder / f"{round(100 * (response.distance_m or 0)):04}cm.wav" for response in responses]
    for path, response in zip(paths, responses, strict=True):
        write_responses(path, [response])
    return read_responses(paths)
