"""Noise, channel and loudness, estimated from the speech (Hirsch and Finster 2008, section 4.1)."""

from dataclasses import replace
from typing import Any

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.mel import MEL_BANDS

from ..frontend.activity import noise_bands
from ..frontend.bands import magnitudes, powers
from ..frontend.features import Features
from ..frontend.settings import ENERGY_BAND
from ..hmm.mixtures import Mixtures, moments
from .distortion import Distorter, Distortion

# The estimate starts from a flat channel of this weight, so that one short word's spectrum cannot decide it.
_PRIOR_FRAMES = 60
_CHANNEL_RANGE = (0.05, 20.0)


def excess_noise(features: Features, distorter: Distorter) -> Floats | None:
    """The utterance's noise as `magnitudes`, less the background that the model was trained with."""
    noise = noise_bands(features.bands)
    return None if noise is None else np.maximum(magnitudes(noise) - distorter.background, 0)


def describe_noise_and_channel(distortion: Distortion, distorter: Distorter) -> dict[str, Any]:
    """Levels in dB. The noise is relative to the speech, and includes the model's own background."""
    noise = None if distortion.noise is None else distortion.noise + distorter.background
    found: dict[str, Any] = {}
    for spectrum, level, values in (
        ("noise_db", "noise_level_db", noise),
        ("channel_db", "loudness_db", distortion.channel),
    ):
        levels = (
            None if values is None else (10 * np.log10(powers(values), dtype=np.float64)).round(1).tolist()
        )
        found[spectrum], found[level] = levels and levels[:MEL_BANDS], levels and levels[ENERGY_BAND]
    return found


def best_gaussians(mixtures: Mixtures, vectors: Floats, states: Ints) -> Ints:
    """The likeliest Gaussian of each frame's state."""
    gaussians, _ = mixtures.select(np.unique(states))
    scores = mixtures.coefficients[gaussians] @ moments(vectors).T
    return gaussians[np.where(mixtures.owners[gaussians, None] == states, scores, -np.inf).argmax(axis=0)]


class ChannelEstimator:
    """The channel is the long-term spectrum of the observed speech over that of the best path's states."""

    def __init__(self, distorter: Distorter, memory: float = 1.0) -> None:
        self._distorter, self._memory = distorter, memory
        speech = ~distorter.model.is_pause
        typical = np.average(magnitudes(distorter.state_bands[speech]), 0, distorter.model.occupancy[speech])
        self._prior = _PRIOR_FRAMES * typical
        self._observed, self._modelled = np.zeros((2, len(typical)))

    def observe(self, features: Features, states: Ints, mixtures: Mixtures, distortion: Distortion) -> None:
        """``states`` is the path that ``mixtures``, adapted to ``distortion``, gave."""
        distorter = self._distorter
        speech = ~distorter.model.is_pause[states]
        if not speech.any():
            return
        gaussians = best_gaussians(mixtures, features.vectors[speech], states[speech])
        # Smoothed as the model's spectra are, so that the two differ by the channel alone.
        to_bands = features.front_end.to_bands
        observed = magnitudes(np.exp(features.vectors[speech, 0] @ to_bands))
        # The model holds means of logarithms, which lie under the logarithms of means.
        spread = mixtures.variances[gaussians, 0] @ to_bands**2
        spread[:, :MEL_BANDS] /= 4
        observed /= np.exp(spread / 2)
        if distortion.noise is not None:
            observed = observed - distortion.noise
        modelled = magnitudes(distorter.gaussians(replace(distortion, channel=None, noise=None), gaussians))
        floor = magnitudes(features.front_end.floor) / 2
        self._observed = self._memory * self._observed + (observed - floor).sum(axis=0)
        self._modelled = self._memory * self._modelled + (modelled - floor).sum(axis=0)

    @property
    def channel(self) -> Floats:
        """One factor per band, on `magnitudes`. The factor on the frame energy is the loudness."""
        ratio = (self._observed + self._prior) / (self._modelled + self._prior)
        return np.clip(ratio, *_CHANNEL_RANGE).astype(np.float32)
