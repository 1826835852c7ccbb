"""What deconvolving a recording yields, whichever signal was played."""

from dataclasses import dataclass

import numpy as np

from roomsim.arrays import Floats
from roomsim.dsp import block_power

from ..checks.verdict import Finding

# Noise alone peaks at about 5.5 standard deviations in a long recording.
_DETECTION_SIGMAS = 9.0


@dataclass(frozen=True, eq=False)
class Recovery:
    """Untrimmed responses. Positions count samples of the recording, at the played rate and without drift.

    Attributes
    ----------
    responses : shape (channels, frames), beginning a little before the first sound
    lag : the position in the recording at which the start of the played file gives ``responses[:, 0]``
    sounding : the stretches of the recording that hold the signal and were used
    disturbed : the stretches that the averaging left out, for each channel
    """

    responses: Floats
    lag: int
    drift: float | None
    averaged: int
    sounding: list[tuple[int, int]]
    disturbed: list[list[tuple[int, int]]]
    findings: list[Finding]
    distortion_percent: float | None = None


def prominence(response: Floats) -> float:
    """The peak over the RMS of the rest. It is at least 1 where a test signal was found.

    The rest lacks the loudest eighth: without a clear direct sound, that is not far below the peak.
    """
    powers = np.sort(block_power(response - response.mean(), max(len(response) // 32, 1)))
    rest = np.sqrt(powers[: len(powers) - len(powers) // 8].mean())
    return float(np.abs(response).max() / (_DETECTION_SIGMAS * rest))
