"""Recovering responses from a recording: `mls` and `sweep` remove the clock drift, average and deconvolve."""
