"""Audio with its sample rate, and resampling."""

from dataclasses import dataclass

import numpy as np
import soxr

from .arrays import Floats
from .errors import RoomsimError, check_range

MAX_SAMPLES = 2**28  # over all channels: 2 GiB in memory, 93 minutes of one channel at 48 kHz
MAX_CHANNELS = 256
RATE_RANGE_HZ = (1000, 768_000)


@dataclass(frozen=True, eq=False)
class Audio:
    """Sound in memory, with its sample rate.

    Attributes
    ----------
    samples : ndarray, shape (frames, channels)
        The samples as 64-bit floats, with full scale at 1. An array of shape (frames,) is taken as one
        channel.
    rate_hz : int
        The sample rate, from 1 to 768 kHz.

    Examples
    --------
    >>> import numpy as np
    >>> from roomsim import Audio
    >>> audio = Audio(np.zeros(8000), 16000)
    >>> audio.samples.shape, audio.duration_s
    ((8000, 1), 0.5)
    """

    samples: Floats
    rate_hz: int

    def __post_init__(self) -> None:
        samples = np.asarray(self.samples, dtype=np.float64)
        if samples.ndim not in (1, 2):
            raise RoomsimError(f"audio must have the shape (frames, channels), not {samples.shape}")
        check_range("the sample rate", self.rate_hz, *RATE_RANGE_HZ, "Hz")
        object.__setattr__(self, "samples", samples[:, None] if samples.ndim == 1 else samples)
        object.__setattr__(self, "rate_hz", int(self.rate_hz))

    @property
    def channels(self) -> int:
        """The number of channels."""
        return self.samples.shape[1]

    @property
    def duration_s(self) -> float:
        """The length in seconds."""
        return len(self.samples) / self.rate_hz

    def mono(self) -> Floats:
        """Pick the strongest channel. A mix of spaced microphones would comb-filter the sound.

        Returns
        -------
        ndarray, shape (frames,)
            The samples of the channel with the largest variance.
        """
        if self.channels == 1 or not len(self.samples):
            return self.samples[:, 0]
        return self.samples[:, int(np.argmax(self.samples.var(axis=0)))]

    def resampled(self, rate_hz: int) -> "Audio":
        """Convert the sample rate, without delay.

        Parameters
        ----------
        rate_hz : int
            The new sample rate.

        Returns
        -------
        Audio
            The same sound at that rate.
        """
        return Audio(resample(self.samples, self.rate_hz, rate_hz), rate_hz)


def resample(samples: Floats, from_hz: float, to_hz: float) -> Floats:
    """Convert the rate along the first axis, without delay."""
    if from_hz == to_hz:
        return samples
    if samples.size * to_hz / from_hz > MAX_SAMPLES:
        raise RoomsimError(f"at {to_hz:g} Hz the audio would pass the limit of {MAX_SAMPLES:,} samples")
    return soxr.resample(np.ascontiguousarray(samples), from_hz, to_hz)
