"""The hybrid recogniser, in which a `network` scores the HMM states in place of the Gaussians.

`recipe` aligns the training speech, `examples` puts it in rooms, and `network_training` learns from those.
"""
