"""Splitting a signal into bands that add up to it, without leaving compiled code.

Each edge is a Butterworth low-pass that runs forwards and backwards, and a band is the difference of two.
`filters.split` takes any number of bands, with other slopes, but needs 4 to 6 times as long for 7 octaves.
"""

import math

import numpy as np

from roomsim.arrays import Floats
from roomsim.compiled import kernel

_EDGES = 8  # the most band edges, counting the bottom of the lowest band
_SECTIONS = 4
_LANES = _EDGES * _SECTIONS
_HIGHEST_EDGE = 0.49  # of the sample rate
# Bands add up in amplitude, not in power. So each edge costs a band this share of the edge's frequency in
# noise bandwidth.
_LACKING = 1 / (4 * _SECTIONS)


@kernel
def split_bands(samples: Floats, frames: int, edges_hz: Floats, rate_hz: int, lowest_hz: float) -> Floats:
    """Split zero-padded ``samples`` into the shape (bands, frames). The lowest starts at ``lowest_hz``."""
    state, lows = np.zeros(5 * _LANES + 4 * _EDGES), np.zeros((frames // 4 + 1) * 4 * _EDGES, np.float32)
    for edge in range(len(edges_hz) + 1):
        warped = math.tan(math.pi * min((edges_hz[edge - 1] if edge else lowest_hz) / rate_hz, _HIGHEST_EDGE))
        for section in range(_SECTIONS if warped else 0):
            lane, damping = section * _EDGES + edge, 2 * math.sin(math.pi * (section + 0.5) / (2 * _SECTIONS))
            scale = 1 / (1 + damping * warped + warped**2)
            state[lane], state[_LANES + lane] = warped**2 * scale, 2 * (warped**2 - 1) * scale
            state[2 * _LANES + lane] = (1 - damping * warped + warped**2) * scale
    for frame in range(len(samples)):
        for edge in range(_EDGES):
            lows[np.uint64(frame * _EDGES + edge)] = samples[frame]
    for is_backwards in range(2):
        _low_pass(lows, max(len(edges_hz) + 1, _EDGES), is_backwards, state)
    bands = np.empty((len(edges_hz) + 1, frames), np.float32)
    for band in range(len(bands)):
        own, is_top = bands[band], band == len(edges_hz)
        for frame in range(frames):
            at = np.uint64(frame * _EDGES + band)
            own[frame] = (np.float32(0) if is_top else lows[at + np.uint64(1)]) - lows[at]
    for frame in range(len(samples)):
        bands[-1, frame] += samples[frame]
    return bands


@kernel
def _low_pass(lows: Floats, edges: int, is_backwards: int, state: Floats) -> None:
    """Filter each edge's column in place, four frames at a time.

    As in `octave_energies`, the loop over the edges becomes vector code. For that, their number must be
    unknown to the compiler, or it would unroll the loop instead.
    """
    for lane in range(3 * _LANES, 5 * _LANES):
        state[lane] = 0
    x0, x1, x2, x3 = (5 * _LANES, 5 * _LANES + _EDGES, 5 * _LANES + 2 * _EDGES, 5 * _LANES + 3 * _EDGES)
    for done in range(0, len(lows), 4 * _EDGES):
        first = np.uint64(len(lows) - 4 * _EDGES - done if is_backwards else done)
        for at in range(4 * edges):
            state[x0 + at] = lows[first + np.uint64(at)]
        for edge in range(edges):
            a, b, c, d = state[x0 + edge], state[x1 + edge], state[x2 + edge], state[x3 + edge]
            a, b, c, d = (d, c, b, a) if is_backwards else (a, b, c, d)
            for section in range(_SECTIONS):
                lane = section * _EDGES + edge
                gain, one, two = state[lane], state[_LANES + lane], state[2 * _LANES + lane]
                last, older = state[3 * _LANES + lane], state[4 * _LANES + lane]
                # The offset keeps the numbers out of the slow subnormal range during digital silence.
                y0 = a + 1e-25 - two * older - one * last
                y1 = b - two * last - one * y0
                y2 = c - two * y0 - one * y1
                y3 = d - two * y1 - one * y2
                a, b = gain * (y0 + 2 * last + older), gain * (y1 + 2 * y0 + last)
                c, d = gain * (y2 + 2 * y1 + y0), gain * (y3 + 2 * y2 + y1)
                state[3 * _LANES + lane], state[4 * _LANES + lane] = y3, y2
            a, b, c, d = (d, c, b, a) if is_backwards else (a, b, c, d)
            state[x0 + edge], state[x1 + edge], state[x2 + edge], state[x3 + edge] = a, b, c, d
        for at in range(4 * edges):
            lows[first + np.uint64(at)] = state[x0 + at]


@kernel
def band_share(edges_hz: Floats, band: int, rate_hz: int, lowest_hz: float) -> float:
    """How much of white noise's power a band holds."""
    low = min(
        2 * math.pi * (edges_hz[band - 1] if band else lowest_hz) / rate_hz, 2 * math.pi * _HIGHEST_EDGE
    )
    high = min(2 * math.pi * edges_hz[band] / rate_hz, math.pi) if band < len(edges_hz) else math.pi
    return max(high - low - _LACKING * (math.sin(high) + math.sin(low)), 1e-4) / math.pi
