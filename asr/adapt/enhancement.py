"""Cleaning speech before mixtures score it: prediction, the strong mask, and one equaliser for each room."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from roomsim import Audio
from roomsim.arrays import Floats
from roomsim.mel import MEL_BANDS

from ..dereverb.stages import strongly_masked
from ..frontend.bands import energy_shares, normalise_level, weigh, without_energy
from ..frontend.equalisation import speech_weights
from ..frontend.features import Features, extract_features, with_pauses
from ..frontend.settings import ENERGY_BAND
from ..hmm.model import AcousticModel
from .room import RoomDescription

_MASK_POWER = 1.4  # the mask was trained to be cautious, and models of dry speech prefer it bolder
_SHORTEST_PREDICTED_S = 1.5  # in a single word, prediction takes away speech
_PREDICTED_T60_S = 0.6  # short utterances limit the prediction's length more than the room does
_PRIOR_FRAMES = 60  # of a flat channel, so that one short word cannot pass for the channel


def dereverberated(features: Features) -> Features:
    assert features.samples is not None
    rate_hz = features.front_end.rate_hz
    t60_s = _PREDICTED_T60_S if len(features.samples) > _SHORTEST_PREDICTED_S * rate_hz else 0
    samples = strongly_masked(features.samples, rate_hz, t60_s, _MASK_POWER)
    return with_pauses(extract_features(Audio(samples, rate_hz), features.front_end))


def equalised(features: Features, equaliser: Floats) -> Features:
    """Every front end but the plain one removes the channel by itself."""
    if features.front_end.kind != "plain":
        return features
    observed = features.observed + np.float32(1e-20)
    bands = weigh(observed, energy_shares(observed), np.tile(without_energy(equaliser), (len(observed), 1)))
    return with_pauses(replace(features, bands=normalise_level(bands, features.front_end), margins=(0, 0)))


def room_equaliser(
    utterances: Sequence[Features], model: AcousticModel, room: RoomDescription | None
) -> Floats:
    """Shape (bands,): the gains that give the speech the model's long-term spectrum.

    A known room's colouration is the start, which matters where there is little speech.
    """
    count = model.front_end.band_count
    equaliser = (
        np.ones(count, np.float32) if room is None else np.insert(1 / room.gains, ENERGY_BAND, 1)[:count]
    )
    # The front end's floor hides part of a weak band's loss, so one step falls short.
    for _ in range(2):
        equaliser = equaliser * _mean_step([equalised(each, equaliser) for each in utterances], model)
    return equaliser


def _mean_step(utterances: Sequence[Features], model: AcousticModel) -> Floats:
    to_bands, mixtures = model.front_end.to_bands, model.mixtures
    statics = np.concatenate([features.vectors[:, 0] for features in utterances])
    weights = speech_weights(np.exp(statics @ to_bands[:, ENERGY_BAND]))
    frames = mixtures.weights * model.occupancy[mixtures.owners]
    frames = frames * speech_weights(np.exp(mixtures.means[:, 0] @ to_bands[:, ENERGY_BAND]))
    expected = frames @ mixtures.means[:, 0] / frames.sum()
    step = weights @ (expected - statics) @ to_bands / (weights.sum() + _PRIOR_FRAMES)
    return np.exp(step - step[:MEL_BANDS].mean()).astype(np.float32)
