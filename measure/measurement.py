"""The result of one take."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from roomsim import Audio, ImpulseResponse
from roomsim.analysis import Analysis

from .calibration import Calibration
from .checks.verdict import Verdict


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """The responses of one take, its verdict, and what it was made from.

    Attributes
    ----------
    responses : one for each microphone, all of one length. None at all if no test signal was found.
    analyses : the octave-band analysis of each response, or None where it holds no decay
    signal : "mls" or "sweep"
    latency_s : from the start of the played signal to its first arrival, in the recording's time
    drift_ppm : by how much the recorder's clock was faster. A single sweep does not tell.
    averaged : the number of periods or sweeps in the average
    snr_db : the recorded signal over the noise before it, if the recording starts early enough
    distortion_percent : harmonics 2 to 5 over the linear response, for exponential sweeps
    background : the room without the signal, if it was recorded
    calibrations : those that were applied
    settings : the options that the take was made with
    """

    verdict: Verdict
    signal: str
    played: Audio
    recorded: Audio
    responses: tuple[ImpulseResponse, ...] = ()
    analyses: tuple[Analysis | None, ...] = ()
    latency_s: float | None = None
    drift_ppm: float | None = None
    averaged: int = 0
    snr_db: float | None = None
    distortion_percent: float | None = None
    background: Audio | None = None
    calibrations: tuple[Calibration, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
