"""Removing an unknown frequency response from the mel bands."""

import numpy as np

from roomsim.arrays import Floats
from roomsim.compiled import kernel

from .settings import CEPSTRA, ENERGY_BAND, FrontEnd

_LMS_STEP = 0.0087890625


def speech_weights(energies: Floats) -> Floats:
    """0 for frames 30 dB or more under the speech level, rising to 1 at 20 dB under it."""
    return np.clip(np.log10(energies) + 3, 0, 1)


def _cepstra(bands: Floats, front_end: FrontEnd) -> Floats:
    """C1 to C12 relative to those of a flat spectrum."""
    return np.log(bands / front_end.flat_bands) @ front_end.to_statics[:, :CEPSTRA]


def _subtract_cepstra(bands: Floats, cepstra: Floats, front_end: FrontEnd) -> Floats:
    return (bands * np.exp(-cepstra @ front_end.to_bands[:CEPSTRA])).astype(np.float32)


def subtract_mean(bands: Floats, front_end: FrontEnd) -> Floats:
    """Cepstral mean subtraction. The mean is that of the speech, so pauses do not affect it."""
    weights = speech_weights(bands[:, ENERGY_BAND]) + 1e-9
    return _subtract_cepstra(bands, weights @ _cepstra(bands, front_end) / weights.sum(), front_end)


@kernel
def _track_bias(cepstra: Floats, steps: Floats) -> Floats:
    bias = np.zeros_like(cepstra)
    for frame in range(1, len(cepstra)):
        for order in range(cepstra.shape[1]):
            last = bias[frame - 1, order]
            bias[frame, order] = last + steps[frame - 1] * (cepstra[frame - 1, order] - last)
    return bias


def equalise_blindly(bands: Floats, front_end: FrontEnd) -> Floats:
    """The LMS equaliser of ETSI ES 202 050, which draws the speech towards a flat spectrum."""
    steps = _LMS_STEP * speech_weights(bands[:, ENERGY_BAND])
    return _subtract_cepstra(bands, _track_bias(_cepstra(bands, front_end), steps), front_end)
