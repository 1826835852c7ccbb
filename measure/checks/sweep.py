"""Finding lost samples and other sounds in a recorded sweep, even without a repeat to compare with."""

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter
from scipy.signal import correlate

from roomsim.arrays import Floats
from roomsim.dsp import TINY, block_power, blocks

from ..dsp import block_spectra
from ..excitation import Sweep
from .breaks import OWN_CLICK_S
from .faults import find_splices
from .verdict import Finding, dropout

# These find lost samples. They were chosen by judgement; the tests of dropouts and other programs guard them.
_ONSET_SPREAD_S = 0.012  # more than a loudspeaker or a hidden direct sound explains above 700 Hz
_CLEAR, _ARRIVED = 100, 0.15  # a band's peak is so far above its noise, and it arrives at this share of that
_OVER_NOISE, _OUT_OF_STEP = 30, 0.3  # two sweeps of this much power correlate by less than that
_FEWEST_SHIFTED = 3  # blocks of 20 ms
_AIR_S = 0.0003  # moving air may shift a sweep by so much
# These find other sounds. They were chosen by judgement; the test of a noise in a single sweep guards them.
_BLOCK_S = 0.1
_BUMP = 10.0  # in power, over the lowest level before it
_HARMFUL = 10 ** (-45 / 10)  # of the band's highest level: within the range that T30 needs
_AGAIN = "Measure again in silence, or average more sweeps (--repeats)."
_OCTAVES_HZ = (125, 250, 500, 1000, 2000, 4000)


def check_splices(recorded: Floats, starts: list[int], sweep: Sweep, lead: int) -> list[Finding]:
    """Find lost samples as a jump. Each sweep's sound begins at most ``lead`` samples before its start."""
    rate_hz = sweep.rate_hz
    low, high = _passing(sweep, 40.0, 0.4 * rate_hz)
    # A sweep without fades begins and ends with a click, and its samples may have other jumps of their own.
    own = [*sweep.edges, *find_splices(sweep.samples, rate_hz)]
    for start in starts:
        first = max(start - lead + low, 0)
        for splice in find_splices(recorded[first : max(start + high, 0)], rate_hz):
            if not any(-lead <= first + splice - start - at <= OWN_CLICK_S * rate_hz for at in own):
                return [dropout((first + splice) / rate_hz)]
    return []


def check_steps(cycles: Floats, sweep: Sweep, lead: int) -> list[Finding]:
    """Find lost samples in two or more ``cycles`` (count, frames) as sweeps that fall out of step."""
    rate_hz = sweep.rate_hz
    size = round(0.02 * rate_hz)
    low, high = _passing(sweep, 40.0, 0.45 * rate_hz)
    steady = cycles[:, low : lead + high]
    # Above 8 kHz moving air alone can put two sweeps out of step, but only by a few samples.
    first, last = _passing(sweep, 40.0, 8000.0)
    places = low + size * np.arange(steady.shape[1] // size)
    calm = (places >= first) & (places < lead + last)
    power = block_power(steady, size)
    # Sweeps without a gap leave no silence, and then their difference shows the noise.
    noise = min(np.quantile(block_power(part, size), 0.05) for part in (cycles, np.diff(cycles, axis=0)))
    for index in range(1, len(cycles)):
        pair = power[index - 1 : index + 1]
        match = np.mean(blocks(steady[index - 1] * steady[index], size), axis=1) / np.sqrt(pair.prod(axis=0))
        loud = pair.min(axis=0) > max(_OVER_NOISE * noise, 1e-3 * pair.min(axis=0).max(initial=0))
        # A disturbance makes one sweep louder; lost samples leave the level and change the phase.
        shifted = loud & (pair.max(axis=0) < 2 * pair.min(axis=0)) & (match < _OUT_OF_STEP)
        parts = blocks(steady[index - 1 : index + 1], size) * shifted[:, None]
        has_slipped = shifted.sum() >= _FEWEST_SHIFTED and _slip(*parts) > _AIR_S * rate_hz
        if has_slipped or (shifted & calm).sum() >= _FEWEST_SHIFTED:
            return [dropout(None)]
    return []


def _slip(earlier: Floats, later: Floats) -> int:
    """By how many samples one sweep's blocks lie off another's. 0 unless they are alike at some shift."""
    match = correlate(later.ravel(), earlier.ravel(), method="fft")
    alike = match.max() > 0.5 * np.linalg.norm(earlier) * np.linalg.norm(later)
    return abs(int(np.argmax(match)) - earlier.size + 1) if alike else 0


def _passing(sweep: Sweep, *frequencies_hz: float) -> list[int]:
    """The samples at which a sweep passes the frequencies, earliest first."""
    return sorted(round(sweep.time_s(frequency_hz) * sweep.rate_hz) for frequency_hz in frequencies_hz)


def check_quiet(recorded: Floats, sweep: Sweep) -> list[Finding]:
    """Find noises during one sweep (frames,) in the frequencies that it has not reached yet."""
    rate_hz = sweep.rate_hz
    size = round(0.04 * rate_hz)
    early = recorded[: max(round(sweep.time_s(rate_hz / 12) * rate_hz), 0)]
    if not sweep.growth_s or len(early) < 8 * size:
        return []
    spectra = block_spectra(early, size) / size
    reached_hz = np.interp(
        (np.arange(len(spectra)) + 1) * size / rate_hz, sweep.times_s, sweep.frequencies_hz
    )
    first_bins = (2 * reached_hz * size / rate_hz).astype(int) + 4
    # The median passes over the lines of harmonic distortion.
    levels = np.array([np.median(row[at : 3 * at + 32]) for row, at in zip(spectra, first_bins, strict=True)])
    usual = median_filter(levels, 25, mode="mirror")
    loud = np.flatnonzero(levels > np.maximum(3 * _BUMP * usual, 0.01 * recorded[: len(sweep.samples)].var()))
    loud = loud[loud * size >= OWN_CLICK_S * rate_hz]
    if not len(loud):
        return []
    message = f"Another sound came {loud[0] * size / rate_hz:.1f} s into the sweep and may bend the decay. "
    return [Finding("disturbed", message + _AGAIN, fatal=False)]


def check_onsets(response: Floats, valid: int, sweep: Sweep) -> list[Finding]:
    """Find lost samples as bands that arrive apart. ``response`` has its negative lags at its end."""
    rate_hz = sweep.rate_hz
    # Look as far back as possible without reaching the second harmonic's response.
    before = round(min(0.3, 0.3 * (sweep.growth_s or 1.0)) * rate_hz)
    around = np.roll(response, before)[: before + min(valid, rate_hz)]
    onsets = _band_onsets(around, sweep)
    if onsets and np.ptp(onsets) > _ONSET_SPREAD_S * rate_hz:
        message = (
            "Low and high frequencies arrive at different times: samples were lost, a loud noise came in, "
            "or the recording is of another sweep. Check the played file, and measure again."
        )
        return [Finding("dropout", message, fatal=True)]
    return []


def _band_onsets(response: Floats, sweep: Sweep) -> list[int]:
    """The first arrival in each half-octave band from 700 Hz that stands clear of the noise."""
    size = fft.next_fast_len(len(response))
    spectrum = fft.rfft(response, size)
    octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / sweep.rate_hz), 1))
    lowest, highest = np.log2([max(700, 2 * sweep.frequencies_hz[0]), sweep.frequencies_hz[-1] / 1.5])
    bands = [np.exp(-(((octaves - centre) / 0.25) ** 2)) for centre in np.arange(lowest, highest, 0.5)]
    envelopes = [np.abs(fft.ifft(spectrum * band, size)[: len(response)]) for band in bands]
    strongest = max((envelope.max() for envelope in envelopes), default=0)
    return [
        int(np.argmax(envelope > _ARRIVED * envelope.max()))
        for envelope in envelopes
        if envelope.max() > max(_CLEAR * np.quantile(envelope, 0.1), 0.03 * strongest)
    ]


def undisturbed_length(response: Floats, sweep: Sweep) -> tuple[int, list[Finding]]:
    """Where to end a response whose decay is followed by another sound, which would pass for more decay."""
    bumps = _late_bumps(response, sweep)
    if not bumps:
        return len(response), []
    lag_s, centre_hz = min(bumps)
    message = (
        f"Another sound came about {sweep.time_s(centre_hz) + lag_s:.1f} s into the sweep, so the response "
        f"ends after {lag_s:.1f} s. {_AGAIN}"
    )
    return round(lag_s * sweep.rate_hz), [Finding("disturbed", message, fatal=False)]


def _late_bumps(response: Floats, sweep: Sweep) -> list[tuple[float, int]]:
    """Find the octaves that rise again after their decay. Return the lag before each rise, and the octave."""
    size = round(_BLOCK_S * sweep.rate_hz)
    if len(response) < 4 * size:
        return []
    spectra = np.abs(fft.rfft(blocks(response, size))) ** 2
    windowed = block_spectra(response, size)
    bumps = []
    for centre_hz in _OCTAVES_HZ:
        if not sweep.frequencies_hz[0] < centre_hz < sweep.frequencies_hz[-1]:
            continue
        band = slice(round(centre_hz * _BLOCK_S / 2**0.5), round(centre_hz * _BLOCK_S * 2**0.5))
        top = spectra[:3, band].sum(axis=1).max()
        power = windowed[1:, band].sum(axis=1) + TINY
        # Blocks are taken in pairs, since a narrow band has deep dips by chance.
        lowest = np.minimum.accumulate(np.maximum(power[:-1], power[1:]))[:-1]
        rising = np.flatnonzero((power[2:] > _BUMP * lowest) & (power[2:] > _HARMFUL * top))
        if len(rising):
            bumps.append(((rising[0] + 2) * _BLOCK_S, centre_hz))
    return bumps
