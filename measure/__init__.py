"""Measuring rooms: test signals, deconvolution and the sound card."""

from .calibration import Calibration, read_calibration
from .channels import Microphones
from .deconvolution import deconvolve
from .measurement import Measurement
from .signals import mls_signal, sweep_signal
from .verdict import Finding, Verdict

__all__ = [
    "Calibration",
    "Finding",
    "Measurement",
    "Microphones",
    "Verdict",
    "deconvolve",
    "mls_signal",
    "read_calibration",
    "sweep_signal",
]
