"""A `room` has a floor plan, materials and air. The engine gets it as an `enclosure` with `transducers`."""
