"""Words: their spelling, their pronunciations, and which follows which."""
