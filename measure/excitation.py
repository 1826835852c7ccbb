"""Working out what was played from its samples alone, so that other programs' signals need no settings."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.signal import correlate

from roomsim import Audio, RoomsimError
from roomsim.arrays import Floats, Ints
from roomsim.dsp import TINY, block_power, runs

from .dsp import cut

_SHORTEST_PERIOD = 255
_SILENCE = 1e-3  # of the peak
_PAUSE_S = 0.05
_SHORTEST_GAP_S, _SHORTEST_OTHER_GAP_S = 0.4, 2.0
_FLAT = 0.85
_ADVICE = "give the file that was played first and its recording second"


@dataclass(frozen=True, eq=False)
class Mls:
    """A sequence that repeats every ``len(period)`` samples and is steady for ``length`` samples.

    The steady part begins at sample ``start`` of the played file, and the fades lie outside it.
    """

    period: Floats
    rate_hz: int
    start: int
    length: int
    fade_in: int
    fade_out: int


@dataclass(frozen=True, eq=False)
class Sweep:
    """A sweep that is played ``count`` times, the first at sample ``start`` of the played file."""

    samples: Floats
    rate_hz: int
    start: int
    count: int
    spacing: int | None  # the samples from the start of a sweep to the next sound, if one follows
    frequencies_hz: Floats  # rising
    times_s: Floats  # when the sweep passes each of those

    def time_s(self, frequency_hz: float) -> float:
        return max(float(np.interp(frequency_hz, self.frequencies_hz, self.times_s)), 0.0)

    @property
    def edges(self) -> tuple[int, int]:
        """The first and the last sample that sound."""
        sounding = np.flatnonzero(np.abs(self.samples) > _SILENCE * np.abs(self.samples).max())
        return int(sounding[0]), int(sounding[-1])

    @property
    def is_periodic(self) -> bool:
        """Whether it repeats so soon that each sweep's decay runs on into the next."""
        if self.count < 2 or self.spacing is None:
            return False
        # An exponential sweep leaves most of its bands time to decay while it goes on.
        gap_s = (self.spacing - np.ptp(self.edges)) / self.rate_hz
        return bool(gap_s < (_SHORTEST_GAP_S if self.growth_s else _SHORTEST_OTHER_GAP_S))

    @property
    def growth_s(self) -> float | None:
        """The time in which the frequency grows by the factor e; None unless it rises exponentially."""
        inner = slice(len(self.times_s) // 5, -2)
        logs, times_s = np.log(self.frequencies_hz[inner]), self.times_s[inner]
        slope, offset = np.polyfit(logs, times_s, 1)
        return float(slope) if np.std(times_s - slope * logs - offset) < 0.02 * slope else None


def identify(played: Audio) -> Mls | Sweep:
    samples, rate_hz = played.mono(), played.rate_hz
    sounding = np.flatnonzero(np.abs(samples) > _SILENCE * np.abs(samples).max(initial=0))
    if len(sounding) < _SHORTEST_PERIOD // 2 or np.ptp(samples) == 0:
        raise RoomsimError(f"the played signal is silent or too short; {_ADVICE}")
    start, end = int(sounding[0]), int(sounding[-1]) + 1
    period = _find_period(samples[start:end])
    found = _as_sweep(samples, rate_hz, start, end, period) or _as_mls(samples, rate_hz, start, end, period)
    if found is None:
        raise RoomsimError(f"the played signal is neither a sweep nor an MLS; {_ADVICE}")
    return found


def _find_period(samples: Floats) -> int | None:
    """The least shift under which the signal matches itself, over at least a quarter of that shift."""
    slope = np.diff(samples)
    lags = np.arange(_SHORTEST_PERIOD, int(len(slope) / 1.25))
    energy = np.cumsum(slope**2)
    overlap = np.sqrt(energy[len(slope) - 1 - lags] * (energy[-1] - energy[lags - 1]))
    match = correlate(slope, slope, method="fft")[len(slope) - 1 + lags] / (overlap + 1e-3 * energy[-1])
    matching = runs(match > 0.6)
    if not matching:
        return None
    first = slice(*matching[0])
    return int(lags[first][np.argmax(match[first])])


def _as_sweep(samples: Floats, rate_hz: int, start: int, end: int, period: int | None) -> Sweep | None:
    # The longest sound of one period is the sweep. Shorter ones are other programs' timing marks.
    first_period = samples[start : end if period is None else start + period]
    size = round(_PAUSE_S * rate_hz / 2)
    power = block_power(cut(first_period, 0, len(first_period) + size - 1), size)
    sounds = runs(power > _SILENCE**2 * power.max())
    # A time-stretched pulse is made in a circle, so one of its edges may lie at the other end.
    if len(sounds) == 2 and start == 0 and sounds[1][1] == len(power):
        if period is not None:
            return _as_wrapped_sweep(samples, rate_hz, sounds[1][0] * size, end, period)
        if end == len(samples) and min(power[slice(*sound)].sum() for sound in sounds) < 0.01 * power.sum():
            sounds = [(0, len(power))]
    begin, stop = max(sounds, key=lambda sound: sound[1] - sound[0])
    later = [sound[0] * size for sound in sounds if sound[0] > begin]
    following = later[0] if later else period and period + sounds[0][0] * size
    sweep_start, sweep_end = start + begin * size, min(start + stop * size, start + len(first_period))
    # The quietest ends of the fades lie outside the sound that was found.
    pause = len(first_period) if following is None else following - stop * size
    margin = min(size, max(pause, 0) // 2)
    sweep = cut(samples, sweep_start - margin, sweep_end - sweep_start + 2 * margin)
    track = _frequency_track(sweep, rate_hz)
    if track is None:
        return None
    count = 1 if period is None or len(sounds) > 1 else 1 + round((end - sweep_end) / period)
    spacing = None if following is None else following - begin * size
    return Sweep(sweep, rate_hz, sweep_start - margin, count, spacing, *track)


def _as_wrapped_sweep(samples: Floats, rate_hz: int, start: int, end: int, period: int) -> Sweep | None:
    """A repeated sweep that the file begins in the middle of. The first whole one is at ``start``."""
    sweep = _as_sweep(np.pad(samples[:end], (0, period)), rate_hz, start, end, period)
    if sweep is None or np.sum(samples[:start] ** 2) < 0.5 * np.sum(samples[:period] ** 2):
        return sweep
    return replace(sweep, start=sweep.start - period, count=sweep.count + 1)


def _frequency_track(samples: Floats, rate_hz: int) -> tuple[Floats, Floats] | None:
    """The centre frequency and time of each sixth-octave band, if each band sounds at a time of its own."""
    duration_s = len(samples) / rate_hz
    time_s = np.arange(len(samples)) / rate_hz
    size = fft.next_fast_len(len(samples), real=True)
    spectrum, weighted = fft.rfft(samples, size)[1:], fft.rfft(samples * time_s, size)[1:]
    octaves = np.log2(fft.rfftfreq(size, 1 / rate_hz)[1:])
    band = np.maximum(6 * octaves, 6 * np.log2(20)).astype(int)
    power = np.abs(spectrum) ** 2
    energy = np.bincount(band, power) + TINY
    centres_s = np.bincount(band, (weighted * spectrum.conj()).real) / energy
    variances = np.bincount(band, np.abs(weighted) ** 2) / energy - centres_s**2
    centres_hz = 2 ** (np.bincount(band, power * octaves) / energy)
    swept = (energy > 1e-3 * energy.max()) & (centres_hz > 25)
    if swept.sum() < 9 or np.median(variances[swept]) > (0.06 * duration_s) ** 2:
        return None
    if np.median(_flatness(power, band)[swept]) < _FLAT:
        return None
    # The bands at a sweep's ends can sound twice: in a click, or wrapped round.
    swept &= variances <= (0.06 * duration_s) ** 2
    arrived = np.cumsum(samples**2)
    sounding_s = np.ptp(np.searchsorted(arrived, [0.01 * arrived[-1], 0.99 * arrived[-1]])) / rate_hz
    steps = np.sign(np.diff(centres_s[swept]))
    if abs(steps.mean()) < 0.6 or np.ptp(centres_s[swept]) < max(0.3 * sounding_s, 0.1 * duration_s):
        return None
    return centres_hz[swept], centres_s[swept]


def _flatness(power: Floats, band: Ints) -> Floats:
    """The spectral flatness of each band. It is 1 for a test signal, and falls towards 0.56 in a room."""
    bins = np.maximum(np.bincount(band), 1)
    return np.exp(np.bincount(band, np.log(power + TINY)) / bins) / (np.bincount(band, power) / bins + TINY)


def _as_mls(samples: Floats, rate_hz: int, start: int, end: int, period: int | None) -> Mls | None:
    if period is None:
        # A sequence of zeros and ones may begin or end with zeros.
        period = end - start
        full = 2 ** period.bit_length() - 1
        if full - period < period.bit_length():
            period, start = full, max(min(start, len(samples) - full), 0)
        end = start + period
    # A period from the middle is clear of fades. It is turned so that it lines up with the start.
    skipped = (end - start - period) // 2
    sequence = np.roll(cut(samples, start + skipped, period), skipped)
    if not _is_steady_noise(sequence):
        return None
    length = end - start
    faded = np.abs(cut(samples, start, length) - np.resize(sequence, length)) > 2e-3 * np.abs(sequence).max()
    # A fade goes on a little beyond where it can be told from rounding.
    fade_in, fade_out = (
        round(1.05 * (np.flatnonzero(side[:skipped]).max(initial=-1) + 1)) for side in (faded, faded[::-1])
    )
    if min(fade_in, fade_out) > skipped:  # these are not fades, but the errors of a lossy format
        fade_in = fade_out = 0
    steady = length - fade_in - fade_out
    return Mls(np.roll(sequence, -fade_in), rate_hz, start + fade_in, steady, fade_in, fade_out)


def _is_steady_noise(sequence: Floats) -> bool:
    if len(sequence) < _SHORTEST_PERIOD:
        return False
    varying = sequence - sequence.mean()
    power = block_power(varying, len(varying) // 16)
    spectrum = np.abs(fft.rfft(varying)[1:]) ** 2
    band = np.arange(len(spectrum)) * min(len(spectrum) // 16, 128) // len(spectrum)
    energy = np.bincount(band, spectrum)
    flatness = np.median(_flatness(spectrum, band)[energy >= 1e-3 * energy.max()])
    binary = len(np.unique(sequence)) == 2 and np.count_nonzero(np.diff(sequence)) > len(sequence) / 4
    broadband = np.sort(spectrum)[-len(spectrum) // 100 :].sum() < 0.9 * spectrum.sum()
    return bool((binary or flatness > _FLAT) and broadband and power.min() > 0.2 * power.max())
