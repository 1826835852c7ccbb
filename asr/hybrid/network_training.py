"""Training a hybrid network on the states of aligned speech."""

import numpy as np
import torch

from roomsim.arrays import Ints

from ..neural.layers_training import TorchNetwork
from ..neural.loop_training import Schedule, fit
from ..neural.network import Packed, Shape
from .examples import UNLABELLED, ExampleMaker
from .network import BANDS, Hybrid

_WIDTH, _DILATIONS, _STRIDE, _WINDOW = 192, (1, 1, 2, 2, 3, 3, 4, 4), 2, 4
_DROPOUT = 0.1
_SMOOTHING = 0.05


def train_hybrid(
    examples: ExampleMaker, state_count: int, schedule: Schedule, start: Hybrid | None = None
) -> tuple[Hybrid, int]:
    """Train a new network, or train ``start`` further. Also return the number of steps taken."""
    shape = Shape(BANDS[examples.rate_hz], state_count, _WIDTH, _DILATIONS, _STRIDE, _WINDOW)
    shape = start.network.shape if start else shape
    with torch.random.fork_rng():
        torch.manual_seed(examples.seed)
        network = TorchNetwork(shape, _DROPOUT, start.network if start else None)

    def loss(batch: tuple[Packed, Ints]) -> torch.Tensor:
        log_posteriors, labels = network.on(batch[0]).log_softmax(dim=1), network.tensor(batch[1])
        is_labelled = labels != UNLABELLED
        own = log_posteriors.gather(1, labels.clamp(min=0))
        smoothed = (1 - _SMOOTHING) * own + _SMOOTHING * log_posteriors.mean(dim=1, keepdim=True)
        return -(smoothed * is_labelled).sum() / is_labelled.sum()

    steps = fit(network, lambda step: examples.batch(step, shape), loss, schedule)
    counts = np.bincount(np.concatenate([item.states for item in examples.speech]), minlength=state_count) + 5
    return Hybrid(network.export(), np.log(counts / counts.sum(), dtype=np.float32), examples.rate_hz), steps
