"""Adaptation: the `methods` estimate a room, noise and channel, and `distortion` applies them to a model."""
