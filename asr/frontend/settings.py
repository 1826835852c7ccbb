"""The front end's settings, and the linear map between log band powers and cepstra.

C0 is the last of the static features. It is not scored: adaptation needs it to get back to the band powers.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from roomsim.arrays import Floats
from roomsim.errors import RoomsimError, check_range
from roomsim.mel import MEL_BANDS, mel_corners_hz

FRAME_SHIFT_S = 0.01
FRAME_LENGTH_S = 0.025
BASE_RATE_HZ = 8000
WIDE_RATE_HZ = 16000
BINS = 129
PRE_EMPHASIS = 0.95
CEPSTRA = 12
ENERGY_BAND = MEL_BANDS
ENERGY_STATIC = CEPSTRA
HIGH_BANDS_HZ = ((4000.0, 5500.0), (5500.0, 8000.0))
KINDS = ("plain", "cms", "cepstro-temporal", "wiener")
# The kind of a model that was trained elsewhere: it takes feature files, not audio.
EXTERNAL = "external"


@dataclass(frozen=True)
class FrontEnd:
    """How audio becomes features.

    Every 10 ms, a frame's *bands* are the powers of 24 mel channels, the frame energy and, at 16 kHz, two
    energies above 4 kHz. Its *statics* are the cepstra C1 to C12, the logarithms of those energies, and C0.

    Attributes
    ----------
    kind : str
        ``"plain"``; ``"cms"``, which subtracts the cepstral mean; or ``"cepstro-temporal"`` or ``"wiener"``,
        which suppress noise and equalise. A model that was trained on another program's features has
        ``"external"``.
    rate_hz : int
        The rate that audio is converted to: 8000 gives 39 features, and 16000 gives 45.
    floor_db : float
        How far under the speech a flat floor is added, from 10 to 90 dB, so that all quiet backgrounds look
        alike.
    """

    kind: str = "plain"
    rate_hz: int = BASE_RATE_HZ
    floor_db: float = 30.0

    def __post_init__(self) -> None:
        if self.kind not in (*KINDS, EXTERNAL):
            raise RoomsimError(f"`front_end` {self.kind!r} is unknown; choose from {', '.join(KINDS)}")
        if self.rate_hz not in (BASE_RATE_HZ, WIDE_RATE_HZ):
            raise RoomsimError(f"`rate_hz` is {self.rate_hz}; the front end runs at 8000 or 16000 Hz")
        check_range("`floor_db`", self.floor_db, 10, 90, "dB")

    @property
    def high_bands(self) -> int:
        """The number of bands above 4 kHz: 0, or 2 at 16 kHz."""
        return len(HIGH_BANDS_HZ) if self.rate_hz == WIDE_RATE_HZ else 0

    @property
    def band_count(self) -> int:
        """The number of bands in a frame: 25, or 27 at 16 kHz."""
        return MEL_BANDS + 1 + self.high_bands

    @property
    def static_count(self) -> int:
        """The number of statics in a frame, C0 included: 14, or 16 at 16 kHz."""
        return CEPSTRA + 2 + self.high_bands

    @property
    def feature_count(self) -> int:
        """The number of features that are scored, with Deltas and Delta-Deltas: 39, or 45 at 16 kHz."""
        return 3 * (self.static_count - 1)

    @cached_property
    def to_statics(self) -> Floats:
        """The matrix of shape (bands, statics) that turns log band powers into statics.

        The cepstra are those of the magnitudes.
        """
        order = np.arange(CEPSTRA + 1)
        dct = np.sqrt(2 / MEL_BANDS) * np.cos(np.pi * np.outer(np.arange(MEL_BANDS) + 0.5, order) / MEL_BANDS)
        matrix = np.zeros((self.band_count, self.static_count))
        matrix[:MEL_BANDS, :CEPSTRA] = dct[:, 1:] / 2
        matrix[:MEL_BANDS, -1] = dct[:, 0] / 2
        matrix[MEL_BANDS:, CEPSTRA:-1] = np.eye(1 + self.high_bands)
        return matrix.astype(np.float32)

    @cached_property
    def to_bands(self) -> Floats:
        """The matrix of shape (statics, bands) that turns statics into smooth log band powers."""
        return np.linalg.pinv(self.to_statics.astype(np.float64)).astype(np.float32)

    @cached_property
    def flat_bands(self) -> Floats:
        """The band powers of a flat spectrum with frame energy 1, of shape (bands,)."""
        high = high_band_filters().sum(axis=0)[: self.high_bands]
        bands = np.concatenate([mel_filters().sum(axis=0) ** 2, [energy_filter().sum()], high])
        return (bands / bands[ENERGY_BAND]).astype(np.float32)

    @cached_property
    def floor(self) -> Floats:
        """The band powers of the floor that is added to speech of energy 1, of shape (bands,)."""
        return self.flat_bands * np.float32(10 ** (-self.floor_db / 10))


def bin_frequencies_hz() -> Floats:
    return np.linspace(0, BASE_RATE_HZ / 2, BINS)


@cache
def mel_filters() -> Floats:
    """Triangles of shape (bins, 24), which sum magnitudes."""
    corners = mel_corners_hz()
    triangles = [np.interp(bin_frequencies_hz(), corners[k : k + 3], [0, 1, 0]) for k in range(MEL_BANDS)]
    return np.array(triangles, dtype=np.float32).T.copy()


@cache
def energy_filter() -> Floats:
    """Weights that sum a power spectrum to the frame energy, whose pre-emphasis factor is 1, not 0.95."""
    delay = np.exp(-1j * np.linspace(0, np.pi, BINS))
    return (np.abs((1 - delay) / (1 - PRE_EMPHASIS * delay)) ** 2).astype(np.float32)


@cache
def high_band_filters() -> Floats:
    """Shape (bins, 2), for the half of the spectrum from 4 to 8 kHz."""
    frequencies = bin_frequencies_hz() + BASE_RATE_HZ / 2
    return np.array(
        [(frequencies > low) & (frequencies <= high) for low, high in HIGH_BANDS_HZ], np.float32
    ).T


@cache
def energy_per_mel_power() -> Floats:
    """Shape (24,): the frame energy that a unit of power in each mel band stands for."""
    return energy_filter() @ mel_filters() / mel_filters().sum(axis=0) ** 2
