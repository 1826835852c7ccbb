"""Finding a break in the playback of a single sweep. The room smears it, so the recording shows no jump.

It leaves a click, and it moves the rest of the sweep in time. Either alone can have another cause.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from roomsim.analysis import onset_index
from roomsim.arrays import Floats
from roomsim.dsp import TINY

from ..dsp import cut
from ..excitation import Sweep

# Chosen by judgement; test_a_gap_in_the_playback_is_found_through_the_room guards them.
_FRAME_S = 0.02
_CLEAR_BINS, _WATCHED_BINS = 6, 24  # ahead of the sweep
_LOWEST_BIN = 2
_MOST_OCTAVES = 0.4  # in a frame and a half; a faster sweep is much like a click itself
_CLICK = 8.0  # in power, over the frames round it
_MOST_CLICKS = 4
OWN_CLICK_S = 0.1  # a sweep without a fade-in starts with a click
_CLEAR, _ARRIVED = 30, 0.2  # a band's peak is so far above its noise, and it arrives at this share of that
_BEFORE_S, _AFTER_S = 0.2, 0.3
_STEP_S, _STEP_CYCLES = 0.0008, 2.0  # what a loudspeaker and a room may put between two neighbouring bands


def find_break(recorded: Floats, response: Floats, sweep: Sweep, lead: int) -> int | None:
    """The sample of ``recorded`` (frames,) at which the sweep broke off and went on late or early.

    ``response`` has its strongest arrival at ``lead``, and its negative lags at its end.
    """
    rate_hz = sweep.rate_hz
    onset = onset_index(response[: 2 * lead + rate_hz // 10], rate_hz)
    before = round(min(_BEFORE_S, 0.3 * (sweep.growth_s or 1.0)) * rate_hz)
    around = np.roll(response, before - lead)[: before + round(_AFTER_S * rate_hz)]
    for at, frequency_hz in _clicks(cut(recorded, onset, len(sweep.samples)), sweep):
        below, above = (_arrival_s(around, frequency_hz, side, sweep) for side in (-1, 1))
        if below and above and abs(above - below) > _STEP_S + _STEP_CYCLES / frequency_hz:
            return onset + at
    return None


def _clicks(heard: Floats, sweep: Sweep) -> list[tuple[int, float]]:
    """The strongest sudden sounds at frequencies ahead of the sweep, and its own frequency then."""
    rate_hz = sweep.rate_hz
    size = round(_FRAME_S * rate_hz)
    first, last = sweep.edges
    starts = np.arange(first + round(OWN_CLICK_S * rate_hz), last - 2 * size, size // 2)
    if len(starts) < 16:
        return []
    spectra = np.abs(fft.rfft(heard[starts[:, None] + np.arange(size)] * np.hanning(size))) ** 2
    order = np.argsort(sweep.times_s)
    # The watch begins a whole frame ahead, since the onset is uncertain where samples were lost.
    middle_hz, reached_hz = (
        np.interp((starts + ahead) / rate_hz, sweep.times_s[order], sweep.frequencies_hz[order])
        for ahead in (size // 2, 2 * size)
    )
    direction = 1 if sweep.times_s[-1] > sweep.times_s[0] else -1
    nearest = reached_hz * _FRAME_S + direction * _CLEAR_BINS
    furthest = np.clip(nearest + direction * _WATCHED_BINS, _LOWEST_BIN, size // 2)
    bins = np.linspace(nearest, furthest, _WATCHED_BINS, axis=1).astype(int).clip(0, size // 2)
    # The median passes over the lines of harmonic distortion.
    levels = np.median(np.take_along_axis(spectra, bins, axis=1), axis=1) + TINY
    # A click must pass the frames before it too, since the sweep's own first click takes time to die away.
    earlier = np.max([np.roll(levels, shift) for shift in range(3, 9)], axis=0)
    rises = levels / np.maximum(median_filter(levels, 61, mode="mirror"), earlier / 2)
    watched = (direction * (furthest - nearest) > 4) & (reached_hz != sweep.frequencies_hz[order[-1]])
    watched &= np.abs(np.log2(reached_hz / middle_hz)) < _MOST_OCTAVES
    watched[:3] = False
    sudden = np.flatnonzero(watched & (rises > _CLICK) & (np.roll(rises, 1) <= _CLICK))
    strongest = sorted(sudden.tolist(), key=lambda frame: -rises[frame : frame + 3].max())[:_MOST_CLICKS]
    return [(int(starts[frame]) + size // 2, float(middle_hz[frame])) for frame in strongest]


def _arrival_s(response: Floats, frequency_hz: float, side: int, sweep: Sweep) -> float | None:
    """The first arrival in the band just below (-1) or above (1) a frequency, if it stands clear."""
    limit_hz = sweep.frequencies_hz[0 if side < 0 else -1]
    near_hz = frequency_hz * 1.1**side
    far_hz = float(max(frequency_hz / 3, limit_hz) if side < 0 else min(frequency_hz * 3, limit_hz))
    if side * (far_hz - near_hz) < 0.15 * frequency_hz:
        return None
    place = (fft.rfftfreq(len(response), 1 / sweep.rate_hz) - near_hz) / (far_hz - near_hz)
    envelope = np.abs(fft.ifft(fft.rfft(response) * np.sin(np.pi * place.clip(0, 1)) ** 2, len(response)))
    if envelope.max() < _CLEAR * np.quantile(envelope, 0.1):
        return None
    return int(np.argmax(envelope > _ARRIVED * envelope.max())) / sweep.rate_hz
