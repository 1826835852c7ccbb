"""The blurred spectrogram of measured reverberation, which a twin's reverberation is made to follow."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from roomsim.arrays import Complexes, Floats
from roomsim.stft import Stft

from ..engine.filters import edges_between
from .measured import Measured

_HOP_S = 0.008
_BLUR = (2, 1)  # hops and bins; without it the gains begin to rebuild the measured waveform
_DEPTH_DB = 30
_MOST_GAIN = 4.0
_PASSES = 2


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """``powers`` has the shape (hops, bins) and covers ``frames``. ``trusted`` is 1 above the noise."""

    stft: Stft
    frames: int
    powers: Floats
    trusted: Floats

    @classmethod
    def of(cls, measured: Measured) -> "Spectrogram":
        rate_hz = measured.response.rate_hz
        stft = Stft.at(rate_hz, _HOP_S)
        end = min(
            measured.direct_end + round(measured.t60_s * rate_hz * _DEPTH_DB / 60), len(measured.samples)
        )
        frames = end + 2 * stft.size
        # With the direct sound in them, the powers would give away the phases of the early echoes.
        powers = _blurred(stft.spectra(_first(measured.reverberation(), frames)))
        # Past its junction a band may hold the measurement's noise, which a twin must not copy.
        edges_hz = edges_between([band.center_hz for band in measured.bands])
        band_of_bin = np.searchsorted(edges_hz, fft.rfftfreq(stft.size, 1 / rate_hz))
        ends = np.array([min(band.junction, end) for band in measured.bands])[band_of_bin]
        middles = stft.hop * np.arange(1, len(powers) + 1) - stft.size / 2
        return cls(stft, frames, powers, (middles[:, None] < ends).astype(np.float32))

    def imposed_on(self, samples: Floats, direct: Floats, share: Floats) -> Floats:
        """Give the reverberation in ``samples`` these powers, and keep its phases."""
        direct = np.where(share > 0, direct, samples)
        reverberation = samples - direct
        start, movable = _first(reverberation, self.frames), _first(share, self.frames)
        # Overlapping windows undo a part of each other's gains.
        for _ in range(_PASSES):
            spectra = self.stft.spectra(start)
            gains = np.sqrt(self.powers / _blurred(spectra)).clip(1 / _MOST_GAIN, _MOST_GAIN)
            start += movable * self.stft.samples(spectra * self.trusted * (gains - 1), self.frames)
        reverberation[: self.frames] = start[: len(samples)]
        return direct + reverberation


def _first(samples: Floats, frames: int) -> Floats:
    return np.pad(samples[:frames], (0, max(frames - len(samples), 0)))


def _blurred(spectra: Complexes) -> Floats:
    powers: Floats = ndimage.gaussian_filter(np.abs(spectra) ** 2, _BLUR, mode="nearest")
    return np.maximum(powers, 1e-30)
