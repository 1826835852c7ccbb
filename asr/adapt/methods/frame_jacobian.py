"""``frame-jacobian``: ``frame-pmc`` linearised around a reverberant reference model (Yamamoto, section 5)."""

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.asr.decode.decoder import Decoder
from roomsim.compiled import kernel

from ..distortion import Distortion
from ..interface import Adaptation
from .frame_pmc import FrameSynchronousAdapter

# The linearisation holds only near the reference, so the step is limited, in natural-log power.
MAX_STEP = 1.0


def static_shifts(
    shares: Floats, log_reference: Floats, log_reverberation: Floats, to_statics: Floats
) -> Floats:
    """How far the static means move from the reference, of shape (states, statics, frames).

    A log band power moves as the log reverberation does, times the reverberation's share of that band.
    """
    steps = np.clip(log_reverberation.T - log_reference[:, :, None], -MAX_STEP, MAX_STEP)
    return to_statics.T @ (shares[:, :, None] * steps)


@kernel
def _distances(shifted: Floats, means: Floats, half_precisions: Floats, owners: Ints) -> Floats:
    result = np.zeros((len(means), shifted.shape[2]), dtype=np.float32)
    for gaussian in range(len(means)):
        total = result[gaussian]
        for static in range(half_precisions.shape[1]):
            values = shifted[owners[gaussian], static]
            mean, weight = means[gaussian, 0, static], half_precisions[gaussian, static]
            for frame in range(len(total)):
                total[frame] += weight * (values[frame] - mean) ** 2
    return result


class FrameJacobianAdapter(FrameSynchronousAdapter):
    """The reference is the model of ``rvm``, and each state's reference reverberation is its tail there."""

    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        super().__init__(decoder, settings)
        tail = self.distorter.dispersion(self.room, 1.0).tail
        self._shares = tail / self.distorter.states(Distortion(self.room))
        self._log_reference = np.log(tail + self.model.front_end.floor)

    def distances(self, statics: Floats, reverberation: Floats) -> Floats:
        log_reverberation = np.log(reverberation + self.model.front_end.floor)
        shifts = static_shifts(self._shares, self._log_reference, log_reverberation, self.to_scored)
        mixtures = self.model.mixtures
        shifted = np.ascontiguousarray(statics.T - shifts, dtype=np.float32)
        return _distances(shifted, mixtures.means, self.half_precisions, mixtures.owners)
