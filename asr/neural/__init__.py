"""Small networks. NumPy runs them (`network`); the modules that end in ``_training`` need PyTorch."""
