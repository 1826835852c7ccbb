"""The speech, rooms and models that the recogniser's benchmarks share."""

from collections.abc import Sequence
from pathlib import Path

from roomsim import read_responses
from roomsim.asr import AcousticModel, Adaptation, recognize, train
from roomsim.asr.validation import MeasuredRoom
from roomsim.datasets import Utterance, read_list

ROOMS = ("office", "lecture")
# auto with its parts added one by one.
PARTS = (
    ("room estimate, means only", {"means_only": True, "without": ("frames", "learning")}),
    ("+ variances", {"without": ("frames", "learning")}),
    ("+ frame by frame", {"without": ("learning",)}),
    ("+ MLLR", {"without": ("channel",)}),
    ("+ channel (all of auto)", {}),
)


def speech(data: Path, name: str) -> list[Utterance]:
    """Such as ``digits/dev``."""
    return read_list(data / "speech" / f"{name}.tsv")


def room(data: Path, name: str) -> MeasuredRoom:
    return MeasuredRoom(name, *(read_responses(data / "rirs" / name / part) for part in ("test", "known")))


def an4_model(data: Path) -> AcousticModel:
    return train(speech(data, "an4/train"), units="triphone", dictionary=data / "speech" / "an4" / "an4.dic")


def wer(utterances: Sequence[Utterance], model: AcousticModel, adaptation: Adaptation | None = None) -> str:
    return f"{recognize(utterances, model, adaptation=adaptation).to_dict()['wer_percent']:.2f}"
