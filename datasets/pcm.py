"""16-bit samples, as codecs take them and as a corpus stores them."""

import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from roomsim.arrays import Floats
from roomsim.files import atomic_path

FULL_SCALE = 32768
MAX_PEAK = 0.99


def to_pcm(samples: Floats) -> NDArray[np.int16]:
    """Round samples that lie within full scale."""
    return np.rint(samples * FULL_SCALE).astype(np.int16)


def write_pcm(path: Path, samples: Floats, rate_hz: int) -> None:
    """Write a mono 16-bit WAV file.

    soundfile waits for the disk after every file, which takes longer than making a short utterance.
    """
    data = to_pcm(samples).astype("<i2", copy=False).tobytes()
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, rate_hz, 2 * rate_hz, 2, 16)
    header = struct.pack("<4sI4s24s4sI", b"RIFF", 36 + len(data), b"WAVE", layout, b"data", len(data))
    with atomic_path(path) as temporary:
        temporary.write_bytes(header + data)
