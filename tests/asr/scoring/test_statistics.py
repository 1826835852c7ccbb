import numpy as np
import pytest
from scipy.stats import binomtest

from roomsim.asr.scoring.statistics import error_interval, groups_of, paired_p_value


def test_interval_and_p_value_match_the_binomial_ones():
    errors = (np.arange(1000) < 100).astype(int)
    exact = binomtest(100, 1000).proportion_ci()
    found = error_interval(errors, np.ones(1000, int), np.arange(1000))
    assert found == pytest.approx((100 * exact.low, 100 * exact.high), abs=0.3)
    other = ((np.arange(1000) >= 20) & (np.arange(1000) < 110)).astype(int)
    assert paired_p_value(errors, other, np.arange(1000)) == pytest.approx(
        binomtest(10, 30).pvalue, abs=0.015
    )
    assert paired_p_value(errors, errors, np.arange(1000)) == 1


def test_errors_that_cluster_in_speakers_widen_the_interval():
    errors, words = (np.arange(1000) < 100).astype(int), np.ones(1000, int)
    by_speaker = error_interval(errors, words, groups_of([f"s{at // 20}" for at in range(1000)]))
    assert np.ptp(by_speaker) > 3 * np.ptp(error_interval(errors, words, groups_of([None] * 1000)))
