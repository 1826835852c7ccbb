"""The rooms, colourations and noises that networks are trained in. None of them is a recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from roomsim import Audio
from roomsim.arrays import Floats
from roomsim.datasets import Augmenter

_T60_S = (0.15, 1.5)
_BABBLES, _BABBLE_S = 12, 8


class Conditions:
    """Draws one of several Augmenters: quiet, in synthetic noise, in babble, or in the user's own noise.

    ``noisy`` is the share of loud noise. ``settings`` replace the Augmenters' own.
    """

    def __init__(
        self,
        speech: Sequence[Floats],
        rate_hz: int,
        seed: int,
        noisy: float,
        noise: Any = None,
        **settings: Any,
    ) -> None:
        common = {"t60_s": _T60_S, "simulator": "statistical", "colouration_db": 5.0, "seed": seed}
        common |= {"shares": {"room": 0.85, "colouration": 0.9}, "synthetic": "varied", **settings}
        babble = _babble(speech, rate_hz, np.random.default_rng(seed))
        kinds: list[tuple[float, dict[str, Any]]] = [
            (0.4 * (1 - noisy), {}),
            (0.6 * (1 - noisy), {"snr_db": (20, 55)}),
            ((0.4 if noise else 0.75) * noisy, {"snr_db": (2, 22), "snr_weighting": "g712"}),
            ((0.1 if noise else 0.25) * noisy, {"snr_db": (6, 25), "noise": babble}),
        ]
        if noise:
            kinds.append((0.5 * noisy, {"snr_db": (0, 22), "snr_weighting": "g712", "noise": noise}))
        self._shares = [share for share, _ in kinds]
        self._augmenters = [Augmenter(**{**common, **own}) for _, own in kinds]

    def draw(self, random: np.random.Generator) -> Augmenter:
        return self._augmenters[random.choice(len(self._shares), p=self._shares)]


def _babble(speech: Sequence[Floats], rate_hz: int, random: np.random.Generator) -> list[Audio]:
    """Crowds of the training speakers, played backwards so that they say none of the words."""
    room = Augmenter(
        t60_s=_T60_S, simulator="statistical", colouration_db=4, seed=int(random.integers(2**31))
    )
    crowds = []
    for number in range(_BABBLES):
        crowd = np.zeros(_BABBLE_S * rate_hz, np.float32)
        for _ in range(random.integers(5, 16)):
            talk = np.concatenate([speech[at][: len(crowd)] for at in random.integers(len(speech), size=8)])
            talk = np.roll(np.resize(talk[::-1], len(crowd)), random.integers(len(crowd)))
            crowd += talk * random.uniform(0.4, 1) / (talk.std() + 1e-9)
        crowds.append(Audio(room(crowd, rate_hz, number).samples[: len(crowd)], rate_hz))
    return crowds
