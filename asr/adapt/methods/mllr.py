"""``mllr``: unsupervised, incremental maximum likelihood linear regression of the means."""

from dataclasses import replace

import numpy as np

from roomsim.arrays import Floats
from roomsim.asr.decode.decoder import Decoder
from roomsim.asr.frontend.features import Features
from roomsim.asr.hmm.baum_welch import Statistics, accumulate
from roomsim.asr.hmm.mixtures import Mixtures
from roomsim.asr.hmm.model import AcousticModel

from ..interface import Adaptation, Adapter, Decoded

# The prior is strong, because early mistakes would otherwise confirm themselves.
_INCREMENTAL_PRIOR_FRAMES = 5000


class MllrTransform:
    """One affine transform for the speech and one for the pause, with a block each for statics, Deltas
    and Delta-Deltas. A prior with the weight of ``prior_frames`` draws each towards the identity."""

    def __init__(self, model: AcousticModel, prior_frames: float) -> None:
        self._mixtures = mixtures = model.mixtures
        is_pause = model.is_pause[mixtures.owners]
        frames = mixtures.weights * model.occupancy[mixtures.owners]
        self._classes = [np.flatnonzero(is_pause), np.flatnonzero(~is_pause)]
        self._prior = (
            prior_frames * frames / np.where(is_pause, frames[is_pause].sum(), frames[~is_pause].sum())
        )
        means = mixtures.means.astype(np.float64).transpose(1, 0, 2)
        self._inputs = np.concatenate([means, np.ones((*means.shape[:2], 1))], axis=2)
        self._products = [
            np.einsum("ogi,ogj->ogij", self._inputs[:, members], self._inputs[:, members]).reshape(
                3, len(members), -1
            )
            for members in self._classes
        ]

    def fit(self, statistics: Statistics, variances: bool) -> Mixtures:
        """With ``variances``, each class also gets one factor per feature on its variances."""
        old = self._mixtures
        means, scaled = old.means.copy(), old.variances.copy()
        for members, products in zip(self._classes, self._products, strict=True):
            counts, first = statistics.counts[members, None, None], statistics.first[members]
            prior, precisions = self._prior[members, None, None], 1 / old.variances[members]
            weights = ((counts + prior) * precisions).transpose(1, 2, 0)
            errors = ((first - counts * old.means[members]) * precisions).transpose(1, 2, 0)
            means[members] += _solve(self._inputs[:, members], products, weights, errors)
            if variances:
                squares = (
                    statistics.second[members] - 2 * means[members] * first + counts * means[members] ** 2
                )
                scaled[members] *= (squares * precisions + prior).sum(axis=0) / (counts + prior).sum()
        return replace(old, means=means, variances=scaled)


def _solve(inputs: Floats, products: Floats, weights: Floats, errors: Floats) -> Floats:
    """Weighted least squares for each feature; gives the means' shifts, of shape (Gaussians, 3, statics)."""
    size = inputs.shape[2]
    normal = (weights @ products).reshape(3, -1, size, size)
    # A class may have fewer Gaussians than its transform has columns.
    normal += 1e-6 * np.trace(normal, axis1=2, axis2=3)[..., None, None] / size * np.eye(size)
    rows = np.linalg.solve(normal, (errors @ inputs)[..., None])[..., 0]
    return (rows @ inputs.transpose(0, 2, 1)).transpose(2, 0, 1)


class MllrAdapter(Adapter):
    learns = True

    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        super().__init__(decoder, settings)
        self._transform = MllrTransform(self.model, _INCREMENTAL_PRIOR_FRAMES)
        self._statistics = accumulate(self.model.mixtures, self.model.self_loops, [])

    def recognize(self, features: Features) -> Decoded:
        hypothesis = self.decoder.decode(features, self.model)
        examples = self.decoder.examples(features.vectors, hypothesis)
        self._statistics += accumulate(self.model.mixtures, self.model.self_loops, examples)
        mixtures = self._transform.fit(self._statistics, variances=False)
        self.model = replace(self.model, mixtures=mixtures)
        return hypothesis, {}
