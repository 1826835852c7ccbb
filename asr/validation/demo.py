"""The demo, which simulates, measures, trains and validates without downloads or a sound card."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from roomsim import Audio, ImpulseResponse, RoomsimError, read_responses, write_audio, write_responses
from roomsim.datasets import Utterance, read_list, reverberate, synthesize_digits
from roomsim.datasets.effects.backgrounds import BACKGROUND
from roomsim.datasets.effects.synthetic_noise import synthetic_noise
from roomsim.io.files import PathLike, make_folder
from roomsim.io.response_files import RAW_FOLDER_SUFFIX
from roomsim.parallel import Workers
from roomsim.progress import tell
from roomsim.simulate import Room, random_responses, simulate

from ..hmm.model import AcousticModel
from ..hmm.model_file import save_model
from ..hmm.recipe import TrainingOptions
from ..hybrid.recipe import NetworkOptions, specialize
from ..models.load import load_model
from ..training import train
from .conditions import MeasuredRoom
from .run import validate

_SIZE_M, _T60_S, _SOURCE_M = (6.54, 4.74, 3.18), 0.6, (1.5, 2.0, 1.5)
_KNOWN_M = ((2.5, 2.3, 1.2), (3.6, 1.3, 1.2), (4.8, 3.1, 1.2))
_TEST_M = ((2.7, 2.9, 1.2), (4.0, 2.5, 1.2), (5.3, 1.5, 1.2))
_RATE_HZ = 16000
_NOISE_DB = -30
_FAN_S, _FAN_SNR_DB, _BLADES_HZ, _BEARING_HZ = 40, 10, 147, 190
_TRAIN_COUNT, _TEST_COUNT, _OTHER_ROOMS = 160, 120, 30
_METHODS = ("combined", "rvm", "auto")
_ROOM_NOTE = (
    f"The simulated room is 6.54 x 4.74 x 3.18 m with a T60 of {_T60_S} s, and has a whining fan "
    f"{_FAN_SNR_DB} dB under the speech. Adaptation gets {_FAN_S // 2} s of the fan, and three positions, "
    f"measured by MLS through noise {-_NOISE_DB} dB down. The test uses three others, and the fan later on."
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
    """Run the whole loop as ``roomsim demo`` does: simulate a room with a fan, measure it, and `validate`.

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
    write_audio(Path(known[0].origin).with_suffix(RAW_FOLDER_SUFFIX) / BACKGROUND, _fan(responses[0], seed))
    tell("3/4 Training a recogniser that knows nothing of the room")
    model = train(training, options=TrainingOptions(gaussians=4), seed=seed, workers=workers)
    model = _with_network(model, training, seed, workers)
    save_model(folder / "model.npz", model)
    tell("4/4 Training for the room, and comparing the remedies")
    return validate(
        model,
        test,
        folder,
        rooms=[MeasuredRoom("meeting room", tested, known)],
        train=training,
        methods=_METHODS,
        noise="room",
        snr_db=[_FAN_SNR_DB],
        notes=[_VOICE_NOTE if speech is None else f"The speech is from {Path(speech).name}.", _ROOM_NOTE],
        seed=seed,
        workers=workers,
    )


def _with_network(
    model: AcousticModel, training: list[Utterance], seed: int, workers: Workers | None
) -> AcousticModel:
    """The shipped network, if it fits the words. It first gets to know the voices in other rooms and noises,
    so that most of what specialising gains later is the worth of the measurement."""
    shipped = load_model()
    if model.words != shipped.words:
        return model
    noises = [Audio(synthetic_noise("varied", number, _RATE_HZ), _RATE_HZ) for number in range(_OTHER_ROOMS)]
    rooms = random_responses(_OTHER_ROOMS, rate_hz=_RATE_HZ, seed=seed, jobs=1)
    start, options = replace(model, hybrid=shipped.hybrid), NetworkOptions(epochs=10, noise=noises)
    return replace(
        specialize(start, training, rooms, options, twins=0, seed=seed, workers=workers), notes=model.notes
    )


def _fan(response: ImpulseResponse, seed: int) -> Audio:
    """The hum of the blades, rushing air, and a worn bearing that whines about twice a second.

    Without the whine there is nothing to learn: a network copes with steady noise that it has never heard.
    """
    random, times_s = np.random.default_rng(seed), np.arange(_FAN_S * _RATE_HZ) / _RATE_HZ
    wobble = np.sin(2 * np.pi * 2.3 * times_s + 3 * np.sin(0.7 * times_s))
    blades, bearing = 2 * np.pi * _BLADES_HZ * times_s, 2 * np.pi * _BEARING_HZ * times_s + 10 * wobble
    hum = sum(np.sin(order * blades) * random.random() / order**0.5 for order in range(1, 20))
    whine = sum(np.sin(order * bearing) * random.random() for order in range(2, 16))
    air = np.convolve(random.normal(size=len(times_s)), np.geomspace(1, 0.01, 12), "same")
    samples = 0.3 * hum + 0.1 * air + whine * np.maximum(wobble, 0) ** 2
    heard = reverberate(Audio(samples, _RATE_HZ), response).mono()[: len(samples)]
    return Audio(0.1 * heard / np.abs(heard).max(), _RATE_HZ)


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
