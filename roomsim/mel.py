"""The recogniser's mel bands, which the room analysis shares."""

import numpy as np

from .arrays import Floats

MEL_BANDS = 24
MEL_RANGE_HZ = (200.0, 4000.0)


def mel_corners_hz() -> Floats:
    """Shape (26,): band k is a triangle that rises from corner k, peaks at k + 1 and ends at k + 2."""
    low, high = np.log1p(np.array(MEL_RANGE_HZ) / 700)
    return 700 * np.expm1(np.linspace(low, high, MEL_BANDS + 2))


def mel_centers_hz() -> Floats:
    return mel_corners_hz()[1:-1]
