"""Loading the models that ship with roomsim."""

from functools import cache
from pathlib import Path

import numpy as np

from roomsim.io.files import PathLike

from ..hmm.model import AcousticModel
from ..hmm.model_file import read_model
from ..neural.band_network import BandNetwork
from ..neural.network import Network

DIGITS = Path(__file__).with_name("digits.npz")
MASK = Path(__file__).with_name("mask.npz")
ROOM_ESTIMATOR = Path(__file__).with_name("room-estimator.npz")
SPEECH_DETECTOR = Path(__file__).with_name("speech-detector.npz")


@cache
def shipped_network(path: Path, name: str) -> Network:
    with np.load(path) as arrays:
        return Network.from_arrays(arrays, name)


@cache
def shipped_mask(name: str) -> BandNetwork:
    with np.load(MASK) as arrays:
        return BandNetwork.from_arrays(arrays, name)


def load_model(path: PathLike | None = None) -> AcousticModel:
    """Read a trained model.

    Parameters
    ----------
    path : path-like, optional
        A file from `save_model` or ``roomsim train``; by default the digit model that ships with roomsim.

    Returns
    -------
    AcousticModel
        The recogniser.

    Examples
    --------
    >>> from roomsim.asr import load_model
    >>> "seven" in load_model().words
    True
    """
    return read_model(DIGITS if path is None else path)
