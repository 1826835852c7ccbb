"""Batches for training the masks. Prediction takes long, so each example serves several steps."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from roomsim.arrays import Complexes, Floats

from ...neural.scenes import Scenes, narrowband
from ...neural.spectrogram import RATE_HZ, spectrogram_at
from .mask import LiveInputs, measured_powers, whole_inputs

_PIECE_FRAMES, _WORD_FRAMES = 400, 128
_PIECES_PER_BATCH, _WORDS_PER_BATCH = 4, 12
_NEW_PER_STEP, _IN_USE = 0.4, 300  # an example has two pieces on average, so each is drawn about five times
_NARROWBAND_SHARE, _DRY_SHARE = 0.04, 0.07


class Batch(NamedTuple):
    """The network's inputs, the spectra to mask, those of the early sound, and each band's usual power."""

    inputs: Floats
    cleaned: Complexes
    early: Complexes
    usual: Floats


class Examples:
    """``predict`` runs the stages before the mask. ``word_share`` of the batches hold single words.

    ``raw_share`` of the longer examples skip those stages, and if any do, so do all words.
    """

    def __init__(
        self,
        scenes: Scenes,
        predict: Callable[[Floats], Floats],
        seed: int,
        word_share: float = 0.0,
        raw_share: float = 0.0,
        live: bool = False,
    ) -> None:
        self._scenes, self._predict, self._seed, self.live = scenes, predict, seed, live
        self._word_share, self._raw_share = word_share, raw_share
        self._talk = lru_cache(_IN_USE + _IN_USE // 2)(self._make_talk)

    def batch(self, step: int) -> Batch:
        random = np.random.default_rng([self._seed, step])
        if random.random() < self._word_share:
            pieces = [self._make_word(random) for _ in range(_WORDS_PER_BATCH)]
        else:
            newest = int(_NEW_PER_STEP * step) + _IN_USE // 10
            numbers = random.integers(max(newest - _IN_USE, 0), newest, _PIECES_PER_BATCH)
            pieces = [_piece(self._talk(int(number)), random) for number in numbers]
        return Batch(*map(np.array, zip(*pieces, strict=True)))

    def _make_talk(self, number: int) -> Batch:
        random = np.random.default_rng([self._seed, number, 1])
        corpus, frames = (
            random.choice(["libri", "an4"], p=[0.8, 0.2]),
            _PIECE_FRAMES * int(random.integers(1, 5)),
        )
        sway_m = random.choice([0, random.uniform(0.002, 0.02)])
        observed, early = self._heard(corpus, frames, sway_m, 0.7, random)
        is_predicted = random.random() >= self._raw_share
        return self._example(observed, self._predict(observed) if is_predicted else observed, early)

    def _make_word(self, random: np.random.Generator) -> Batch:
        corpus = random.choice(["libri", "an4", "digits"], p=[0.1, 0.3, 0.6])
        observed, early = self._heard(corpus, _WORD_FRAMES, 0, 0.35, random)
        return self._example(observed, observed if self._raw_share else self._predict(observed), early)

    def _heard(
        self, corpus: str, frames: int, sway_m: float, noisy_share: float, random: np.random.Generator
    ) -> Floats:
        """Shape (2, samples): what is observed, and the early sound."""
        dry = self._scenes.talk(corpus, frames * spectrogram_at(RATE_HZ).stft.hop, random)
        before, after = (random.uniform(0, 0.2, 2) * (random.random(2) < 0.3) * len(dry)).astype(int)
        dry[:before] = dry[len(dry) - after :] = 0
        t60_s = random.uniform(0.15, 1.3) if random.random() < 0.9 else random.uniform(1, 2.2)
        scene = self._scenes.scene(dry, 0 if random.random() < _DRY_SHARE else t60_s, sway_m, random)
        snr_db = random.uniform(5, 25) if random.random() < noisy_share else random.uniform(25, 65)
        both = np.float32(0.05) * np.array([scene.heard(snr_db), scene.early])
        is_narrow = random.random() < (0.8 if corpus == "digits" else _NARROWBAND_SHARE)
        return narrowband(both) if is_narrow else both

    def _example(self, observed: Floats, cleaned: Floats, early: Floats) -> Batch:
        spectrogram = spectrogram_at(RATE_HZ)
        spectra = spectrogram.stft.spectra(np.array([observed, cleaned, early]))[:, :-2]
        powers = measured_powers(spectrogram, *spectra[:2])
        # Each band counts by its own level, for a recogniser removes the colouration.
        means = powers[0].mean(axis=0, keepdims=True)
        usual = means**0.7 * means.mean() ** 0.3 + 1e-4 * means.mean() + 1e-20
        inputs = LiveInputs()(powers) if self.live else whole_inputs(powers)
        return Batch(inputs.astype(np.float16), spectra[1].copy(), spectra[2].copy(), usual)


def _piece(example: Batch, random: np.random.Generator) -> Batch:
    start = random.integers(len(example.inputs) - _PIECE_FRAMES + 1)
    span = slice(start, start + _PIECE_FRAMES)
    return Batch(example.inputs[span], example.cleaned[span], example.early[span], example.usual)
