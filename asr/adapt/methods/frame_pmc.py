"""``frame-pmc``: parallel model combination with each frame's reverberation (Yamamoto, section 3)."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from roomsim.arrays import Floats
from roomsim.asr.decode.decoder import Decoder
from roomsim.asr.frontend.echoes import echo_filter, reverberation_component
from roomsim.asr.frontend.features import Features
from roomsim.asr.hmm.mixtures import moments, sum_mixtures

from ..distortion import Distortion
from ..interface import Adaptation, Decoded
from .rvm import RvmAdapter

_BLOCK_FRAMES = 128
_DYNAMICS = np.array([[0], [1], [1]], dtype=np.float32)


class FrameSynchronousAdapter(RvmAdapter, ABC):
    """As in the paper, only the static means change with each frame. The rest is that of ``rvm``."""

    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        super().__init__(decoder, settings)
        mixtures = self.model.mixtures
        self._dynamic_coefficients = replace(mixtures, means=mixtures.means * _DYNAMICS).coefficients
        self.half_precisions = np.ascontiguousarray(0.5 / mixtures.variances[:, 0, :-1])
        self.to_scored = np.ascontiguousarray(self.model.front_end.to_statics[:, :-1])

    @abstractmethod
    def distances(self, statics: Floats, reverberation: Floats) -> Floats:
        """Shape (Gaussians, frames): half the statics' squared distances from each frame's means."""

    def recognize(self, features: Features) -> Decoded:
        reverberation, blocks = reverberation_component(features, echo_filter(self.room.energies)), []
        for start in range(0, len(features), _BLOCK_FRAMES):
            vectors = features.vectors[start : start + _BLOCK_FRAMES]
            scores = self._dynamic_coefficients @ moments(vectors * _DYNAMICS).T
            scores -= self.distances(vectors[:, 0, :-1], reverberation[start : start + _BLOCK_FRAMES])
            blocks.append(sum_mixtures(scores, self.model.mixtures.offsets))
        return self.decoder.decode_scores(features, np.concatenate(blocks)), {}


class FramePmcAdapter(FrameSynchronousAdapter):
    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        super().__init__(decoder, settings)
        flat = settings.direct_path == "flat"
        self._direct_bands = self.distorter.direct_bands(
            Distortion(self.room), per_state=False, flat=flat
        ).T.copy()

    def distances(self, statics: Floats, reverberation: Floats) -> Floats:
        result = np.empty((len(statics), self._direct_bands.shape[1]), dtype=np.float32)
        to_scored, half_precisions = self.to_scored.T.copy(), self.half_precisions.T.copy()
        for frame, (observed, added) in enumerate(zip(statics, reverberation, strict=True)):
            errors = to_scored @ np.log(self._direct_bands + added[:, None]) - observed[:, None]
            np.einsum("dg,dg,dg->g", errors, errors, half_precisions, out=result[frame])
        return result.T
