import warnings
from dataclasses import replace

import numpy as np
import pytest

from roomsim.asr import AcousticModel


def test_stay_warns_and_stands_for_self_loops(digits):
    halves = np.full_like(digits.self_loops, 0.5)
    parts = digits.front_end, digits.units, digits.mixtures
    for use in (
        lambda: replace(digits, self_loops=halves).stay,
        lambda: replace(digits, stay=halves).self_loops,
        lambda: AcousticModel(*parts, stay=halves, occupancy=digits.occupancy).self_loops,
    ):
        with pytest.warns(DeprecationWarning, match="use `self_loops`"):
            assert use() is halves
    with warnings.catch_warnings(action="error"):
        assert AcousticModel(*parts, halves, digits.occupancy).self_loops is halves
        assert replace(digits, grammar="single").self_loops is digits.self_loops
