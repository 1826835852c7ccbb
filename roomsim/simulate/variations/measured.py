"""A measured response taken apart into octave bands, as twins and stretched responses need it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from roomsim.analysis import Analysis, analyze, decay_end_index
from roomsim.analysis.analyzer import analyze_quietly
from roomsim.analysis.room_sounds import find_room_sounds
from roomsim.arrays import Floats
from roomsim.dsp import ramp
from roomsim.errors import RoomsimError, check_range
from roomsim.response import ImpulseResponse

from ..engine.decay_shaping import FITTED_HZ
from ..engine.filters import edges_between, padded_size, smooth_magnitudes, split
from ..geometry.room import SIXTY_DB
from ..limits import MAX_FRAMES, RATE_RANGE_HZ, T60_RANGE_S

_LEAD_S = 0.01
_CLEARANCE_DB = 10  # between the last part of a decay that is trusted and the noise
_LEVEL_SPAN_DB = 10
_SMOOTHING_S = 0.008
_SMOOTHING_CYCLES = 3
_JOIN_S = 0.004


@dataclass(frozen=True, eq=False)
class MeasuredBand:
    """The decay in ``samples`` is trusted up to the frame ``junction``, and has the RMS ``level`` there."""

    samples: Floats
    center_hz: float
    t60_s: float
    junction: int
    level: float

    def tail_envelope(self, frames: int, rate_hz: int, t60_s: float) -> Floats:
        """An exponential decay through the level at the junction, for ``frames`` frames from there on."""
        return self.level * np.exp(np.maximum(-SIXTY_DB / 2 / t60_s / rate_hz * np.arange(frames), -100))


@dataclass(frozen=True, eq=False)
class Measured:
    """A response from shortly before its onset, which is ``delay`` frames into the original.

    Attributes
    ----------
    samples : without DC, up to where the decay meets the noise
    direct_end : the frame after the direct sound
    bands : the reverberation alone; they add up to it
    octave_t60s_s : at FITTED_HZ; NaN where the response does not support a value
    """

    response: ImpulseResponse
    analysis: Analysis
    t60_s: float
    delay: int
    samples: Floats
    direct_end: int
    bands: list[MeasuredBand]
    octave_t60s_s: Floats

    def direct(self, frames: int) -> Floats:
        direct = np.zeros(frames)
        direct[: len(self.samples)] = self.samples[:frames]
        return direct * (1 - self.reverberant_share(frames))

    def reverberation(self) -> Floats:
        return self.samples * self.reverberant_share(len(self.samples))

    def reverberant_share(self, frames: int) -> Floats:
        return _reverberant_share(frames, self.direct_end, self.response.rate_hz)

    def noise_bands(self, frames: int, random: np.random.Generator) -> list[Floats]:
        """For each band, steady noise of unit power with the reverberation's spectrum."""
        rate_hz = self.response.rate_hz
        size = padded_size(max(frames, len(self.samples)), rate_hz)
        colour = smooth_magnitudes(fft.rfft(self.reverberation(), size), size, rate_hz)
        noise = fft.irfft(fft.rfft(random.standard_normal(size)) * colour, size)[:frames]
        parts = split(noise, rate_hz, edges_between([band.center_hz for band in self.bands]))
        # Narrow noise swells and fades by several decibels, which would pass for the room's own decay.
        return [
            (part / np.maximum(running_rms(part, band.center_hz, rate_hz), 1e-300)).astype(np.float32)
            for part, band in zip(parts, self.bands, strict=True)
        ]

    def restored(self, samples: Floats, origin: str) -> ImpulseResponse:
        """Turn samples on this time axis and scale into a response with the original's delay and gain."""
        gain = np.abs(self.response.samples - np.median(self.response.samples)).max()
        return replace(self.response, samples=np.pad(samples * gain, (self.delay, 0)), origin=origin)


def running_rms(samples: Floats, center_hz: float, rate_hz: int) -> Floats:
    """The RMS of a band under a triangular window of a few cycles."""
    width = round(max(_SMOOTHING_S, _SMOOTHING_CYCLES / center_hz) * rate_hz) | 1
    power = ndimage.uniform_filter1d(ndimage.uniform_filter1d(samples.astype(np.float64) ** 2, width), width)
    return np.sqrt(np.maximum(power, 0))


def take_apart(response: ImpulseResponse, depth_db: float) -> Measured:
    """Split a response into bands, each trusted for ``depth_db`` of decay or until it nears the noise."""
    rate_hz = response.rate_hz
    check_range(f"{response.origin}: the sample rate", rate_hz, *RATE_RANGE_HZ, "Hz")
    analysis = analyze(response)
    t60_s = analysis.broadband.t60_s
    sounds = find_room_sounds(response)
    if analysis.method != "impulse":
        raise RoomsimError(
            f"{response.origin}: interrupted noise has no direct sound; use a response or a clap"
        )
    if t60_s is None or sounds is None:
        raise RoomsimError(
            f"{response.origin}: its T60 is unknown ({analysis.broadband.reasons['t60_s']}); "
            "use a response with a longer decay above the noise"
        )
    check_range(f"{response.origin}: the T60", t60_s, *T60_RANGE_S, "s")
    response, excerpt = sounds.isolated(response), sounds.excerpts[0]
    delay = max(excerpt.offset + excerpt.onset - round(_LEAD_S * rate_hz), 0)
    onset = excerpt.offset + excerpt.onset - delay
    centered = response.samples - np.median(response.samples)
    kept = min(onset + round((4 * t60_s + 0.5) * rate_hz), MAX_FRAMES)
    samples = centered[delay : delay + kept] / np.abs(centered).max()
    direct_end = excerpt.offset + excerpt.direct.stop - delay
    known_s = {band.center_hz: band.t60_s or math.nan for band in analysis.bands}
    bands = _bands(samples * _reverberant_share(len(samples), direct_end, rate_hz), rate_hz, direct_end,
                   known_s, t60_s, depth_db)  # fmt: skip
    end = max((excerpt.end or len(centered)) - delay, direct_end + round(t60_s * rate_hz / 4))
    octaves_s = np.array([known_s.get(center_hz, math.nan) for center_hz in FITTED_HZ])
    return Measured(response, analysis, t60_s, delay, samples[:end], direct_end, bands, octaves_s)


def _reverberant_share(frames: int, direct_end: int, rate_hz: int) -> Floats:
    rise = ramp(int(_JOIN_S * rate_hz))
    return np.concatenate([np.zeros(direct_end), rise, np.ones(frames)])[:frames]


def _bands(
    reverberation: Floats,
    rate_hz: int,
    start: int,
    known_s: dict[float | None, float],
    broadband_s: float,
    depth_db: float,
) -> list[MeasuredBand]:
    centers_hz = [center for center in (*FITTED_HZ, 16000) if 0.8 * center < rate_hz / 2]
    parts, times_s, ends = [], np.array([known_s.get(center, math.nan) for center in centers_hz]), []
    for index, part in enumerate(split(reverberation, rate_hz, edges_between(centers_hz))):
        alone = ImpulseResponse(part, rate_hz)
        if centers_hz[index] not in known_s:
            times_s[index] = analyze_quietly(alone, "none").broadband.t60_s or math.nan
        parts.append(part.astype(np.float32))
        ends.append(decay_end_index(alone))
    valid = np.isfinite(times_s)
    places = np.arange(len(times_s))
    times_s[:] = np.interp(places, places[valid], times_s[valid]) if valid.any() else broadband_s
    bands = []
    for part, center_hz, t60_s, end, sure in zip(parts, centers_hz, times_s, ends, valid, strict=True):
        frames_per_db = t60_s * rate_hz / 60
        trusted = min(end - _CLEARANCE_DB * frames_per_db, start + depth_db * frames_per_db) if sure else 0
        junction = min(int(max(trusted, start + 1.5 * _LEVEL_SPAN_DB * frames_per_db)), len(part))
        last = part[max(junction - int(_LEVEL_SPAN_DB * frames_per_db), 0) : junction].astype(np.float64)
        expected = 10 ** (np.arange(len(last), 0, -1) / frames_per_db / 10)
        level = math.sqrt(np.sum(last**2) / expected.sum())
        bands.append(MeasuredBand(part[:junction].copy(), center_hz, float(t60_s), junction, level))
    return bands
