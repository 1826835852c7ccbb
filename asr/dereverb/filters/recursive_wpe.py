"""Weighted prediction error for live sound: a Kalman filter updates each bin's prediction with every frame.

Recursive least squares forgets by inflating its covariance, which then overflows in a long silence. Here the
covariance drifts back to its prior instead, so it stays bounded and positive, and still follows a talker.
"""

import numpy as np

from roomsim.arrays import Complexes, Floats
from roomsim.compiled import kernel

# These were chosen by the SI-SDR on the tuning speakers; docs/benchmarks.md names them.
_DELAY = 3
_MOST_TAPS, _MOST_UNKNOWNS = 24, 40
_PRIOR, _PRIOR_DECAY = (
    0.02,
    0.88,
)  # the variance of the first tap before any sound, and its factor for each tap
_DRIFT = 6e-4  # the share of the way back to the prior in each frame
_POWER_FLOOR = 0.1  # relative to the bin's running mean
_MEAN_MEMORY, _POWER_MEMORY = 0.995, 0.5
_SILENCE = 1e-20
_WIDTH = 32  # the bins that are updated together: enough to vectorise, and few enough to stay in the cache


class RecursiveWpe:
    """Its arrays end in the shape (2, `_WIDTH`), for the real and the imaginary parts of some bins."""

    def __init__(self, channels: int, bins: int) -> None:
        unknowns, parts = min(_MOST_TAPS, _MOST_UNKNOWNS // channels) * channels, -(-bins // _WIDTH)

        def zeros(*shape: int) -> Floats:
            return np.zeros((parts, *shape, 2, _WIDTH), np.float32)

        self._recent, self._filters = zeros(_DELAY * channels + unknowns), zeros(channels, unknowns)
        self._powers = zeros()  # the running mean and the latest
        self._priors = (_PRIOR / channels * _PRIOR_DECAY ** (np.arange(unknowns) // channels)).astype(
            np.float32
        )
        # Only the lower triangle is kept, row by row, so that rounding cannot break the symmetry.
        self._covariance = zeros(unknowns * (unknowns + 1) // 2)
        self._covariance[:, np.arange(1, unknowns + 1).cumsum() - 1, 0] = self._priors[:, None]

    def __call__(self, spectra: Complexes) -> Complexes:
        """Take the next frames. Shape (channels, frames, bins) in and out."""
        return _run(spectra, self._recent, self._filters, self._covariance, self._powers, self._priors)


@kernel
def _run(
    spectra: Complexes, recents: Floats, filters: Floats, covariances: Floats, powers: Floats, priors: Floats
) -> Complexes:
    results, (channels, frames, bins) = np.zeros_like(spectra), spectra.shape
    for part in range(len(recents)):
        recent = recents[part]
        first, past = part * _WIDTH, recent[_DELAY * channels :]
        for frame in range(frames):
            _push(recent, spectra[:, frame, first : first + _WIDTH])
            errors = _errors(recent[:channels], past, filters[part])
            gains, steps = _gains(covariances[part], past, _speech_power(errors, powers[part]))
            _update(filters[part], covariances[part], errors, gains, steps, priors)
            for channel in range(channels):
                for at in range(min(_WIDTH, bins - first)):
                    results[channel, frame, first + at] = complex(
                        errors[channel, 0, at], errors[channel, 1, at]
                    )
    return results


@kernel
def _push(recent: Floats, frame: Complexes) -> None:
    values, shift = recent.reshape(-1), 2 * _WIDTH * len(frame)
    earlier, later = values[:-shift].copy(), values[shift:]
    for at in range(len(later)):
        later[at] = earlier[at]
    for channel in range(len(frame)):
        for at in range(frame.shape[1]):
            recent[channel, 0, at], recent[channel, 1, at] = frame[channel, at].real, frame[channel, at].imag


@kernel
def _errors(observed: Floats, past: Floats, filters: Floats) -> Floats:
    """What the conjugate filters do not predict."""
    errors = observed.copy()
    for channel in range(len(errors)):
        for row in range(len(past)):
            for at in range(past.shape[2]):
                a, b, x, y = (
                    filters[channel, row, 0, at],
                    filters[channel, row, 1, at],
                    past[row, 0, at],
                    past[row, 1, at],
                )
                errors[channel, 0, at] -= a * x + b * y
                errors[channel, 1, at] -= a * y - b * x
    return errors


@kernel
def _speech_power(errors: Floats, powers: Floats) -> Floats:
    result = np.empty(_WIDTH, np.float32)
    for at in range(_WIDTH):
        power = _SILENCE
        for channel in range(len(errors)):
            power += (errors[channel, 0, at] ** 2 + errors[channel, 1, at] ** 2) / len(errors)
        powers[0, at] = power + _MEAN_MEMORY * (powers[0, at] - power)
        powers[1, at] = power + _POWER_MEMORY * (powers[1, at] - power)
        result[at] = max(powers[1, at], _POWER_FLOOR * powers[0, at])
    return result


@kernel
def _gains(covariance: Floats, past: Floats, power: Floats) -> tuple[Floats, Floats]:
    """The covariance times the past, and the inverse of the error's variance."""
    gains, mirrored, entry = np.zeros_like(past), np.zeros_like(past), 0
    for row in range(len(past)):
        for column in range(row + 1):
            share = np.float32(1 if column < row else 0)
            for at in range(past.shape[2]):
                a, b = covariance[entry, 0, at], covariance[entry, 1, at]
                x, y, u, v = past[column, 0, at], past[column, 1, at], past[row, 0, at], past[row, 1, at]
                gains[row, 0, at] += a * x - b * y
                gains[row, 1, at] += a * y + b * x
                mirrored[column, 0, at] += share * (a * u + b * v)
                mirrored[column, 1, at] += share * (a * v - b * u)
            entry += 1
    for row in range(len(past)):
        for part in range(2):
            for at in range(past.shape[2]):
                gains[row, part, at] += mirrored[row, part, at]
                power[at] += past[row, part, at] * gains[row, part, at]
    return gains, np.float32(1) / power


@kernel
def _update(
    filters: Floats, covariance: Floats, errors: Floats, gains: Floats, steps: Floats, priors: Floats
) -> None:
    scaled, kept, entry = np.empty_like(gains[0]), np.float32(1 - _DRIFT), 0
    for row in range(len(gains)):
        for at in range(len(steps)):
            scaled[0, at], scaled[1, at] = gains[row, 0, at] * steps[at], gains[row, 1, at] * steps[at]
        for channel in range(len(errors)):
            for at in range(len(steps)):
                a, b, x, y = scaled[0, at], scaled[1, at], errors[channel, 0, at], errors[channel, 1, at]
                filters[channel, row, 0, at] += a * x + b * y
                filters[channel, row, 1, at] += b * x - a * y
        for column in range(row + 1):
            for at in range(len(steps)):
                a, b, x, y = scaled[0, at], scaled[1, at], gains[column, 0, at], gains[column, 1, at]
                covariance[entry, 0, at] = kept * (covariance[entry, 0, at] - (a * x + b * y))
                covariance[entry, 1, at] = kept * (covariance[entry, 1, at] - (b * x - a * y))
            entry += 1
        for at in range(len(steps)):
            covariance[entry - 1, 0, at] += np.float32(_DRIFT) * priors[row]
            covariance[entry - 1, 1, at] = 0
