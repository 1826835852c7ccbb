"""The networks that read a room's decay from speech.

The embedder gives every fourth frame an embedding and a weight. The head turns the weighted mean of all
embeddings into a mean and a standard deviation for each of `TARGETS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roomsim.arrays import Floats
from roomsim.mel import MEL_BANDS

from ..neural.bands import relative_levels
from ..neural.network import Network, Shape

# Mid is the mean of the 500 and 1000 Hz octaves, and high is the 2000 Hz octave.
TARGETS = ("log_t60_mid", "log_t60_high", "drr_bel", "c50_mid_bel", "c50_high_bel")
WIDTH = 48
EMBEDDER = Shape(MEL_BANDS, WIDTH + 1, 96, (1, 1, 2, 2, 4, 4, 8), stride=4, window=8)
HEAD = Shape(WIDTH + 1, 2 * len(TARGETS), 96, ())
_LARGEST_OUTPUT = 30.0  # clicks and tones drive the network far beyond any room


def estimator_inputs(observed: Floats) -> Floats:
    """The embedder's input, from the front end's unprocessed band powers."""
    return relative_levels(observed[:, :MEL_BANDS])


@dataclass(frozen=True, eq=False)
class Estimator:
    embedder: Network
    head: Network

    def embed(self, utterances: Sequence[Floats]) -> Floats:
        """Shape (utterances, `WIDTH` + 1): the weighted sums, and last the weight. Adding rows pools them."""
        sums = []
        for rows in self.embedder.run([estimator_inputs(observed) for observed in utterances]):
            weights = 0.5 + 0.5 * np.tanh(rows[:, -1] / 2) + 1e-4
            sums.append([*(weights @ rows[:, :-1]), weights.sum()])
        return np.array(sums, np.float32)

    def predict(self, pools: Floats) -> tuple[Floats, Floats]:
        """The means and the standard deviations, each of shape (pools, targets)."""
        weights = pools[:, -1:]
        (outputs,) = self.head.run([np.hstack([pools[:, :-1] / weights, 3 / np.sqrt(weights + 1)])])
        means, log_deviations = np.split(outputs.clip(-_LARGEST_OUTPUT, _LARGEST_OUTPUT), 2, axis=1)
        return means, np.exp(log_deviations)
