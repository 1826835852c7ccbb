"""What the networks hear: log mel bands, relative to the utterance's own spectrum."""

from functools import lru_cache

import numpy as np

from roomsim.arrays import Floats

_LOWEST_HZ = 60
_FLOOR = 10 ** (-60 / 10)  # under the speech, so that digital silence and empty bands look alike
_COLOUR_REMOVED = 0.8  # the rest tells a band that the speech leaves empty from a weak one


@lru_cache(maxsize=128)
def mel_triangles(bands: int, bins: int, rate_hz: int, warp: float = 1.0) -> Floats:
    """Shape (bins, bands), averaging. ``warp`` scales the frequencies, as a vocal tract's length does."""
    top_hz = rate_hz / 2
    low, high = np.log1p(_LOWEST_HZ / 700), np.log1p(0.97 * top_hz / 700)
    corners_hz = 700 * np.expm1(np.linspace(low, high, bands + 2))
    corners = np.interp(corners_hz / top_hz, [0, 0.75, 1], [0, 0.75 * warp, 1]) * (bins - 1)
    centres = corners[1:-1]
    below, above = np.maximum(centres - corners[:-2], 1), np.maximum(corners[2:] - centres, 1)
    offsets = np.arange(bins)[:, None] - centres
    triangles = np.maximum(np.minimum(1 + offsets / below, 1 - offsets / above), 0)
    return (triangles / triangles.sum(axis=0)).astype(np.float32)


def relative_levels(powers: Floats, colour_frames: float = 0) -> Floats:
    """Shape (frames, bands) in and out, about -2 to 2. The mean is that of the louder frames.

    A short word's mean spectrum is its vowel's, not the channel's. So less colour is removed from less
    speech: half as much from ``colour_frames`` loud frames as from a long utterance.
    """
    loudness = np.sqrt(powers).mean(axis=1)
    weights = (loudness + 1e-20) / (loudness + 1e-20).sum()
    levels = np.log(powers / (np.float32(weights @ loudness) ** 2 + np.float32(1e-30)) + np.float32(_FLOOR))
    colour, share = weights @ levels, _COLOUR_REMOVED / (1 + colour_frames * float(weights @ weights))
    return (levels - (share * colour + (1 - share) * colour.mean() - 2)) * np.float32(0.35)
