import numpy as np
import pytest
from scipy import signal


def _octave(samples, rate_hz, center_hz):
    edges_hz = (center_hz / 2**0.5, center_hz * 2**0.5)
    sections = signal.butter(4, edges_hz, "bandpass", fs=rate_hz, output="sos")
    return signal.sosfiltfilt(sections, np.pad(samples, 2000))


@pytest.fixture(scope="session")
def octave():
    """An octave filter unlike the one that calibration uses."""
    return _octave


@pytest.fixture(scope="session")
def t30():
    """Schroeder's method as a textbook gives it, sharing no code with roomsim."""

    def measure(response, center_hz=None, foot_db=-35):
        samples, rate_hz = response.samples, response.rate_hz
        if center_hz:
            samples = _octave(samples, rate_hz, center_hz)
        curve = np.cumsum(samples[::-1] ** 2)[::-1]
        fitted = np.flatnonzero((curve < curve[0] * 10**-0.5) & (curve > curve[0] * 10 ** (foot_db / 10)))
        return -60 / np.polyfit(fitted / rate_hz, 10 * np.log10(curve[fitted]), 1)[0]

    return measure
