"""A small network that reads a room's decay from the envelopes of speech.

Two layers turn the envelopes around each speech frame into an embedding. Embeddings are averaged over
utterances, and two more layers give a mean and a standard deviation for each of `TARGETS`.
"""

from collections.abc import Mapping

import numpy as np

from roomsim.arrays import Floats
from roomsim.mel import MEL_BANDS

from ..frontend.bands import speech_level
from ..frontend.settings import ENERGY_BAND

# Mid is the mean of the 500 and 1000 Hz octaves, and high is the 2000 Hz octave.
TARGETS = ("log_t60_mid", "log_t60_high", "drr_bel", "c50_mid_bel", "c50_high_bel")
LAGS = np.array([-20, -14, -10, -7, -5, -3, -2, -1, 0, 1, 2, 3, 5, 7, 10, 14, 19, 25, 32, 40])
GROUPS = 6
INPUTS = len(LAGS) * (GROUPS + 2)
MAX_POOLED = 12  # the most utterances that were pooled in training; more do not shrink the uncertainty
_DEPTH = 1e-6
_MAX_LOG = 80  # single precision ends soon after
_SPEECH = 10 ** (-20 / 10)

Weights = Mapping[str, Floats]


def envelopes(observed: Floats) -> Floats:
    """Shape (frames, 8): the levels of six groups of mel bands, how fast the spectrum's fine shape
    changes, and a one that tells the file from the padding around it."""
    mel = observed[:, :MEL_BANDS] / speech_level(observed[:, ENERGY_BAND])
    groups = mel.reshape(len(mel), GROUPS, -1).mean(axis=2)
    # Most of the colouration is removed, but a band that the speech leaves empty stays low.
    tops = groups.max(axis=0) + _DEPTH
    levels = np.log10(groups / (tops**0.7 * tops.max() ** 0.3) + _DEPTH)
    shape = np.log(mel + _DEPTH)
    change = np.diff(shape, axis=0, prepend=shape[:1]).std(axis=1)
    return np.column_stack([levels / 2 + 1, 2 * change - 1, np.ones(len(mel))]).astype(np.float32)


def patches(observed: Floats) -> Floats:
    """Shape (patches, `INPUTS`): the envelopes around every third frame of speech."""
    energies = observed[:, ENERGY_BAND]
    frames = np.flatnonzero(energies >= _SPEECH * min(speech_level(energies), energies.max()))[::3]
    padded = np.pad(envelopes(observed), ((-LAGS[0], LAGS[-1]), (0, 0)))
    return padded[frames[:, None] + LAGS - LAGS[0]].reshape(len(frames), INPUTS)


def layer(weights: Weights, name: str, inputs: Floats) -> Floats:
    outputs = inputs @ weights[name][:-1] + weights[name][-1]
    return outputs if name == "output" else np.maximum(outputs, 0)


def embed(weights: Weights, observed: Floats) -> Floats:
    return layer(weights, "embedding", layer(weights, "patch", patches(observed))).mean(axis=0)


def with_count(pooled: Floats, count: int) -> Floats:
    scarcity = np.full((*pooled.shape[:-1], 1), min(count, MAX_POOLED) ** -0.5, dtype=np.float32)
    return np.concatenate([pooled, scarcity], axis=-1)


def predict(weights: Weights, pooled: Floats, count: int) -> tuple[Floats, Floats]:
    """The means and standard deviations of `TARGETS`, from the mean embedding of ``count`` utterances."""
    outputs = layer(weights, "output", layer(weights, "hidden", with_count(pooled, count)))
    return outputs[..., : len(TARGETS)], np.exp(np.minimum(outputs[..., len(TARGETS) :], _MAX_LOG))
