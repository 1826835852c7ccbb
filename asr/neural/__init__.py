"""What all networks share: their input bands, their layers, the training loop and its rooms and noises.

NumPy runs a `network`. Here and in the other folders, only modules that end in ``_training`` need PyTorch.
"""
