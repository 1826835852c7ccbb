"""Speech lists: `table` and `manifests` parse rows, `paths` finds their files, and `segments` cuts them."""
