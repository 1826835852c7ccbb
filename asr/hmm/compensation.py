"""Frame-by-frame compensation of a model for reverberation and noise.

In each frame, a state's spectrum is its direct sound plus the noise and the reverberation of earlier frames.
All Gaussians of the state are shifted by the difference between that and the state's average reverberant
spectrum. This costs far less than composing each Gaussian on its own.
"""

from dataclasses import dataclass, replace

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.compiled import kernel

from ..frontend.activity import noise_bands
from ..frontend.echoes import reverberation_component
from ..frontend.features import Features, with_dynamics
from .mixtures import Mixtures, sum_mixtures

# The predicted dynamics are rough, so they move the means half way.
_DYNAMIC_WEIGHT = 0.5
# A fluctuating power's typical value lies under the mean that the room predicts.
_ECHO_WEIGHT = 0.8
_BLOCK_FRAMES = 128


@dataclass(frozen=True, eq=False)
class Compensation:
    """What a model needs, besides its mixtures, to be compensated in each frame.

    Attributes
    ----------
    echoes : shape (lags, 26), the room's `echo_filter`
    background : shape (bands,), the noise that the model was trained with
    direct : shape (states, bands), each state's spectrum through the direct path
    slopes : shape (states, 2, bands), the Deltas and Delta-Deltas of its logarithm
    reference : shape (states, 3, statics), each state's mean in the model's mixtures
    """

    echoes: Floats
    background: Floats
    direct: Floats
    slopes: Floats
    reference: Floats

    def subset(self, states: Ints) -> "Compensation":
        return replace(
            self, direct=self.direct[states], slopes=self.slopes[states], reference=self.reference[states]
        )

    def _interference(self, features: Features) -> tuple[Floats, Floats]:
        """The power of reverberation and noise (frames, bands), and its log dynamics (frames, 2, bands)."""
        found = noise_bands(features.bands)
        noise = 0.0 if found is None else np.maximum(found - self.background, 0)
        added = (_ECHO_WEIGHT * reverberation_component(features, self.echoes, noise) + noise).astype(
            np.float32
        )
        return added, with_dynamics(np.log(added + features.front_end.floor))[:, 1:]

    def log_likelihoods(self, mixtures: Mixtures, features: Features) -> Floats:
        """Shape (frames, states)."""
        added, added_slopes = self._interference(features)
        blocks, gaussians = [], (mixtures.owners, mixtures.means, mixtures.variances, mixtures.log_heights)
        for start in range(0, len(features), _BLOCK_FRAMES):
            block = slice(start, start + _BLOCK_FRAMES)
            per_frame = (
                np.moveaxis(values[block], 0, -1).copy() for values in (features.vectors, added, added_slopes)
            )
            shifted = self._shifted_vectors(features, *per_frame)
            scores = _shifted_scores(shifted, *gaussians)
            blocks.append(sum_mixtures(scores, mixtures.offsets))
        return np.concatenate(blocks)

    def vectors_along(self, states: Ints, features: Features) -> Floats:
        """The vectors minus the shift of each frame's state, to be scored by the mixtures as they are."""
        added, added_slopes = self._interference(features)
        per_frame = (values[..., None] for values in (features.vectors, added, added_slopes))
        return self.subset(states)._shifted_vectors(features, *per_frame)[..., 0]

    def direct_shares(self, states: Ints, features: Features) -> Floats:
        """Shape (frames, bands): how much of each frame's power is the direct sound of its state."""
        direct = self.direct[states]
        return np.maximum(direct - features.front_end.floor, 0) / (direct + self._interference(features)[0])

    def _shifted_vectors(
        self, features: Features, vectors: Floats, added: Floats, added_slopes: Floats
    ) -> Floats:
        """The vectors minus each state's shift: shape (states, 3, statics, frames). Frames come last."""
        floor = features.front_end.floor[:, None]
        total = self.direct[:, :, None] + added
        logs = np.empty((len(total), 3, *total.shape[1:]), dtype=np.float32)
        np.log(total, out=logs[:, 0])
        # The slope of a sum's logarithm is the mean of its parts' log slopes, weighted by their shares.
        share = (added + floor) / (total + floor)
        np.subtract(added_slopes, self.slopes[..., None], out=logs[:, 1:])
        logs[:, 1:] *= share[:, None]
        logs[:, 1:] += self.slopes[..., None]
        shifts = features.front_end.to_statics.T @ logs
        shifts -= self.reference[..., None]
        shifts[:, 1:] *= _DYNAMIC_WEIGHT
        return np.subtract(vectors, shifts, out=shifts)


@kernel
def _shifted_scores(
    vectors: Floats, owners: Ints, means: Floats, variances: Floats, heights: Floats
) -> Floats:
    """Weighted log densities (Gaussians, frames) of ``vectors`` (states, 3, statics, frames)."""
    scores = np.empty((len(means), vectors.shape[3]), dtype=np.float32)
    for gaussian in range(len(means)):
        row, own, mean = scores[gaussian], vectors[owners[gaussian]], means[gaussian]
        row[:] = heights[gaussian]
        for static in range(means.shape[2] - 1):
            x, y, z = own[0, static], own[1, static], own[2, static]
            a, b, c = mean[0, static], mean[1, static], mean[2, static]
            u = np.float32(0.5) / variances[gaussian, 0, static]
            v = np.float32(0.5) / variances[gaussian, 1, static]
            w = np.float32(0.5) / variances[gaussian, 2, static]
            for frame in range(len(row)):
                p, q, r = x[frame] - a, y[frame] - b, z[frame] - c
                row[frame] -= u * p * p + v * q * q + w * r * r
    return scores
