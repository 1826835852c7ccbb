"""Speech lists: the `table` inside a file becomes utterances, with `paths` that travel."""
