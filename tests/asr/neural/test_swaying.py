import numpy as np
from scipy import signal

from roomsim.asr.neural.swaying import swaying


def test_swaying_changes_the_room_as_much_as_the_wavelength_says(decay):
    """A path that wanders by a deviation d keeps exp(-(k d)² / 2) of its coherent amplitude."""
    dry, response = np.random.default_rng(0).normal(size=16000 * 30), decay(2, -30).samples
    moved = swaying(dry, response, 16000, 0.02, np.random.default_rng(1))
    still, moved = (
        np.fft.rfft(each, 2**19)[1:].reshape(8, -1) for each in (signal.fftconvolve(dry, response), moved)
    )
    kept = (still.conj() * moved).real.sum(axis=1) / (np.abs(still) ** 2).sum(axis=1)
    # A quarter of the arrivals leave with the direct sound, and so stay.
    expected = 0.25 + 0.75 * np.exp(-((2 * np.pi * np.arange(500, 8000, 1000) / 343 * 0.02) ** 2) / 2)
    np.testing.assert_allclose(kept, expected, atol=0.1)
