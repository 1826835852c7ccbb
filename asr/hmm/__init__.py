"""Hidden Markov models: `recipe` trains a `model` by `baum_welch`, and `trellis` searches a `graph` of it."""
