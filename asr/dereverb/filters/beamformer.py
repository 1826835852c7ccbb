"""The minimum-variance distortionless beamformer, steered at whoever is talking.

One steering vector for all frames would keep only the talker who says most. So every half second gets its
own, from all those in which the sound comes from the same direction.
"""

import numpy as np

from roomsim.arrays import Complexes, Floats

_LOADING = 0.01  # keeps a slightly wrong steering vector from cancelling the talker
_STEP_FRAMES = 50
_SELECTIVITY = 4  # the exponent on the likeness of two directions
_POWER_ITERATIONS = 4


def beam_weights(spectra: Complexes, speech_shares: Floats) -> Complexes:
    """Weights in the shape of ``spectra`` (channels, frames, bins), which give the first channel's speech.

    ``speech_shares`` (frames, bins) says how far each point is speech, and not reverberation or noise.
    """
    channels, frames, _ = spectra.shape
    by_bin, shares = np.ascontiguousarray(spectra.transpose(2, 0, 1)), speech_shares.T[:, None]

    def covariance(weights: Floats, span: slice) -> Complexes:
        return (by_bin[..., span] * weights[..., span]) @ by_bin[..., span].conj().swapaxes(1, 2)

    rest = covariance((1 - shares) ** 2, slice(None)).astype(complex)
    power = np.einsum("fcc->f", rest).real[:, None, None] / channels
    inverse = np.linalg.inv(rest / (power + 1e-30) + _LOADING * np.eye(channels))
    starts = range(0, frames, _STEP_FRAMES)
    steering = _steering(np.array([covariance(shares, slice(at, at + _STEP_FRAMES)) for at in starts]))
    weights = inverse @ steering
    weights *= steering[:, :, :1].conj() / (steering.conj() * weights).sum(axis=2, keepdims=True)
    middles = np.array(starts) + _STEP_FRAMES / 2
    blend = np.array([np.interp(range(frames), middles, row) for row in np.eye(len(middles))], np.float32)
    return np.matmul(blend.T, weights[..., 0].conj().transpose(2, 0, 1), dtype=np.complex64)


def _steering(speech: Complexes) -> Complexes:
    """From covariances of shape (steps, bins, channels, channels) to principal eigenvectors, as columns."""
    phases = np.sign(speech[:, :, 1:, 0]).reshape(len(speech), -1)
    likeness = (phases @ phases.conj().T).real.clip(0) / phases.shape[1]
    # A step is like itself even in a pause, where that says nothing.
    np.fill_diagonal(likeness, 0)
    np.fill_diagonal(likeness, likeness.max(axis=1) + 0.01)
    pooled = np.tensordot(likeness**_SELECTIVITY, speech, 1)
    steering = pooled[..., :1].astype(complex) + 1e-30
    for _ in range(_POWER_ITERATIONS):
        steering = pooled @ (steering / np.linalg.norm(steering, axis=2, keepdims=True)) + 1e-30
    return steering
