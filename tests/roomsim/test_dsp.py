"""Block power, and the two faster forms of it."""

import numpy as np

from roomsim.analysis.bands import band_pass, octave_below_nyquist
from roomsim.dsp import block_power, block_power_from, remaining_energy
from roomsim.simulate.engine.octave_bank import FITTED_HZ, octave_bank, octave_energies

NOISE = np.random.default_rng(0).normal(size=(2, 4010))


def test_block_power_is_the_mean_square_of_each_whole_block():
    expected = [[np.mean(row[at : at + 100] ** 2) for at in range(0, 4000, 100)] for row in NOISE]
    np.testing.assert_allclose(block_power(NOISE, 100), expected)
    np.testing.assert_allclose(block_power_from(remaining_energy(NOISE[0]), 100), expected[0])


def test_the_simulators_octave_bank_equals_the_filters_of_the_analysis():
    octaves = np.array([band_pass(NOISE[0], octave_below_nyquist(hz, 16000), 16000) for hz in FITTED_HZ])
    found = octave_energies(NOISE[0], octave_bank(16000), 100)
    np.testing.assert_allclose(found, 100 * block_power(octaves, 100), rtol=1e-6)
