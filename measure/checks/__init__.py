"""Each check gives findings, which add up to the `verdict` on a take."""
