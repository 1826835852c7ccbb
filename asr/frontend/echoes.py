"""Predicting each frame's reverberation from the observed frames before it (Yamamoto, section 3.3)."""

import numpy as np

from roomsim.arrays import Floats
from roomsim.compiled import kernel

from .bands import energy_shares, weigh, without_energy
from .features import Features

DIRECT_LAGS = 4  # frames that overlap the frame of the direct sound count as the direct path
_MAX_LAGS = 100
_MAX_SHARE = 0.9


def echo_filter(energies: Floats) -> Floats:
    """A room's energy per lag and band, relative to that of its direct path."""
    return (energies[:_MAX_LAGS] / energies[:DIRECT_LAGS].sum(axis=0)).astype(np.float32)


@kernel
def _predict_reverberation(observed: Floats, echoes: Floats, max_share: float) -> Floats:
    """The reverberation is the earlier direct sound through the echoes, and the direct sound is the rest."""
    frames, width = observed.shape
    direct, reverberation = np.zeros_like(observed), np.zeros_like(observed)
    for frame in range(frames):
        now = reverberation[frame]
        for lag in range(DIRECT_LAGS, min(len(echoes), frame + 1)):
            echo, earlier = echoes[lag], direct[frame - lag]
            for band in range(width):
                now[band] += echo[band] * earlier[band]
        for band in range(width):
            # The prediction is an average, and cannot exceed the observed power.
            now[band] = min(now[band], max_share * observed[frame, band])
            direct[frame, band] = observed[frame, band] - now[band]
    return reverberation


def reverberation_component(features: Features, echoes: Floats, noise: Floats | float = 0.0) -> Floats:
    """Shape (frames, bands). The power of steady ``noise`` is left out of the prediction."""
    floor = features.front_end.floor
    sound = np.maximum(features.bands - floor - noise, 1e-4 * floor)
    observed = np.ascontiguousarray(without_energy(sound))
    return weigh(sound, energy_shares(sound), _predict_reverberation(observed, echoes, _MAX_SHARE) / observed)
