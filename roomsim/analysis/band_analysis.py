"""The analysis of one band, or of the unfiltered response."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Floats
from .bands import Band, band_pass, rms_frequency_hz
from .decay import Decay, noiseless_decay
from .envelope import remaining_energy
from .excerpt import Excerpt
from .modulation import modulation_transfer
from .parameters import clarity, decay_curve, decay_times, energy_ratio_db, too_noisy
from .result import VALUES, BandAnalysis, unknown_band

_NO_DECAY = "no decay stands out from the noise"
_LEAST_BANDWIDTH_TIME = 8.0  # about twice the decay time of the filter itself
_KEPT_CURVE_POINTS = 400


def analyze_broadband(excerpt: Excerpt) -> BandAnalysis:
    decay = excerpt.decay_of(excerpt.samples[excerpt.onset :])
    if decay is None:
        return unknown_band(None, _NO_DECAY)
    direct = _energy(excerpt.samples[excerpt.direct])
    reverberant = decay.energy_after(excerpt.direct.stop - excerpt.onset)
    total = decay.energy_after(0) + _energy(excerpt.samples[: excerpt.onset])
    return _assemble(excerpt, None, decay, direct, reverberant, total)


def analyze_band(excerpt: Excerpt, band: Band) -> BandAnalysis:
    rate_hz = excerpt.rate_hz
    ring = round(band.ring_s * rate_hz)
    samples = np.pad(excerpt.samples, (0, ring)) if excerpt.noiseless else excerpt.samples
    filtered = band_pass(samples, band, rate_hz)
    magnitudes = np.abs(filtered[excerpt.onset :])
    # ISO 3382-1 lets each band start at its own onset, which takes the filter's delay out.
    onset = excerpt.onset + min(int(np.argmax(magnitudes >= 0.1 * magnitudes.max())), _delay(band, rate_hz))
    decay = excerpt.decay_of(filtered[onset:], 0.01 + 1 / band.width_hz)
    if decay is None:
        return unknown_band(band.center_hz, _NO_DECAY)
    if not band.low_hz * 0.9 < rms_frequency_hz(filtered[: onset + decay.end], rate_hz) < band.high_hz * 1.1:
        return unknown_band(band.center_hz, "the band holds only what leaks in from other bands")
    total = decay.energy_after(0) + _energy(filtered[:onset])

    # A narrow filter rings for longer than the direct sound lasts, so the two parts are filtered apart.
    direct = np.zeros(excerpt.direct.stop + ring)
    direct[: len(samples)][excerpt.direct] = samples[excerpt.direct]
    direct = band_pass(direct, band, rate_hz)
    head = min(len(direct), onset + decay.end, len(filtered))
    noise = decay.noise * (head - onset)
    reverberant = _energy(filtered[:head] - direct[:head]) - noise + decay.energy_after(head - onset)
    return _assemble(excerpt, band, decay, _energy(direct), reverberant, total)


def _assemble(
    excerpt: Excerpt, band: Band | None, decay: Decay, direct: float, reverberant: float, total: float
) -> BandAnalysis:
    rate_hz = excerpt.rate_hz
    curve = decay_curve(decay, rate_hz)
    found: dict[str, Any] = {"range_db": decay.range_db}
    found |= decay_times(curve, decay.range_db, _LEAST_BANDWIDTH_TIME / band.width_hz if band else 0)
    if reason := too_noisy(decay):
        found = dict.fromkeys(VALUES, reason) | found
    else:
        own_energy, own_transfer = _filter_alone(band, rate_hz) if band else (1.0, np.ones(1))
        drr_db = energy_ratio_db(direct, reverberant, decay, "the direct sound")
        found |= clarity(decay, curve, rate_hz) | {
            "drr_db": drr_db,
            "drr_ratio": drr_db if isinstance(drr_db, str) else 10 ** (drr_db / 10),
            "level_db": 10 * math.log10(total / own_energy) + 20 * math.log10(excerpt.gain),
            "mtf": tuple(np.minimum(modulation_transfer(decay, rate_hz) / own_transfer, 1).tolist()),
        }
    return BandAnalysis(
        center_hz=band.center_hz if band else None,
        reasons={name: found[name] for name in VALUES if isinstance(found[name], str)},
        decay_curve=curve[:: len(curve) // _KEPT_CURVE_POINTS + 1].copy(),
        **{name: value for name, value in found.items() if not isinstance(value, str)},
    )


def _energy(samples: Floats) -> float:
    return float(np.dot(samples, samples))


def _filter_response(band: Band, rate_hz: int) -> Floats:
    return band_pass(np.eye(1, round(band.ring_s * rate_hz))[0], band, rate_hz)


@lru_cache(maxsize=256)
def _filter_alone(band: Band, rate_hz: int) -> tuple[float, Floats]:
    """The energy and the modulation transfer that the filter gives a unit impulse."""
    remaining = remaining_energy(_filter_response(band, rate_hz))
    return float(remaining[0]), np.array(modulation_transfer(noiseless_decay(remaining), rate_hz))


@lru_cache(maxsize=256)
def _delay(band: Band, rate_hz: int) -> int:
    return int(np.argmax(np.abs(_filter_response(band, rate_hz))))
