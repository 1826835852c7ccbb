"""The mask: a gain for each band and moment, found from the sound before and after the linear filters.

The network gives two. The gentle one was trained to help a recogniser that copes with rooms by itself. The
strong one was trained to leave nothing but the early sound.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from roomsim.arrays import Complexes, Floats
from roomsim.compiled import brief_kernel

from ...neural.band_network import BANDS, BandNetwork, layers
from ...neural.spectrogram import Spectrogram

LAYERS = layers(inputs=5, outputs=2)
GENTLE, STRONG = 0, 1
_LEAST_GAINS, _MOST_GAIN = (0.2, 0.0), 1.4
# On the tuning speakers, Whisper prefers these shares of the gentle mask that training arrives at.
_WHOLE_DEPTH, LIVE_DEPTH = 0.6, 0.8
_FLOOR = np.float32(1e-6)  # under the speech, so that digital silence and empty bands look alike
_BACKGROUND_SHARE = 0.1  # of the frames, which are quieter than a band's background
_LIVE_MEMORY = 0.997  # for each frame, which makes about 3 s
_LIVE_BACKGROUND_STEP = 0.1  # in nepers for each frame


def measured_powers(spectrogram: Spectrogram, observed: Complexes, cleaned: Complexes) -> Floats:
    """Shape (4, frames, bands): the powers after prediction, before it, and of what it took away.

    The fourth is the square of the mean magnitude. It lies further below the first where harmonics stand out.
    """
    powers = spectrogram.band_powers(np.stack([cleaned, observed, observed - cleaned]))
    return np.concatenate([powers, [(np.abs(cleaned) @ spectrogram.to_bands) ** 2]])


def whole_inputs(powers: Floats) -> Floats:
    """Shape (frames, bands, inputs), relative to the level, the colour and the background of all frames."""
    loudness = np.sqrt(powers[0]).mean(axis=1) + np.float32(1e-15)
    weights = loudness / loudness.sum()
    levels = np.log(powers / (weights @ loudness) ** 2 + _FLOOR)
    return _inputs(levels, weights @ levels[0], np.quantile(levels[0, ::2], _BACKGROUND_SHARE, axis=0))


class LiveInputs:
    """Gives `whole_inputs` relative to the frames so far."""

    def __init__(self) -> None:
        self._sums, self._colour, self._background = np.zeros(3), np.zeros(BANDS), np.zeros(BANDS)

    def __call__(self, powers: Floats) -> Floats:
        reference, colour, background = _follow(powers[0], self._sums, self._colour, self._background)
        return _inputs(np.log(powers / reference + _FLOOR), colour, background)


@brief_kernel
def _follow(
    powers: Floats, sums: Floats, colour: Floats, background: Floats
) -> tuple[Floats, Floats, Floats]:
    """The speech's power at each frame, and relative to it the log of its colour and of the background.

    ``sums`` holds the running sums of the loudness and of its square, and the number of frames with sound.
    """
    references = np.ones((len(powers), 1), np.float32)
    colours, backgrounds = np.zeros_like(powers), np.zeros_like(powers)
    for frame, bands in enumerate(powers):
        loudness = np.sqrt(bands).mean()
        if loudness < 1e-12:
            continue
        sums[0] = _LIVE_MEMORY * sums[0] + loudness
        sums[1] = _LIVE_MEMORY * sums[1] + loudness**2
        sums[2] += 1
        reference = references[frame, 0] = (sums[1] / sums[0]) ** 2
        step = max(_LIVE_BACKGROUND_STEP, 8 / sums[2])
        for band, power in enumerate(bands):
            level = np.log(power + _FLOOR * reference)
            colour[band] += loudness / sums[0] * (level - colour[band])
            if sums[2] == 1:
                background[band] = level
            fall, rise = (1 - _BACKGROUND_SHARE) * step, _BACKGROUND_SHARE * step
            background[band] += min(max(level - background[band], -fall), rise)
            colours[frame, band] = colour[band] - np.log(reference)
            backgrounds[frame, band] = background[band] - np.log(reference)
    return references, colours, backgrounds


def _inputs(levels: Floats, colour: Floats, background: Floats) -> Floats:
    """Each input is scaled to lie between about -2 and 2."""
    cleaned, observed, removed, smooth = levels
    inputs = [
        0.35 * (cleaned - 0.8 * colour - 0.2 * colour.mean(axis=-1, keepdims=True) + 2),
        (observed - cleaned).clip(-3, 3),
        0.4 * (removed - cleaned).clip(-5, 3) + 0.5,
        0.35 * (cleaned - background).clip(-3, 8) - 1,
        4 * (smooth - cleaned) + 0.5,
    ]
    return np.stack(inputs, axis=-1, dtype=np.float32)


def gains_of(shares: Any, kind: int) -> Any:
    """The gentle or the strong gains, from the sigmoid of the network's outputs in NumPy or PyTorch."""
    return _LEAST_GAINS[kind] + (_MOST_GAIN - _LEAST_GAINS[kind]) * shares[..., kind]


def band_gains(outputs: Floats, strength: float, depth: float = _WHOLE_DEPTH) -> Floats:
    """From the network's outputs. The gains go from gentle at a strength of 0.5 to strong at 1."""
    shares = 0.5 + 0.5 * np.tanh(outputs / 2)
    gentle = 1 + depth * (gains_of(shares, GENTLE) - 1)
    return gentle + max(2 * strength - 1, 0) * (gains_of(shares, STRONG) - gentle)


@dataclass(frozen=True, eq=False)
class Masker:
    network: BandNetwork
    spectrogram: Spectrogram

    def gains(self, observed: Complexes, cleaned: Complexes, strength: float) -> Floats:
        """Factors on ``cleaned``. All three have the shape (frames, bins)."""
        outputs = self.network.run(whole_inputs(measured_powers(self.spectrogram, observed, cleaned)))
        return band_gains(outputs, strength) @ self.spectrogram.to_bins

    def apply(self, observed: Floats, cleaned: Floats, strength: float, power: float = 1.0) -> Floats:
        """The samples of ``cleaned``, masked. Without prediction, give the observed samples for both."""
        before, after = self.spectrogram.stft.spectra(np.array([observed, cleaned]))
        return self.spectrogram.stft.samples(
            after * self.gains(before, after, strength) ** power, len(cleaned)
        )
