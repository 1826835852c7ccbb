import numpy as np
import pytest

from roomsim import ImpulseResponse


@pytest.fixture(scope="session")
def make_decay():
    """Noise under an exponential envelope that starts at 1. ``noise_db`` adds a steady floor to it."""

    def make(t60_s=0.5, *, noise_db=None, drr_db=None, duration_s=1.5, rate_hz=16000, seed=0, exact=False):
        random = np.random.default_rng(seed)
        times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
        carrier = random.normal(size=len(times_s))
        # With random signs alone, the energy follows the closed form exactly.
        samples = (np.sign(carrier) if exact else carrier) * 10 ** (-3 * times_s / t60_s)
        if drr_db is not None:
            samples[: round(0.003 * rate_hz)] = 0
            samples[0] = np.sqrt(samples @ samples * 10 ** (drr_db / 10))
        if noise_db is not None:
            samples += random.normal(size=len(times_s)) * 10 ** (noise_db / 20)
        return ImpulseResponse(samples, rate_hz)

    return make
