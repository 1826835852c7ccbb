"""Combining microphones into the first one's view of the talker."""

import numpy as np

from roomsim.arrays import Complexes, Floats

_LOADING = 0.01


def combined(spectra: Complexes, speech_shares: Floats) -> Complexes:
    """MVDR, from the shape (channels, frames, bins) to (frames, bins). The first channel's timing stays.

    ``speech_shares`` (frames, bins) says how far each point is the talker, and not reverberation or noise.
    """
    by_bin, shares = np.ascontiguousarray(spectra.transpose(2, 0, 1)), speech_shares.T[:, None]
    adjoint, identity = by_bin.conj().transpose(0, 2, 1), np.eye(len(spectra))
    speech, rest = ((by_bin * weights @ adjoint).astype(complex) for weights in (shares, (1 - shares) ** 2))
    steering = np.linalg.eigh(speech)[1][..., -1:]
    # Loading keeps a slightly wrong steering vector from cancelling the talker.
    power = np.einsum("fcc->f", rest).real[:, None, None] / len(spectra)
    weights = np.linalg.solve(rest / (power + 1e-30) + _LOADING * identity, steering)
    weights *= steering[:, :1].conj() / (steering.conj() * weights).sum(axis=1, keepdims=True)
    return (weights.conj().transpose(0, 2, 1).astype(np.complex64) @ by_bin)[:, 0].T
