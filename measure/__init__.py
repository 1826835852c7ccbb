"""Measuring rooms: test signals, deconvolution and the sound card."""

from .calibration import Calibration, read_calibration
from .channels import Microphones
from .checks.verdict import Finding, Verdict
from .deconvolution import deconvolve, simulated_measurement
from .hardware.devices import SoundDevice, list_devices
from .hardware.sound_card import microphone_blocks
from .live import measure_room
from .measurement import Measurement
from .series import measure_series
from .signals import mls_signal, sweep_signal
from .storage import read_record, save_measurement

__all__ = [
    "Calibration", "Finding", "Measurement", "Microphones", "SoundDevice", "Verdict", "deconvolve",
    "list_devices", "measure_room", "measure_series", "microphone_blocks", "mls_signal", "read_calibration",
    "read_record", "save_measurement", "simulated_measurement", "sweep_signal",
]  # fmt: skip
