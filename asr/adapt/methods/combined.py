"""``combined``: reverberation, noise, channel and loudness together (Hirsch and Finster 2008, section 4)."""

from dataclasses import replace
from typing import Any

import numpy as np

from roomsim.arrays import Floats
from roomsim.asr.decode.decoder import Decoder, Hypothesis
from roomsim.asr.frontend.bands import magnitudes
from roomsim.asr.frontend.features import Features
from roomsim.asr.frontend.settings import ENERGY_BAND

from ..distortion import Distortion
from ..interface import Adaptation, Decoded
from ..noise_and_channel import ChannelEstimator, describe_noise_and_channel, excess_noise
from .search import Point
from .t60 import T60Adapter

# Below this SNR the noise masks the reverberation. Hirsch and Kitzig (section 4) give no value for it.
MIN_SNR_FOR_REVERBERATION_DB = 8.0
_CHANNEL_MEMORY = 0.95  # per utterance


class CombinedAdapter(T60Adapter):
    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        if "reverberation" in settings.without:
            settings = replace(settings, t60_s=0.0)
        self._noise: Floats | None = None
        self._channel: Floats | None = None
        super().__init__(decoder, settings)
        self._estimator = ChannelEstimator(self.distorter, _CHANNEL_MEMORY)
        self.learns = True

    @property
    def _is_reverberation_audible(self) -> bool:
        return self._noise is None or self._noise[ENERGY_BAND] < 10 ** (-MIN_SNR_FOR_REVERBERATION_DB / 10)

    def distortion(self, point: Point) -> Distortion:
        room = super().distortion(point).room if self._is_reverberation_audible else None
        return Distortion(room, channel=self._channel, noise=self._noise)

    def update_model(self) -> None:
        self.model = self.distorter.adapted(self.distortion(self.point))

    def recognize(self, features: Features) -> Decoded:
        if "noise" not in self.settings.without:
            self._noise = excess_noise(features, self.distorter)
        return super().recognize(features)

    def learn(self, features: Features, hypothesis: Hypothesis, wide: bool) -> None:
        if self._is_reverberation_audible:
            super().learn(features, hypothesis, wide)
        self._estimator.observe(features, hypothesis.states, self.model.mixtures, self.distortion(self.point))
        channel = self._estimator.channel
        loudness = 1.0 if "loudness" in self.settings.without else channel[ENERGY_BAND]
        if "channel" in self.settings.without:
            channel = magnitudes(np.full_like(channel, loudness))
        channel[ENERGY_BAND] = loudness
        self._channel = channel

    def estimates(self) -> dict[str, Any]:
        return {
            "model_t60_s": self.t60_s(self.point) if self._is_reverberation_audible else 0.0,
            **describe_noise_and_channel(self.distortion(self.point), self.distorter),
        }
