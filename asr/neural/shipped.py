"""The networks that ship with roomsim, loaded once."""

from functools import cache
from pathlib import Path

import numpy as np

from .network import Network

MASK, ROOM_ESTIMATOR = (
    Path(__file__).parents[1] / "models" / name for name in ("mask.npz", "room-estimator.npz")
)


@cache
def shipped_network(path: Path, name: str) -> Network:
    with np.load(path) as arrays:
        return Network.from_arrays(arrays, name)
