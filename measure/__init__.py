"""Measuring rooms: test signals, deconvolution and the sound card."""

from .calibration import Calibration, read_calibration
from .channels import Microphones
from .deconvolution import deconvolve
from .devices import SoundDevice, list_devices
from .live import measure_room
from .measurement import Measurement
from .series import measure_series
from .signals import mls_signal, sweep_signal
from .sound_card import microphone_blocks
from .storage import read_record, save_measurement
from .verdict import Finding, Verdict

__all__ = [
    "Calibration",
    "Finding",
    "Measurement",
    "Microphones",
    "SoundDevice",
    "Verdict",
    "deconvolve",
    "list_devices",
    "measure_room",
    "measure_series",
    "microphone_blocks",
    "mls_signal",
    "read_calibration",
    "read_record",
    "save_measurement",
    "sweep_signal",
]
