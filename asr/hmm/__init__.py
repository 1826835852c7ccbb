"""Hidden Markov models, their training and their files."""
