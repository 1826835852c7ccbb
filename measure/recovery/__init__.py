"""From a recording to responses: `mls` and `sweep` remove the drift, average and invert."""
