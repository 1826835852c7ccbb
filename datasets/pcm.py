"""16-bit samples, as codecs take them and as a corpus stores them."""

import wave
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from roomsim.arrays import Floats
from roomsim.io.files import atomic_path

FULL_SCALE = 32768
MAX_PEAK = 0.99


def to_pcm(samples: Floats) -> NDArray[np.int16]:
    """Round samples that lie within full scale."""
    return np.rint(samples * FULL_SCALE).astype(np.int16)


def write_pcm(path: Path, samples: Floats, rate_hz: int) -> None:
    """Write a 16-bit WAV file from the shape (frames,) or (frames, channels).

    soundfile waits for the disk after every file, which takes longer than making a short utterance.
    """
    with atomic_path(path) as temporary, wave.open(str(temporary), "wb") as file:
        file.setparams((samples.shape[1] if samples.ndim > 1 else 1, 2, rate_hz, len(samples), "NONE", ""))
        file.writeframesraw(to_pcm(samples).tobytes())
