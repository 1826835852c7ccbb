"""Which stretches of a recording hold reverberant speech, dry speech or none, and which lost their speech."""

from enum import IntEnum

import numpy as np
import scipy

from roomsim.arrays import Bools, Floats, Ints
from roomsim.dsp import block_power

from ..blind.speech_detector import Moments

# These are in the detector's rows of 40 ms. They were chosen by judgement, and test_stretches.py guards them.
_SWITCH_COST = 6  # so a new kind needs half a second of speech
_PAUSE_EVIDENCE = 0.15  # so a pause of under 3 s belongs to the speech around it
_NOISE_DOUBT = 5  # an exponent, so that dry speech counts as noisy below an SNR of about 26 dB
_TAIL_ROWS, _FADE_ROWS = 12, 5
_GUARD_ROWS, _GUARD_SPEECH_SHARE = 25, 0.85  # a second with less speech may hold only the room's tail
_LOST = 10 ** (-12 / 10)  # of the early speech's power
_BREATH = 10 ** (-30 / 10)  # of the loudest speech; weaker sound may go


class Kind(IntEnum):
    NO_SPEECH, DRY, DRY_IN_NOISE, REVERBERANT = range(4)


def kinds(moments: Moments) -> Ints:
    """The `Kind` of each row: the path with the most evidence, where every change of kind has a cost."""
    speech, noisy = np.maximum(2 * moments.speech - 1, 0), moments.noisy**_NOISE_DOUBT
    dry = speech * (1 - moments.reverberant)
    # Noise only decides between the two dry kinds, so it must not split their evidence.
    quiet, noisy = np.minimum(2 - 2 * noisy, 1), np.minimum(2 * noisy, 1)
    evidence = np.column_stack([_PAUSE_EVIDENCE * (1 - speech), dry * quiet, dry * noisy, speech - dry])
    totals = evidence.copy()
    for row in range(1, len(totals)):
        totals[row] += np.maximum(totals[row - 1], totals[row - 1].max() - _SWITCH_COST)
    path = totals.argmax(axis=1)
    for row in range(len(path) - 2, -1, -1):
        if totals[row, path[row + 1]] >= totals[row].max() - _SWITCH_COST:
            path[row] = path[row + 1]
    is_near = scipy.ndimage.maximum_filter1d(path == Kind.REVERBERANT, 2 * _TAIL_ROWS + 1)
    return np.where(is_near & (path == Kind.NO_SPEECH), Kind.REVERBERANT, path)


def faded(rows: Bools, step: int, frames: int) -> Floats:
    """A weight for each sample: 1 within the chosen rows, fading inside their edges, and 0 elsewhere."""
    distances = scipy.ndimage.distance_transform_cdt(rows) if not rows.all() else np.full(len(rows), np.inf)
    weights = np.clip((distances - 0.5) / _FADE_ROWS, 0, 1)
    return np.interp(np.arange(frames), (np.arange(len(rows)) + 0.5) * step, weights)


def lost_rows(moments: Moments, observed: Floats, result: Floats) -> Bools:
    """Where a second of speech comes out far weaker than its early sound went in."""
    before, after = (
        block_power(np.pad(each, (0, -len(each) % moments.step)), moments.step) for each in (observed, result)
    )
    share, wanted, found = (
        scipy.ndimage.uniform_filter1d(moments.speech * each, _GUARD_ROWS, mode="constant")
        for each in (1.0, moments.clarity * before, after)
    )
    is_lost = (share > _GUARD_SPEECH_SHARE) & (wanted > _BREATH * wanted.max()) & (found < _LOST * wanted)
    return scipy.ndimage.maximum_filter1d(is_lost, _GUARD_ROWS + 2 * _FADE_ROWS)
