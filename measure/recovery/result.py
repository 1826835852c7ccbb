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
    """Untrimmed responses. Positions count samples of the recording, at the played rate and without drift."""

    responses: Floats  # shape (channels, frames), beginning a little before the first sound
    lag: int  # the position at which the start of the played file gives the responses' first sample
    drift: float | None
    averaged: int
    sounding: list[tuple[int, int]]  # the stretches that hold the signal and were used
    disturbed: list[list[tuple[int, int]]]  # for each channel, the stretches that the averaging left out
    findings: list[Finding]
    distortion_percent: float | None = None


def prominence(response: Floats) -> float:
    """How far the peak stands above the RMS, scaled so that 1 or more means that a test signal was found.

    The RMS leaves out the loudest eighth, which lies not far below the peak if the direct sound is weak.
    """
    powers = np.sort(block_power(response - response.mean(), max(len(response) // 32, 1)))
    rest = np.sqrt(powers[: len(powers) - len(powers) // 8].mean())
    return float(np.abs(response).max() / (_DETECTION_SIGMAS * rest))
