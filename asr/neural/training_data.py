"""What the scripts that train the shipped networks share."""

from pathlib import Path

import numpy as np

from roomsim import Audio
from roomsim.datasets import read_list, read_utterance
from roomsim.io.files import atomic_path
from roomsim.progress import track

from .network import Network


def corpora(data: Path, **shares: float) -> list[tuple[float, list[Audio]]]:
    """The training list of each named corpus, with its share."""
    return [
        (
            share,
            [read_utterance(item) for item in track(read_list(data / "speech" / name / "train.tsv"), name)],
        )
        for name, share in shares.items()
    ]


def save_networks(path: Path, **networks: Network) -> None:
    arrays = {key: value for name, network in networks.items() for key, value in network.arrays(name).items()}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)
