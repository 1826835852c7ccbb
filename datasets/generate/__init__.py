"""A `recipe` is `run` on workers, which keep a `journal` so that the run can resume."""
