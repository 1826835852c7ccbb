"""The speech, rooms and models that the recogniser's benchmarks share."""

import os
from collections.abc import Sequence
from pathlib import Path

from roomsim import ImpulseResponse, read_responses
from roomsim.asr import AcousticModel, Adaptation, add_network, load_model, recognize, save_model, train
from roomsim.asr.validation import MeasuredRoom
from roomsim.datasets import Utterance, read_list

ROOMS = ("office", "lecture")
# auto without a network, and with each of its parts left out.
PARTS = {
    "all parts": (),
    "no dereverberation, frame by frame instead": ("dereverberation",),
    "no equaliser": ("channel",),
    "no MLLR": ("learning",),
}
_KEPT = Path(os.environ.get("ROOMSIM_MODELS", Path(__file__).parents[1] / "build" / "models"))


def speech(data: Path, name: str) -> list[Utterance]:
    """Such as ``digits/dev``."""
    return read_list(data / "speech" / f"{name}.tsv")


def room(data: Path, name: str) -> MeasuredRoom:
    return MeasuredRoom(name, *(read_responses(data / "rirs" / name / part) for part in ("test", "known")))


def model(data: Path, name: str, *, neural: bool = False, front_end: str = "plain") -> AcousticModel:
    """The default model of "digits" or "an4". It is kept for the other scripts; delete it to train anew."""
    path, with_network = (_KEPT / f"{name}-{kind}.npz" for kind in (front_end, "neural"))
    if not path.exists():
        units = {"units": "triphone", "dictionary": data / "speech/an4/an4.dic"} if name == "an4" else {}
        save_model(path, train(speech(data, f"{name}/train"), front_end=front_end, **units))
    if neural and not with_network.exists():
        save_model(with_network, add_network(load_model(path), speech(data, f"{name}/train")))
    return load_model(with_network if neural else path)


def ordinary_rooms(data: Path) -> list[ImpulseResponse]:
    return read_responses(data / "rooms")


def wer(utterances: Sequence[Utterance], model: AcousticModel, adaptation: Adaptation | None = None) -> str:
    return f"{recognize(utterances, model, adaptation=adaptation).to_dict()['wer_percent']:.2f}"
