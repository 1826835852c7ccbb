"""Suppression of late reverberation, which is predicted from the frames that were heard before."""

import os
import numpy as np

from roomsim.arrays import Floats
from roomsim.compiled import kernel

from .bands import energy_shares, normalise_level, weigh, without_energy
from .settings import FrontEnd

_MIN_GAIN = 0.2


@kernel
def _gains(bands: Floats, late: Floats, min_gain: float) -> Floats:
    frames, width = bands.shape
    gains = np.zeros_like(bands)
    for frame in range(frames):
        echo = gains[frame]
        for lag in range(min(len(late), frame + 1)):
            for band in range(width):
                echo[band] += late[lag, band] * bands[frame - lag, band]
        before, after = max(frame - 1, 0), min(frame + 1, frames - 1)
        for band in range(width):
            heard = (bands[before, band] + 2 * bands[frame, band] + bands[after, band]) / 4
            gains[frame, band] = max(1 - echo[band] / heard, min_gain)
    return gains


def suppress_late(bands: Floats, late: Floats, front_end: FrontEnd) -> Floats:
    """``late`` has the shape (lags, 26): the share of a frame's power that comes back after each lag."""
    sound = np.maximum(bands - front_end.floor, 1e-4 * front_end.floor)
    gains = _gains(without_energy(sound), late.astype(np.float32), _MIN_GAIN)
    return normalise_level(weigh(sound, energy_shares(sound), gains), front_end)
