"""Training the mask on speech in simulated rooms."""

from collections.abc import Sequence

import numpy as np
import torch

from roomsim import Audio
from roomsim.arrays import Floats
from roomsim.audio import resample
from roomsim.stft import Stft

from ..neural.bands import relative_levels
from ..neural.conditions import Noises, varied_rooms
from ..neural.layers_training import TorchNetwork
from ..neural.loop_training import Schedule, fit
from ..neural.network import Network, Packed
from .mask import BANDS, HEADROOM, HOP_S, RATE_HZ, SHAPE, band_powers

_BATCH_FRAMES = 6000
_LONGEST_S = 4.5
_EARLY_S = 0.03
_SPEED = 0.17
_NARROW_SHARE = 0.08
_COMPRESSION = 0.15  # the exponent on powers: close to the logarithm that recognisers take
_FLOOR = 1e-5
_OVER_SUPPRESSION = 1.5  # lost speech harms recognisers more than reverberation that is left


def train_mask(
    corpora: Sequence[tuple[float, Sequence[Audio]]], schedule: Schedule, seed: int = 0
) -> Network:
    """Each corpus comes with its share of the examples."""
    stft, rooms = Stft.at(RATE_HZ, HOP_S), varied_rooms(targets="early", early_s=_EARLY_S, seed=seed)
    voices = [audio.resampled(RATE_HZ).mono() for audio in corpora[0][1][::10]]
    noises = Noises(voices, RATE_HZ, 0.25, seed)

    def example(random: np.random.Generator) -> Floats:
        """Shape (3, frames, bands): the powers observed, and those of the two targets."""
        corpus = corpora[random.choice(len(corpora), p=[share for share, _ in corpora])][1]
        audio = corpus[int(random.integers(len(corpus)))]
        longest = int(_LONGEST_S * audio.rate_hz)
        dry = audio.mono()[random.integers(max(len(audio.samples) - longest, 1)) :][:longest].astype(
            np.float32
        )
        dry = resample(dry, audio.rate_hz * np.exp(random.uniform(-_SPEED, _SPEED)), RATE_HZ)
        wet, early, _ = rooms(dry, RATE_HZ, random.integers(2**62))
        assert early is not None
        length = len(dry) + int(random.choice([0, 0.3, 1]) * random.random() * RATE_HZ)
        wet, early = wet[:length], early[:length]
        noisy = noises.added(wet, random)
        spectra = stft.spectra(np.array([noisy, early + noisy - wet, early]))
        if audio.rate_hz < RATE_HZ or random.random() < _NARROW_SHARE:
            spectra[..., spectra.shape[2] // 2 + 1 :] = 0
        return np.array([band_powers(each) for each in spectra])

    def draw(step: int) -> tuple[Packed, Floats]:
        random = np.random.default_rng([seed, step])
        examples: list[Floats] = []
        while sum(each.shape[1] for each in examples) < _BATCH_FRAMES:
            examples.append(example(random))
        packed = SHAPE.pack([relative_levels(each[0]) for each in examples], multiple=128)
        compressed = np.zeros((SHAPE.stride * len(packed.rows), 3, BANDS), np.float32)
        for powers, place in zip(examples, packed.places, strict=True):
            # Each band counts by its own level, for a recogniser removes the colouration.
            means = powers[0].mean(axis=0)
            powers = powers / (means**0.7 * means.mean() ** 0.3 + 1e-4 * means.mean() + 1e-20)
            compressed[SHAPE.stride * place.start :][: powers.shape[1]] = powers.transpose(1, 0, 2)
        return packed, compressed

    def loss(batch: tuple[Packed, Floats]) -> torch.Tensor:
        powers = network.tensor(batch[1])
        gains = HEADROOM * network.on(batch[0]).reshape(-1, 2, BANDS).sigmoid()
        errors = _compressed(gains * gains * powers[:, :1]) - _compressed(powers[:, 1:])
        return (errors * errors * (1 + (_OVER_SUPPRESSION - 1) * (errors < 0))).mean() * 100

    torch.manual_seed(seed)
    network = TorchNetwork(SHAPE)
    fit(network, draw, loss, schedule)
    return network.export()


def _compressed(powers: torch.Tensor) -> torch.Tensor:
    return ((powers + _FLOOR).log() * _COMPRESSION).exp()
