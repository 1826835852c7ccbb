"""Dereverberation: `block` joins WPE, a beamformer and the mask; `signals` and `files` feed it audio."""
