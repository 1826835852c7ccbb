"""Train room-estimator.npz: ``python -m roomsim.asr.models.make_room_estimator DATA``.

It hears the two training lists under DATA/speech in simulated rooms only, and takes about ten minutes.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from roomsim import Audio
from roomsim.arrays import Floats
from roomsim.datasets import read_list, read_utterance
from roomsim.io.files import atomic_path
from roomsim.progress import track

from ..blind.network import INPUTS, MAX_POOLED, TARGETS, layer, patches, with_count
from ..frontend.settings import BASE_RATE_HZ
from ..shipped import ROOM_ESTIMATOR
from .training_rooms import heard_in_room, random_room

ROOMS = 5000
STEPS = 16_000
_ROOMS_PER_STEP = 16
_SHAPES = {"patch": (INPUTS, 96), "embedding": (96, 64), "hidden": (65, 96), "output": (96, 2 * len(TARGETS))}
_POOL_SIZES = (1, 3, MAX_POOLED)
_LEARNING_RATE = 3e-3
_WEIGHT_DECAY = 0.05

LabelledRoom = tuple[list[Floats], Floats]  # each utterance's patches, and the targets


def make_rooms(corpora: Sequence[Sequence[Audio]], count: int) -> list[LabelledRoom]:
    rooms = []
    for seed in track(range(count), "rooms"):
        if room := random_room(seed):
            random = np.random.default_rng([seed, 1])
            corpus = corpora[int(random.random() < 0.35)]
            speech = [corpus[index] for index in random.integers(len(corpus), size=MAX_POOLED)]
            observed = heard_in_room(speech, room[0], random)
            rooms.append(
                ([patches(bands).astype(np.float16) for bands in observed], room[1].astype(np.float32))
            )
    return rooms


def gradients(weights: dict[str, Floats], rooms: Sequence[LabelledRoom]) -> tuple[float, dict[str, Floats]]:
    """The Gaussian negative log likelihood of the targets, over pools of each size, and its gradient."""
    slopes = {name: np.zeros_like(value) for name, value in weights.items()}

    def back(name: str, inputs: Floats, error: Floats) -> Floats:
        slopes[name][:-1] += inputs.T @ error
        slopes[name][-1] += error.sum(axis=0)
        return error @ weights[name][:-1].T if name != "patch" else error

    utterances = [utterance for room in rooms for utterance in room[0]]
    lengths = np.array([len(utterance) for utterance in utterances])
    inputs = np.concatenate(utterances, dtype=np.float32)
    first = layer(weights, "patch", inputs)
    second = layer(weights, "embedding", first)
    per_frame = 1 / lengths[:, None].astype(np.float32)
    embeddings = np.add.reduceat(second, np.cumsum(lengths) - lengths) * per_frame
    loss, embedding_error = 0.0, np.zeros_like(embeddings)
    for size in _POOL_SIZES:
        pooled = with_count(embeddings.reshape(-1, size, embeddings.shape[1]).mean(axis=1), size)
        hidden = layer(weights, "hidden", pooled)
        means, log_deviations = np.split(layer(weights, "output", hidden), 2, axis=1)
        targets = np.repeat([room[1] for room in rooms], MAX_POOLED // size, axis=0)
        scaled = (means - targets) * np.exp(-log_deviations)
        loss += float((scaled**2 / 2 + log_deviations).sum()) / len(pooled)
        error = np.concatenate([scaled * np.exp(-log_deviations), 1 - scaled**2], axis=1) / len(pooled)
        error = back("hidden", pooled, back("output", hidden, error) * (hidden > 0))
        embedding_error += np.repeat(error[:, :-1] / size, size, axis=0)
    error = np.repeat(embedding_error * per_frame, lengths, axis=0) * (second > 0)
    back("patch", inputs, back("embedding", first, error) * (first > 0))
    return loss, slopes


def initial_weights(random: np.random.Generator) -> dict[str, Floats]:
    return {
        name: np.pad(random.normal(0, rows**-0.5, (rows, columns)), ((0, 1), (0, 0))).astype(np.float32)
        for name, (rows, columns) in _SHAPES.items()
    }


def fit(rooms: Sequence[LabelledRoom], steps: int) -> dict[str, Floats]:
    """Adam with decoupled weight decay and a falling rate."""
    random = np.random.default_rng(0)
    weights = initial_weights(random)
    momentum, power = ({name: np.zeros_like(value) for name, value in weights.items()} for _ in range(2))
    for step in track(range(1, steps + 1), "training"):
        _, slopes = gradients(
            weights, [rooms[at] for at in random.integers(len(rooms), size=_ROOMS_PER_STEP)]
        )
        rate = _LEARNING_RATE * min(step / 200, 1 - step / steps)
        for name, slope in slopes.items():
            momentum[name] += 0.1 * (slope - momentum[name])
            power[name] += 0.01 * (slope**2 + 1e-16 - power[name])
            direction = momentum[name] / np.sqrt(power[name] / (1 - 0.99**step))
            weights[name] -= rate * (direction + _WEIGHT_DECAY * weights[name])
            # Dead units would decay into denormal numbers, which are slow.
            momentum[name][np.abs(momentum[name]) < 1e-20] = 0
    return weights


def main(data: Path) -> None:
    lists = [read_list(data / "speech" / name / "train.tsv") for name in ("digits", "an4")]
    corpora = [[read_utterance(item).resampled(BASE_RATE_HZ) for item in items] for items in lists]
    weights = fit(make_rooms(corpora, ROOMS), STEPS)
    with atomic_path(ROOM_ESTIMATOR) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **weights)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
