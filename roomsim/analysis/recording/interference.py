"""Taking out hum, rumble and ultrasonic noise, which hide a decay that the bands between them still show.

The noise is measured wherever the recording is quiet, so the sound may lie anywhere in it.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...dsp import TINY, block_power, blocks, fft_size, ramp

# All limits were chosen by judgement. test_recordings.py guards them with hum, rumble and ultrasonic noise.
_SHORTEST_S, _FEWEST_BLOCKS, _LONGEST_BLOCK_S = 0.3, 20, 0.1
_HARMLESS = 3e-6  # noise power over the loudest block's
_MOST_SWING = 10.0  # in power, among the quiet blocks; a decay that never meets its noise has more
_STANDS_OUT = 30.0  # the loudest block's power over the noise
_STEP_S = 0.02
_MOST_SEARCHED_S = 20.0

_MOST_TONES = 24
_LOWEST_TONE_HZ = 20.0
_TONE_PROMINENCE = 40.0  # in power, over the spectrum round it
_LEAST_TONE_SHARE = 1e-4  # of the noise
_TONE_NEIGHBOURHOOD_HZ = 30.0
_MOST_TONE_FALL = 1.5  # in amplitude; a room's mode is a tone too, but it dies away
_TONE_MEMORY_S = 0.25  # the mains drift, so a tone's phase is followed

_LOW_CUTS_HZ = (0, 25, 35, 50, 70, 100, 140, 200, 280)
_HARMLESS_CUT_HZ = 70
_HIGH_CUTS_HZ = (20_000, 16_000)
_HIGH_PASS_ORDER = 6
_WORTHWHILE = 2.0  # the least gain in signal over noise
_NEARLY_BEST = 1.4  # a wider band may keep so many times the noise of the narrowest
_SETTLING_S = 0.3


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A recording after the interference has been taken out."""

    samples: Floats  # without steady tones, and without the noise outside the useful band
    unfiltered: Floats  # without the tones only
    removed: tuple[str, ...] = ()  # what is gone, in words


def without_interference(samples: Floats, rate_hz: int, wanted_db: float, widest: bool) -> Cleaned:
    """Lower the noise in samples (frames,) by ``wanted_db``, as far as that leaves the useful band alone.

    With ``widest`` the band keeps all but its lowest octave or two.
    """
    tolerated = _noise_power(samples, rate_hz) * 10 ** (-wanted_db / 10)
    removed = []
    if tones_hz := _steady_tones_hz(samples, rate_hz):
        samples = _without_tones(samples, tones_hz, rate_hz)
        more = {1: "", 2: " and 1 more tone"}.get(len(tones_hz), f" and {len(tones_hz) - 1} more tones")
        removed.append(f"hum at {tones_hz[0]:.0f} Hz{more}")
    low_hz, high_hz = _useful_band_hz(samples, rate_hz, tolerated / _noise_power(samples, rate_hz))
    if widest:
        low_hz, high_hz = min(low_hz, _HARMLESS_CUT_HZ), 0
    removed += [f"{what} {hz} Hz" for what, hz in (("rumble below", low_hz), ("noise above", high_hz)) if hz]
    filtered = _band_limited(samples, low_hz, high_hz, rate_hz) if low_hz or high_hz else samples
    return Cleaned(filtered, samples, tuple(removed))


def has_noise_floor(samples: Floats, rate_hz: int) -> bool:
    """Whether a sound stands out from steady noise that may be in its way."""
    if len(samples) < _SHORTEST_S * rate_hz:
        return False
    size = min(len(samples) // _FEWEST_BLOCKS, round(_LONGEST_BLOCK_S * rate_hz))
    powers = np.sort(block_power(samples, size))
    quietest, quiet = powers[len(powers) // 10], powers[len(powers) // 3]
    if not _HARMLESS * powers[-1] < quiet < _MOST_SWING * quietest:
        return False
    if powers[-1] > _STANDS_OUT * quiet:
        return True
    # Differences hold next to no hum, and sums next to no ultrasound.
    width = max(rate_hz // 8000, 1)
    filtered = (
        block_power(np.diff(samples), size),
        block_power(blocks(samples, width).sum(axis=1), size // width),
    )
    return any(each.max() > _STANDS_OUT * np.quantile(each, 1 / 3) for each in filtered)


def _quietness(samples: Floats, step: int) -> Floats:
    """Weigh each block by 1 where there is noise alone, and by less where there is more sound."""
    powers = block_power(samples, step)
    padded = np.pad(powers, 2, "edge")
    around = np.max([padded[shift : shift + len(powers)] for shift in range(5)], axis=0)
    return np.minimum(2 * np.quantile(around, 1 / 3) / around, 1) ** 2


def _noise_window(samples: Floats, rate_hz: int) -> Floats:
    """A smooth window that is open where the recording is quiet."""
    step = round(_STEP_S * rate_hz)
    weights = _quietness(samples, step)
    weights[[0, -1]] = 0
    # Two passes of the lesser of a weight and its neighbours' mean round the corners off.
    for _ in range(2):
        weights = np.minimum(weights, np.convolve(weights, [0.25, 0.5, 0.25], "same"))
    return np.interp(np.arange(len(samples)), (np.arange(len(weights)) + 0.5) * step, weights)


def _noise_power(samples: Floats, rate_hz: int) -> float:
    step = round(_STEP_S * rate_hz)
    return float(np.average(block_power(samples, step), weights=_quietness(samples, step) ** 2))


def _steady_tones_hz(samples: Floats, rate_hz: int) -> list[float]:
    """The frequencies of the steady tones in the noise, strongest first."""
    samples = samples[: round(_MOST_SEARCHED_S * rate_hz)]
    window = _noise_window(samples, rate_hz)
    noise, size = samples * window, fft_size(2 * len(samples))
    power = np.abs(np.fft.rfft(noise, size)) ** 2 + TINY
    bin_hz = rate_hz / size
    reach = round(_TONE_NEIGHBOURHOOD_HZ / bin_hz)
    middle = int(np.searchsorted(np.cumsum(window), window.sum() / 2))
    tones_hz: list[float] = []
    unsearched = np.where(np.arange(len(power)) * bin_hz >= _LOWEST_TONE_HZ, power, 0)
    least = _LEAST_TONE_SHARE * power.max()
    for _ in range(2 * _MOST_TONES):
        at = int(np.argmax(unsearched[:-1]))
        if unsearched[at] < least or len(tones_hz) == _MOST_TONES:
            break
        near = slice(max(at - reach, 0), at + reach)
        unsearched[max(at - reach // 2, 0) : at + reach // 2 + 1] = 0
        if power[at] < max(_TONE_PROMINENCE * np.median(power[near]), power[near].max()):
            continue
        before, top, after = np.log(power[at - 1 : at + 2])
        tone_hz = (at + (before - after) / (2 * (before + after - 2 * top) - TINY)) * bin_hz
        turned = noise * np.exp(-2j * np.pi * tone_hz / rate_hz * np.arange(len(noise)))
        early, late = (abs(turned[half].sum()) for half in (slice(middle), slice(middle, None)))
        if early < _MOST_TONE_FALL * late:
            tones_hz.append(float(tone_hz))
    return tones_hz


def _without_tones(samples: Floats, tones_hz: list[float], rate_hz: int) -> Floats:
    """Subtract each tone as it is in the quiet parts nearby. A notch filter would ring like a room."""
    step = round(_STEP_S * rate_hz)
    frames, count = np.arange(len(samples)), len(samples) // step
    reach = min(round(8 * _TONE_MEMORY_S / _STEP_S), count)
    memory = np.exp(-np.abs(np.arange(-reach, reach + 1)) * _STEP_S / _TONE_MEMORY_S)
    centres = (np.arange(count) + 0.5) * step
    rest = samples
    # The second round sees more of the noise, and mends what the tones did to each other's estimates.
    for _ in range(2):
        weights = _quietness(rest, step)
        total = np.convolve(weights, memory)[reach:-reach] + TINY
        for tone_hz in tones_hz:
            turn = 2j * np.pi * tone_hz / rate_hz
            within, starts = np.exp(turn * np.arange(step)), np.exp(turn * step * np.arange(count + 1))
            heard = 2 * (blocks(rest, step) @ within.real - 1j * (blocks(rest, step) @ within.imag)) / step
            amplitudes = np.convolve(weights * heard / starts[:-1], memory)[reach:-reach] / total
            carrier = np.outer(starts, within).ravel()[: len(rest)]
            rest = rest - (np.interp(frames, centres, amplitudes) * carrier).real
    return rest


def _high_pass(frequencies_hz: Floats, low_hz: float) -> Floats:
    """The complex gain of a Butterworth high-pass. It is causal, so it does not ring ahead of a sound."""
    gain = np.ones(len(frequencies_hz), complex)
    angles = np.pi / 2 * (1 + np.arange(1, 2 * _HIGH_PASS_ORDER, 2) / _HIGH_PASS_ORDER)
    for pole in low_hz * np.exp(1j * angles) if low_hz else ():
        gain *= 1j * frequencies_hz / (1j * frequencies_hz - pole)
    return gain


def _low_pass(frequencies_hz: Floats, high_hz: float) -> Floats:
    if not high_hz:
        return np.ones(len(frequencies_hz))
    return np.sin(np.pi / 2 * np.clip((1 - frequencies_hz / high_hz) / 0.15, 0, 1)) ** 2


def _useful_band_hz(samples: Floats, rate_hz: int, share: float) -> tuple[int, int]:
    """Find the widest band that cuts the noise to this share, or nearly as far as any. 0 means no cut."""
    loudest, reach = int(np.argmax(np.abs(samples))), round(_MOST_SEARCHED_S * rate_hz / 2)
    samples = samples[max(loudest - reach, 0) : loudest + reach]
    # Under the rumble the room may still be sounding, which shows only when the rumble is gone.
    core = _band_limited(samples, _LOW_CUTS_HZ[-1], _HIGH_CUTS_HZ[-1], rate_hz)
    window, size = _noise_window(core, rate_hz), fft_size(len(samples))
    frequencies_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    noise = np.abs(np.fft.rfft(samples * window, size)) ** 2
    low = frequencies_hz < 4 * _LOW_CUTS_HZ[-1]
    below = {
        cut_hz: float(noise[low] @ np.abs(_high_pass(frequencies_hz[low], cut_hz)) ** 2)
        for cut_hz in _LOW_CUTS_HZ
    }
    above = {
        cut_hz: float(noise[~low] @ _low_pass(frequencies_hz[~low], cut_hz) ** 2)
        for cut_hz in (0, *_HIGH_CUTS_HZ)
        if cut_hz < rate_hz / 2
    }
    tolerated = max(_NEARLY_BEST * (min(below.values()) + min(above.values())), share * noise.sum()) + TINY
    bands = ((low, high) for high in above for low in below if below[low] + above[high] <= tolerated)
    low_hz, high_hz = next(bands)
    worthwhile = below[0] + above[0] > _WORTHWHILE * (below[low_hz] + above[high_hz])
    return (low_hz, high_hz) if worthwhile else (0, 0)


def _band_limited(samples: Floats, low_hz: int, high_hz: int, rate_hz: int) -> Floats:
    # Rumble that began with a step would leave a click.
    settling = round(_SETTLING_S * rate_hz)
    padded = np.concatenate([np.median(samples[: rate_hz // 500]) * ramp(settling), samples])
    size = fft_size(len(padded) + settling)
    frequencies_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    gain = _high_pass(frequencies_hz, low_hz) * _low_pass(frequencies_hz, high_hz)
    return np.fft.irfft(np.fft.rfft(padded, size) * gain, size)[settling : len(padded)]
