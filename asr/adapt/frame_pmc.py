"""``frame-pmc``: the reverberation of earlier frames, composed with the model in every frame (Yamamoto, 3)."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from roomsim.arrays import Floats
from roomsim.compiled import kernel
from roomsim.mel import MEL_BANDS

from ..decode.decoder import Decoder
from ..frontend.bands import energy_shares, weigh, without_energy
from ..frontend.features import Features
from ..hmm.mixtures import moments, sum_mixtures
from .interface import Adaptation, Outcome
from .room import RoomDescription
from .rvm import RvmAdapter

DIRECT_LAGS = 4  # the direct path: the frames that overlap the direct sound's, as in the paper
_MAX_LAGS = 100
_MIN_DIRECT_SHARE = 0.1
_BLOCK_FRAMES = 128
_DYNAMICS = np.array([[0], [1], [1]], dtype=np.float32)


@kernel
def _unfold(heard: Floats, echoes: Floats) -> Floats:
    """The recursion N(t) = sum of R(l) S(t - l), with S(t) = O(t) - N(t) kept above a floor."""
    frames, width = heard.shape
    direct, reverberation = np.zeros_like(heard), np.zeros_like(heard)
    for frame in range(frames):
        for lag in range(DIRECT_LAGS, min(len(echoes), frame + 1)):
            for band in range(width):
                reverberation[frame, band] += echoes[lag, band] * direct[frame - lag, band]
        for band in range(width):
            # The prediction is an average, and cannot exceed what was really heard.
            reverberation[frame, band] = min(reverberation[frame, band], (1 - _MIN_DIRECT_SHARE) * heard[frame, band])
            direct[frame, band] = heard[frame, band] - reverberation[frame, band]
    return reverberation


def reverberation_component(features: Features, room: RoomDescription) -> Floats:
    """Shape (frames, bands): the power that earlier frames leave in each frame."""
    floor = features.front_end.floor
    sound = np.maximum(features.bands - floor, 1e-4 * floor)
    heard = without_energy(sound)
    echoes = room.energies[:_MAX_LAGS] / room.energies[:DIRECT_LAGS].sum(axis=0)
    return weigh(sound, energy_shares(sound), _unfold(heard, echoes.astype(np.float32)) / heard)


class FrameSynchronousAdapter(RvmAdapter, ABC):
    """The paper changes the static means alone. Dynamics and variances are those of ``rvm``."""

    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        super().__init__(decoder, settings)
        mixtures = self.model.mixtures
        self._dynamic_coefficients = replace(mixtures, means=mixtures.means * _DYNAMICS).coefficients
        self.half_precisions = np.ascontiguousarray(0.5 / mixtures.variances[:, 0, :-1])
        self.to_scored = np.ascontiguousarray(self.model.front_end.to_statics[:, :-1])

    @abstractmethod
    def distances(self, statics: Floats, reverberation: Floats) -> Floats:
        """Shape (Gaussians, frames): half the squared distances of the scored statics from that frame's means."""

    def recognize(self, features: Features) -> Outcome:
        reverberation, blocks = reverberation_component(features, self.room), []
        for start in range(0, len(features), _BLOCK_FRAMES):
            vectors = features.vectors[start : start + _BLOCK_FRAMES]
            scores = self._dynamic_coefficients @ moments(vectors * _DYNAMICS).T
            scores -= self.distances(vectors[:, 0, :-1], reverberation[start : start + _BLOCK_FRAMES])
            blocks.append(sum_mixtures(scores, self.model.mixtures.offsets))
        return self.decoder.decode_scores(np.concatenate(blocks), self.model), {}


class FramePmcAdapter(FrameSynchronousAdapter):
    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        super().__init__(decoder, settings)
        room = self.room.uncoloured() if settings.direct_path == "flat" else self.room
        direct = room.energies[:DIRECT_LAGS].sum(axis=0)
        if settings.direct_path == "flat":
            direct[:] = direct[:MEL_BANDS].mean()
        self._direct_bands = self.distorter.direct_bands(room, direct).T.copy()

    def distances(self, statics: Floats, reverberation: Floats) -> Floats:
        result = np.empty((len(statics), self._direct_bands.shape[1]), dtype=np.float32)
        to_scored, half_precisions = self.to_scored.T.copy(), self.half_precisions.T.copy()
        for frame, (observed, added) in enumerate(zip(statics, reverberation, strict=True)):
            errors = to_scored @ np.log(self._direct_bands + added[:, None]) - observed[:, None]
            np.einsum("dg,dg,dg->g", errors, errors, half_precisions, out=result[frame])
        return result.T
