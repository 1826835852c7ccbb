"""Each check gives findings, which add up to the `verdict` on a take, which is one measurement.

Their thresholds come from no standard, unless a comment names one. They were chosen by judgement, and
tests/measure/checks/test_verdict.py guards them with simulated takes, both faulty and good.
"""
