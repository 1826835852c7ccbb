"""``neural``: the model's network alone, which was trained in rooms of every kind."""

from dataclasses import replace

from roomsim.asr.decode.decoder import Decoder

from ..interface import Adaptation, Adapter


class NeuralAdapter(Adapter):
    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        super().__init__(decoder, settings)
        self.model = replace(decoder.model, network_weight=1.0)
