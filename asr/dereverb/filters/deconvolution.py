"""Wiener deconvolution with a prior on the speech's power, after the model of VINP (Wang and others 2025).

In each frequency bin, what is observed is the speech convolved with a short response, plus noise. A rough
estimate of the speech gives that response and the speech's power in each frame. The result is the most
probable speech. Unlike prediction, this does not add the noise of earlier frames.
"""

import numpy as np

from roomsim.arrays import Complexes, Floats
from roomsim.compiled import kernel

from .wpe import solve

# These were chosen by Whisper's errors on the tuning speakers; docs/benchmarks.md names them.
_UNMASKED_IN_PRIOR = 0.4  # a prior that misses weak speech would erase it
_SHARPENING = 3  # only the points that the mask is sure of give the response, or its tail would be too weak
_PRIOR_SPREAD = 0.2  # the weight of each neighbouring frame
_NOISE_SHARE = 0.4  # of what the response leaves unexplained; the rest is the error of the rough estimate
_STEADY_NOISE, _NOISE_MEMORY = 0.2, 0.8
_STEPS = 5
_LOADING = 1e-4


def deconvolved(observed: Complexes, cleaned: Complexes, early: Complexes, taps: int) -> Complexes:
    """All have the shape (frames, bins). ``early`` is the rough estimate: ``cleaned`` under a mask."""
    scales = np.sqrt((np.abs(observed) ** 2).mean(axis=0)) + np.float32(1e-15)
    prior = np.abs((early + _UNMASKED_IN_PRIOR * (cleaned - early)) / scales) ** 2
    prior[1:-1] += _PRIOR_SPREAD * (prior[2:] + prior[:-2] - 2 * prior[1:-1])
    prior += 1e-4 * prior.mean(axis=0) + 1e-9
    rough = early * np.minimum(np.abs(early) / (np.abs(cleaned) + 1e-20), 1) ** _SHARPENING
    parts = [
        np.ascontiguousarray(np.array([each.real, each.imag]).transpose(2, 0, 1))
        for each in (observed / scales, rough / scales)
    ]
    speech = np.array(
        [
            _speech(heard, start, power, taps)
            for heard, start, power in zip(*parts, prior.T.copy(), strict=True)
        ]
    )
    return (speech[:, 0] + 1j * speech[:, 1]).T * scales


@kernel
def _speech(observed: Floats, rough: Floats, prior: Floats, taps: int) -> Floats:
    """One bin, as real and imaginary parts of shape (2, frames). Conjugate gradients start from ``rough``."""
    response = _response(observed, rough, taps)
    unexplained = observed - _convolved(rough, response, False)
    trust, penalty = _noise_precision(unexplained), np.float32(1) / prior
    steps = np.float32(1) / (np.float32((np.abs(response) ** 2).sum()) * trust + penalty)
    speech, direction, slope = rough.copy(), np.zeros_like(rough), np.float32(1)
    residual = _convolved(unexplained, response, True, trust)
    for part in range(2):
        residual[part] -= penalty * rough[part]
    for _ in range(_STEPS):
        earlier_slope, slope = slope, np.float32(1e-20)
        for part in range(2):
            for frame in range(len(prior)):
                slope += steps[frame] * residual[part, frame] ** 2
        for part in range(2):
            for frame in range(len(prior)):
                direction[part, frame] *= slope / earlier_slope
                direction[part, frame] += steps[frame] * residual[part, frame]
        change, curvature = (
            _convolved(_convolved(direction, response, False), response, True, trust),
            np.float32(1e-20),
        )
        for part in range(2):
            for frame in range(len(prior)):
                change[part, frame] += penalty[frame] * direction[part, frame]
                curvature += change[part, frame] * direction[part, frame]
        for part in range(2):
            for frame in range(len(prior)):
                speech[part, frame] += slope / curvature * direction[part, frame]
                residual[part, frame] -= slope / curvature * change[part, frame]
    return speech


@kernel
def _response(observed: Floats, speech: Floats, taps: int) -> Complexes:
    """The least-squares response from the speech to what is observed."""
    matrix, sides = np.zeros((taps, taps), np.complex128), np.zeros((1, taps), np.complex128)
    for lag in range(taps):
        own, sides[0, lag] = _correlation(speech, speech, lag), _correlation(observed, speech, lag)
        for row in range(lag, taps):
            matrix[row, row - lag] = own if lag else own * (1 + _LOADING) + 1e-9
    return solve(matrix, sides)[0]


@kernel
def _correlation(later: Floats, earlier: Floats, lag: int) -> complex:
    a, b, c, d = later[0, lag:], later[1, lag:], earlier[0], earlier[1]
    real = imaginary = np.float32(0)
    for frame in range(len(a)):
        real += a[frame] * c[frame] + b[frame] * d[frame]
        imaginary += b[frame] * c[frame] - a[frame] * d[frame]
    return complex(real, imaginary)


@kernel
def _noise_precision(unexplained: Floats) -> Floats:
    """The inverse of the noise's power in each frame."""
    power = unexplained[0] ** 2 + unexplained[1] ** 2
    steady = _STEADY_NOISE * power.mean()
    for one_way in (power[::1], power[::-1]):
        for frame in range(1, len(power)):
            one_way[frame] += np.float32(_NOISE_MEMORY) * (one_way[frame - 1] - one_way[frame])
    return (1 / (_NOISE_SHARE * (steady + (1 - _STEADY_NOISE) * power) + 1e-9)).astype(np.float32)


@kernel
def _convolved(parts: Floats, response: Complexes, is_adjoint: bool, weights: Floats | None = None) -> Floats:
    if weights is not None:
        parts = parts.copy()
        parts[0] *= weights
        parts[1] *= weights
    result = np.zeros_like(parts)
    for lag, tap in enumerate(response):
        c, s = np.float32(tap.real), np.float32(-tap.imag if is_adjoint else tap.imag)
        source, target = (lag, 0) if is_adjoint else (0, lag)
        x, y, real, imaginary = parts[0, source:], parts[1, source:], result[0, target:], result[1, target:]
        for frame in range(parts.shape[1] - lag):
            real[frame] += c * x[frame] - s * y[frame]
            imaginary[frame] += c * y[frame] + s * x[frame]
    return result
