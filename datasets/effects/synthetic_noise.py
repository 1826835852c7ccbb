"""Stand-ins for noise recordings. They have a typical spectrum and little else of the real thing."""

from collections.abc import Callable

import numpy as np

from roomsim.arrays import Floats

from ..seeds import derived_rng

VARIANTS = 8
DURATION_S = 16

# Amplitude against frequency in Hz, given a factor that shifts the corners from one variant to the next.
Shape = Callable[[Floats, float], Floats]


def _low_pass(frequency_hz: Floats, corner_hz: float) -> Floats:
    return 1 / np.hypot(1, frequency_hz / corner_hz)


def _car(frequency_hz: Floats, shift: float) -> Floats:
    rumble = _low_pass(frequency_hz, 110 * shift) ** 2
    wind = 0.02 * shift * _low_pass(frequency_hz, 900 * shift)
    return rumble + wind


def _interior(frequency_hz: Floats, shift: float) -> Floats:
    ventilation = _low_pass(frequency_hz, 80 * shift)
    voices = 0.5 * (1 - _low_pass(frequency_hz, 150)) * _low_pass(frequency_hz, 600 * shift) ** 1.5
    return ventilation + voices


# Each kind's spectrum, and the standard deviation of its slow changes of level in dB.
SYNTHETIC_NOISES: dict[str, tuple[Shape, float]] = {
    "car": (_car, 1.0),
    "interior": (_interior, 3.0),
    "pink": (lambda frequency_hz, _: np.maximum(frequency_hz, 20) ** -0.5, 0.0),
    "white": (lambda frequency_hz, _: np.ones_like(frequency_hz), 0.0),
}


def synthetic_noise(kind: str, variant: int, rate_hz: int) -> Floats:
    """Shape (frames,). It is periodic, so it can be looped without a click."""
    shape, fluctuation_db = SYNTHETIC_NOISES[kind]
    rng = derived_rng("synthetic noise", kind, variant)
    shift = 2 ** rng.uniform(-0.6, 0.6)
    frames = DURATION_S * rate_hz
    frequency_hz = np.fft.rfftfreq(frames, 1 / rate_hz)

    def coloured(amplitudes: Floats) -> Floats:
        samples = np.fft.irfft(np.fft.rfft(rng.standard_normal(frames)) * amplitudes, frames)
        return samples / samples.std()

    level_db = fluctuation_db * coloured(_low_pass(frequency_hz, 2.0) ** 3 * (frequency_hz > 0))
    return 0.03 * coloured(shape(frequency_hz, shift) * (frequency_hz >= 20)) * 10 ** (level_db / 20)
