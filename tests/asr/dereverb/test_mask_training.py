"""The training of the mask, for a few seconds on synthetic voices."""

from dataclasses import replace

import numpy as np
import pytest

from roomsim import read_audio
from roomsim.asr.dereverb.mask import Masker
from roomsim.datasets import reverberate

pytest.importorskip("torch")

from roomsim.asr.dereverb import mask_training
from roomsim.asr.neural.loop_training import Schedule


@pytest.fixture(scope="module")
def sounds(spoken):
    return [read_audio(item.path) for item in spoken]


def test_the_mask_learns_to_keep_dry_speech_and_not_reverberation(sounds, decay, monkeypatch):
    monkeypatch.setattr(mask_training, "_BATCH_FRAMES", 1500)
    monkeypatch.setattr(mask_training, "SHAPE", replace(mask_training.SHAPE, width=48, dilations=(1, 2, 4)))
    masker = Masker(mask_training.train_mask([(1.0, sounds[10:])], Schedule(150, 100, jobs=1)), 8000)
    dry = np.mean([masker.apply(audio.mono())[1] for audio in sounds[:8]])
    wet = np.mean([masker.apply(reverberate(audio, decay(1.2, -10)).mono())[1] for audio in sounds[:8]])
    assert dry > wet + 0.1
