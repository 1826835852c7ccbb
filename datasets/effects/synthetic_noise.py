"""Synthetic noise in place of recordings. Most kinds imitate only a spectrum; "varied" has events too."""

from collections.abc import Callable

import numpy as np

from roomsim.arrays import Floats

from ..seeds import derived_rng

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
    "varied": (lambda frequency_hz, _: np.ones_like(frequency_hz), 0.0),
    "white": (lambda frequency_hz, _: np.ones_like(frequency_hz), 0.0),
}


def synthetic_variants(kind: str) -> tuple[int, int]:
    """How many variants there are, and the seconds of each."""
    return (60, 8) if kind == "varied" else (8, 16)


def synthetic_noise(kind: str, variant: int, rate_hz: int) -> Floats:
    """Shape (frames,). It is periodic, so it can be looped without a click."""
    shape, fluctuation_db = SYNTHETIC_NOISES[kind]
    rng = derived_rng("synthetic noise", kind, variant)
    shift = 2 ** rng.uniform(-0.6, 0.6)
    frames = synthetic_variants(kind)[1] * rate_hz
    frequency_hz = np.fft.rfftfreq(frames, 1 / rate_hz)

    def coloured(amplitudes: Floats) -> Floats:
        samples = np.fft.irfft(np.fft.rfft(rng.standard_normal(frames)) * amplitudes, frames)
        return samples / samples.std()

    if kind == "varied":
        return _varied(coloured, frequency_hz, rate_hz, rng)
    level_db = fluctuation_db * coloured(_low_pass(frequency_hz, 2.0) ** 3 * (frequency_hz > 0))
    return 0.03 * coloured(shape(frequency_hz, shift) * (frequency_hz >= 20)) * 10 ** (level_db / 20)


def _varied(
    coloured: Callable[[Floats], Floats], frequency_hz: Floats, rate_hz: int, rng: np.random.Generator
) -> Floats:
    """A few sources of random colour that swell and fade, and perhaps a hum and clatter."""
    octaves = np.log2(np.maximum(frequency_hz, 40) / 1000)

    def source(tilt_db: float, fluctuation_db: float, pace_hz: float) -> Floats:
        gains_db = tilt_db * octaves + np.interp(octaves, np.linspace(-4, 3, 12), rng.normal(0, 4, 12))
        level_db = fluctuation_db * coloured(_low_pass(frequency_hz, pace_hz) ** 3 * (frequency_hz > 0))
        samples = coloured(10 ** (gains_db / 20) * (frequency_hz >= 20)) * 10 ** (level_db / 20)
        return samples / samples.std()

    tilt_db = rng.uniform(-8, 0)
    total = source(tilt_db, rng.uniform(0, 2), 0.5)
    for _ in range(rng.integers(3)):
        gain = rng.uniform(0.2, 1)
        total += gain * source(tilt_db + rng.uniform(-1, 3), rng.uniform(2, 7), rng.uniform(1, 6))
    times_s = np.arange(len(total)) / rate_hz
    if rng.random() < 0.25:
        pitch_hz = rng.integers(45, 400)
        total += sum(rng.normal(0, 1 / n) * np.sin(2 * np.pi * n * pitch_hz * times_s) for n in range(1, 9))
    loudness = rng.uniform(0.3, 3)
    clatters = rng.integers(3, 40)
    for _ in range(clatters if rng.random() < 0.5 else 0):
        decay_s = np.exp(rng.uniform(np.log(0.004), np.log(0.08)))
        lasting_s = times_s[: int(6 * decay_s * rate_hz)]
        partials_hz = np.exp(rng.uniform(np.log(200), np.log(0.48 * rate_hz), (rng.integers(1, 7), 1)))
        ring = np.sin(2 * np.pi * partials_hz * lasting_s).mean(axis=0)
        ring += rng.normal(0, rng.random(), len(lasting_s))
        start = rng.integers(len(total) - len(ring))
        total[start : start + len(ring)] += loudness * rng.exponential() * ring * np.exp(-lasting_s / decay_s)
    return 0.03 * total / total.std()
