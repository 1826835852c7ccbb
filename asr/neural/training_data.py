"""What the scripts that train the shipped networks share."""

from pathlib import Path

import numpy as np

from roomsim import Audio
from roomsim.arrays import Floats
from roomsim.datasets import read_list, read_utterance
from roomsim.io.files import atomic_path
from roomsim.progress import track

from .band_network import BandNetwork
from .network import Network
from .scenes import Speakers
from .spectrogram import RATE_HZ

TUNING_SPEAKERS = ("2136", "4640")  # of LibriSpeech: left out, so that settings can be chosen on them


def corpora(data: Path, **shares: float) -> list[tuple[float, list[Audio]]]:
    """The training list of each named corpus, with its share."""
    return [
        (
            share,
            [read_utterance(item) for item in track(read_list(data / "speech" / name / "train.tsv"), name)],
        )
        for name, share in shares.items()
    ]


def speakers(data: Path) -> dict[str, Speakers]:
    """The utterances of each speaker in the three training lists."""
    found: dict[str, dict[str | None, list[Floats]]] = {"libri": {}, "an4": {}, "digits": {}}
    for name, by_speaker in found.items():
        for item in track(read_list(data / "speech" / name / "train.tsv"), name):
            if item.speaker not in TUNING_SPEAKERS:
                samples = read_utterance(item).resampled(RATE_HZ).mono().astype(np.float32)
                by_speaker.setdefault(item.speaker, []).append(samples)
    return {name: list(by_speaker.values()) for name, by_speaker in found.items()}


def save_networks(path: Path, **networks: Network | BandNetwork) -> None:
    arrays = {key: value for name, network in networks.items() for key, value in network.arrays(name).items()}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)
