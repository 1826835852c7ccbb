"""Telling whether stored results came from this very code and these weights."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np

import roomsim
from roomsim import datasets
from roomsim.io.files import find_files


@cache
def _product() -> bytes:
    """The version alone would miss an edited checkout, and a network that was trained again."""
    folders = (Path(roomsim.__file__).parent, Path(datasets.__file__).parent, Path(__file__).parent)
    digest = hashlib.blake2b()
    for file in sorted({file for folder in folders for file in find_files(folder, {".py", ".npz"})}):
        digest.update(file.read_bytes())
    return digest.digest()


def result_key(*parts: object) -> str:
    """24 hexadecimal digits that change with the parts, and with roomsim's code and shipped weights."""
    digest = hashlib.blake2b(_product(), digest_size=12)
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else ascii(part).encode())
    return digest.hexdigest()
