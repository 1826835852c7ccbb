"""A loss that knows a recogniser: how differently Whisper's encoder hears two sounds."""

import torch
from torch.nn import functional

from roomsim.errors import import_extra

_MODEL = "openai/whisper-tiny"
_FRAME, _HOP, _RANGE_BELS = 400, 160, 8  # of Whisper's own front end
_PAUSE_WEIGHT, _PAUSE_SHARE = 0.1, 0.01  # a pause has less than this share of the mean power
_SCALE = 30


class WhisperDistance:
    """It compares the last layer, because the first ones reward sound that looks clean but loses words."""

    def __init__(self) -> None:
        transformers = import_extra("transformers", "transformers", "training the masks")
        self._encoder = transformers.WhisperModel.from_pretrained(_MODEL).encoder.requires_grad_(False).eval()
        self._to_bands = torch.tensor(transformers.WhisperFeatureExtractor().mel_filters).float()

    def __call__(self, heard: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
        """Both have the shape (examples, samples), at 16 kHz."""
        device = heard.device
        is_cast = torch.is_autocast_enabled(device.type)
        self._encoder.to(device, torch.get_autocast_dtype(device.type) if is_cast else torch.float32)
        with torch.no_grad():
            aim = self._encoded(wanted)
            powers = functional.adaptive_avg_pool1d(wanted**2, aim.shape[1])
            is_speech = functional.max_pool1d(powers, 5, 1, 2) > _PAUSE_SHARE * powers.mean(1, keepdim=True)
            weights = torch.where(is_speech, 1, _PAUSE_WEIGHT)[..., None]
        errors = (self._encoded(heard) - aim) / (aim.std((0, 1)) + 1e-3)
        # A steady difference tells of the room and the noise, and not of the words.
        errors = errors - (weights * errors).sum(1, keepdim=True) / weights.sum(1, keepdim=True)
        return _SCALE * (weights * errors**2).mean() / weights.mean()

    def _encoded(self, samples: torch.Tensor) -> torch.Tensor:
        """The encoder's own call pads to 30 s, which would take eight times as long."""
        encoder, device = self._encoder, samples.device
        with torch.autocast(device.type, enabled=False):
            window = torch.hann_window(_FRAME, device=device)
            spectra = torch.stft(samples, _FRAME, _HOP, window=window, return_complex=True)[..., :-1].mT
            levels = ((spectra.real**2 + spectra.imag**2) @ self._to_bands.to(device)).clamp(1e-10).log10()
            levels = levels.maximum(levels.detach().amax((1, 2), keepdim=True) - _RANGE_BELS)
            hidden = ((levels + 4) / 4).mT.to(encoder.dtype)
            hidden = functional.gelu(encoder.conv2(functional.gelu(encoder.conv1(hidden)))).mT
            hidden = hidden + encoder.embed_positions.weight[: hidden.shape[1]]
            for layer in encoder.layers:
                hidden = layer(hidden, None)
            return encoder.layer_norm(hidden).float()
