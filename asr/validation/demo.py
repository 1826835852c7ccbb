"""The demo, which simulates, measures, trains and validates without downloads or a sound card."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from roomsim import ImpulseResponse, RoomsimError, read_responses, write_responses
from roomsim.datasets import Utterance, read_list, synthesize_digits
from roomsim.io.files import PathLike, make_folder
from roomsim.parallel import Workers
from roomsim.progress import tell
from roomsim.simulate import Room, simulate

from ..hmm.model_file import save_model
from ..hmm.recipe import TrainingOptions
from ..lm.words import words_of
from ..models.load import load_model
from ..training import train
from .conditions import MeasuredRoom
from .run import validate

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
_NETWORK_NOTE = (
    "The digit model that ships with roomsim has a network, which auto uses. On the same speech it makes "
    "{:.1f} % errors dry, {:.1f} % in the room, and {:.1f} % there with auto: see shipped/report.html."
)
_VOICE_NOTE = (
    "The voices are synthetic (eSpeak NG), with other ones for the test than for training. "
    "So the figures show how the loop works, and do not predict those of real speech."
)


def run_demo(
    out: PathLike,
    measure: Callable[..., ImpulseResponse],
    *,
    speech: PathLike | None = None,
    seed: int = 0,
    workers: Workers | None = None,
) -> dict[str, Any]:
    """Run the whole loop as ``roomsim demo`` does: simulate a room, measure it, train, and `validate`.

    Parameters
    ----------
    out : path-like
        The folder for ``report.html``, the model, the responses and the speech.
    measure : callable
        `simulated_measurement`, or a function with its arguments and result.
    speech : path-like, optional
        A speech list with transcripts, of which a quarter of the speakers is for the test. By default the
        speech is synthetic, which needs the extra ``demo``.
    seed : int
        Decides all random choices.
    workers : Workers, optional
        The cores or the cluster; by default all cores.

    Returns
    -------
    dict
        The results, as `validate` returns them.
    """
    folder = make_folder(out)
    tell("1/4 Preparing the speech")
    if speech is None:
        training, test = synthesize_digits(
            folder / "voices", train_count=_TRAIN_COUNT, test_count=_TEST_COUNT, seed=seed, workers=workers
        )
    else:
        training, test = _split(read_list(speech), speech, seed)
    tell("2/4 Simulating the room and measuring it")
    room = Room.box(_SIZE_M, t60_s=_T60_S)
    responses = simulate(room, _SOURCE_M, [*_KNOWN_M, *_TEST_M], rate_hz=_RATE_HZ, seed=seed)
    known = _stored(
        [measure(each, t60_s=_T60_S, snr_db=-_NOISE_DB, seed=seed) for each in responses[: len(_KNOWN_M)]],
        folder / "measured",
    )
    tested = _stored(responses[len(_KNOWN_M) :], folder / "simulated")
    tell("3/4 Training the recogniser on dry speech")
    model = train(training, options=TrainingOptions(speed_perturbation=True), seed=seed, workers=workers)
    save_model(folder / "model.npz", model)
    tell("4/4 Comparing the adaptation methods")
    notes = [_VOICE_NOTE if speech is None else f"The speech is from {Path(speech).name}.", _ROOM_NOTE]
    rooms = [MeasuredRoom("meeting room", tested, known)]
    in_room = partial(validate, rooms=rooms, seed=seed, workers=workers)
    shipped = load_model()
    if {word for item in test for word in words_of(item.text or "")} <= set(shipped.words):
        results = in_room(shipped, test, folder / "shipped", methods=["auto:blind"])
        rates = [results["overall"]["methods"][name]["wer_percent"] for name in ("dry", "none", "auto:blind")]
        notes.append(_NETWORK_NOTE.format(*rates))
    return in_room(model, test, folder, train=training, methods=_METHODS, notes=notes)


def _split(utterances: list[Utterance], path: PathLike, seed: int) -> tuple[list[Utterance], list[Utterance]]:
    """A quarter of the speakers is for the test; a quarter of the files, if there are too few speakers."""
    speakers = [item.speaker or item.label for item in utterances]
    if len(set(speakers)) < 2:
        speakers = [item.label for item in utterances]
    names = sorted(set(speakers))
    if len(names) < 2:
        raise RoomsimError(f"{path}: too few files to train on some and test on others; give a longer list")
    held_out = set(np.random.default_rng(seed).choice(names, max(len(names) // 4, 1), replace=False))
    training = [item for item, name in zip(utterances, speakers, strict=True) if name not in held_out]
    return training, [item for item, name in zip(utterances, speakers, strict=True) if name in held_out]


def _stored(responses: list[ImpulseResponse], folder: Path) -> list[ImpulseResponse]:
    """Write each response to a file that is named by its distance, and read them back."""
    paths = [folder / f"{round(100 * (response.distance_m or 0)):04}cm.wav" for response in responses]
    for path, response in zip(paths, responses, strict=True):
        write_responses(path, [response])
    return read_responses(paths)
