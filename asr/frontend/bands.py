"""Arithmetic on band powers, whose last axis holds the mel bands, the frame energy and any high bands."""

import numpy as np

from roomsim.arrays import Floats
from roomsim.mel import MEL_BANDS

from .settings import ENERGY_BAND, FrontEnd, energy_per_mel_power


def speech_level(energies: Floats, weights: Floats | float = 1.0) -> float:
    """The geometric mean of the frame energies, weighted by themselves so that pauses do not count."""
    shares = weights * energies
    total = float(shares.sum())
    return float(np.exp((shares * np.log(energies + 1e-30)).sum() / total)) if total > 0 else 1.0


def normalise_level(bands: Floats, front_end: FrontEnd) -> Floats:
    return bands / speech_level(bands[:, ENERGY_BAND]) + front_end.floor


def magnitudes(bands: Floats) -> Floats:
    """The mel bands as magnitudes, and the energies unchanged. Channel and noise are applied in this form."""
    return np.concatenate([np.sqrt(bands[..., :MEL_BANDS]), bands[..., MEL_BANDS:]], axis=-1)


def powers(values: Floats) -> Floats:
    """Undo `magnitudes`."""
    return np.concatenate([values[..., :MEL_BANDS] ** 2, values[..., MEL_BANDS:]], axis=-1)


def energy_shares(bands: Floats) -> Floats:
    """How the frame energy divides among the mel bands."""
    parts = bands[..., :MEL_BANDS] * energy_per_mel_power()
    return parts / parts.sum(axis=-1, keepdims=True)


def without_energy(bands: Floats) -> Floats:
    """Leave out the frame energy, because a room is described only in frequency bands."""
    return np.delete(bands, ENERGY_BAND, axis=-1)


def weigh(bands: Floats, shares: Floats, weights: Floats) -> Floats:
    """Apply one weight per frequency range. The frame energy gets the mean weight of its `energy_shares`."""
    mel, high = weights[..., :MEL_BANDS], weights[..., MEL_BANDS : bands.shape[-1] - 1]
    return bands * np.concatenate([mel, (shares * mel).sum(axis=-1, keepdims=True), high], axis=-1)
