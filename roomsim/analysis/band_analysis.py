"""The analysis of one band, or of the unfiltered response."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Floats
from .bands import Band, band_pass, rms_frequency_hz
from .decay import Decay, noiseless_decay
from .envelope import remaining_energy
from .excerpt import Excerpt
from .modulation import modulation_transfer
from .parameters import Finding, clarity, decay_curve, decay_times, derived_times, energy_ratio_db, too_noisy
from .result import VALUES, BandAnalysis, unknown_band

_NO_DECAY = "no decay stands out from the noise"
# The shortest time that is the room's and not the filter's, as a product with the bandwidth.
_FORWARD_LIMIT_PER_ORDER = 2.6
_REVERSED_LIMITS = {"edt_s": 8.0, "t20_s": 4.0, "t30_s": 4.0}
_KEPT_CURVE_POINTS = 400


@dataclass(frozen=True, eq=False)
class _FilterEffect:
    """What a filter makes of a unit impulse. Half of the energy has come out after ``delay`` samples."""

    delay: int
    energy: float
    transfer: Floats


def analyze_broadband(excerpt: Excerpt) -> BandAnalysis:
    decay = excerpt.decay_of(excerpt.samples, excerpt.onset)
    if decay is None:
        return unknown_band(None, _NO_DECAY)
    direct = _energy(excerpt.samples[excerpt.direct])
    return _assemble(excerpt, None, decay, direct, decay.energy_after(excerpt.direct.stop - excerpt.onset))


def analyze_band(excerpt: Excerpt, band: Band) -> BandAnalysis:
    rate_hz = excerpt.rate_hz
    ring = round(band.ring_s * rate_hz)
    samples = np.pad(excerpt.samples, (0, ring)) if excerpt.noiseless else excerpt.samples
    filtered = band_pass(samples, band, rate_hz)
    onset = excerpt.onset + _own_effect(band, rate_hz).delay
    if len(filtered) < 2 * onset:
        return unknown_band(band.center_hz, "the response is too short for this band's filter")
    decay = excerpt.decay_of(filtered, onset, _block_s(band))
    if decay is None:
        return unknown_band(band.center_hz, _NO_DECAY)
    if not band.low_hz * 0.9 < rms_frequency_hz(filtered[: onset + decay.end], rate_hz) < band.high_hz * 1.1:
        return unknown_band(band.center_hz, "the band holds only what leaks in from other bands")

    # A narrow filter rings for longer than the direct sound lasts, so the two parts are filtered apart.
    direct = np.zeros(excerpt.direct.stop + ring)
    direct[: len(samples)][excerpt.direct] = samples[excerpt.direct]
    direct = band_pass(direct, band, rate_hz)
    head = min(len(direct), onset + decay.end)
    noise = decay.noise * (head - onset)
    reverberant = _energy(filtered[:head] - direct[:head]) - noise + decay.energy_after(head - onset)
    return _assemble(excerpt, band, decay, _energy(direct), reverberant)


def _block_s(band: Band) -> float:
    return 0.01 + 1 / band.width_hz


def _unmasked(times: dict[str, Finding], excerpt: Excerpt, band: Band) -> dict[str, Finding]:
    """Replace the times that the filter's ringing has lengthened.

    Run backwards, the filter rings ahead of the sound instead of after it, and resolves shorter decays.
    """
    limit_s = _FORWARD_LIMIT_PER_ORDER * band.order / band.width_hz
    masked = [name for name, time_s in times.items() if not isinstance(time_s, str) and time_s < limit_s]
    if not masked:
        return times
    ring, delay = round(band.ring_s * excerpt.rate_hz), _own_effect(band, excerpt.rate_hz).delay
    filtered = band_pass(np.pad(excerpt.samples, (ring, 0))[::-1], band, excerpt.rate_hz)[::-1]
    settled = filtered if excerpt.noiseless else filtered[: len(filtered) - delay]
    decay = excerpt.decay_of(settled, ring + excerpt.onset - delay, _block_s(band))
    again = decay_times(decay_curve(decay, excerpt.rate_hz), decay.range_db) if decay else {}
    for name in masked:
        time_s, shortest_s = again.get(name, _NO_DECAY), _REVERSED_LIMITS[name] / band.width_hz
        if isinstance(time_s, str) or not shortest_s <= time_s <= 1.5 * limit_s:
            time_s = "the decay is shorter than this band's filter can resolve"
        times = times | {name: time_s}
    return times


def _assemble(
    excerpt: Excerpt, band: Band | None, decay: Decay, direct: float, reverberant: float
) -> BandAnalysis:
    rate_hz = excerpt.rate_hz
    curve = decay_curve(decay, rate_hz)
    times = decay_times(curve, decay.range_db)
    times = _unmasked(times, excerpt, band) if band else times
    found: dict[str, Any] = {
        "range_db": decay.range_db,
        **times,
        **derived_times(times["t20_s"], times["t30_s"]),
    }
    if reason := too_noisy(decay):
        found = dict.fromkeys(VALUES, reason) | found
    else:
        own = _own_effect(band, rate_hz) if band else _FilterEffect(0, 1.0, np.ones(1))
        drr_db = energy_ratio_db(direct, reverberant, decay, "the direct sound")
        found |= clarity(decay, curve, rate_hz) | {
            "drr_db": drr_db,
            "drr_ratio": drr_db if isinstance(drr_db, str) else 10 ** (drr_db / 10),
            "level_db": 10 * math.log10(decay.energy_after(0) / own.energy) + 20 * math.log10(excerpt.gain),
            "mtf": tuple(np.minimum(modulation_transfer(decay, rate_hz) / own.transfer, 1).tolist()),
        }
    return BandAnalysis(
        center_hz=band.center_hz if band else None,
        reasons={name: found[name] for name in VALUES if isinstance(found[name], str)},
        decay_curve=curve[:: len(curve) // _KEPT_CURVE_POINTS + 1].copy(),
        **{name: value for name, value in found.items() if not isinstance(value, str)},
    )


def _energy(samples: Floats) -> float:
    return float(np.dot(samples, samples))


@lru_cache(maxsize=256)
def _own_effect(band: Band, rate_hz: int) -> _FilterEffect:
    impulse = np.eye(1, round(band.ring_s * rate_hz))[0]
    remaining = remaining_energy(band_pass(impulse, band, rate_hz))
    transfer = np.array(modulation_transfer(noiseless_decay(remaining), rate_hz))
    return _FilterEffect(int(np.argmax(remaining <= remaining[0] / 2)), float(remaining[0]), transfer)
