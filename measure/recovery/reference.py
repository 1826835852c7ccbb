"""The two-microphone method: dividing by what a microphone at the loudspeaker, or a loopback, received."""

import numpy as np
from scipy import fft

from roomsim.analysis import onset_index
from roomsim.arrays import Floats
from roomsim.dsp import TINY

from ..signals import faded
from .inversion import band_gain

SPEED_OF_SOUND_M_S = 343.0

# The reference is cut to the loudspeaker's own ringing, which leaves most of the room out of it.
_BEFORE_S, _AFTER_S = 0.005, 0.04
_FLOOR = 3e-4  # of the reference's usual power: weaker bands are not raised


def relative_responses(responses: Floats, reference: Floats, rate_hz: int) -> tuple[Floats, int]:
    """Divide ``responses`` (channels, frames) by ``reference`` (frames,).

    Returns them, and the index that stands for the time when the sound passed the reference.
    """
    onset = onset_index(reference, rate_hz)
    start = max(onset - round(_BEFORE_S * rate_hz), 0)
    after = round(_AFTER_S * rate_hz)
    direct = faded(reference[start : onset + after], (onset - start) // 2, after // 2)
    frames = responses.shape[1]
    size = fft.next_fast_len(frames + 4 * after, real=True)
    spectrum = fft.rfft(direct, size)
    power = np.abs(spectrum) ** 2
    frequencies_hz = fft.rfftfreq(size, 1 / rate_hz)
    usual = float(np.median(power[(frequencies_hz > 250) & (frequencies_hz < 4000)]))
    inverse = band_gain(power, _FLOOR * usual) * spectrum.conj() / (power + TINY)
    divided = fft.irfft(fft.rfft(responses, size) * inverse, size)
    return divided[:, :frames], start


def direct_delay_s(response: Floats, zero: int, rate_hz: int) -> float:
    """The time from index ``zero`` to the peak of the direct sound."""
    onset = onset_index(response, rate_hz)
    near = np.abs(response[onset : onset + round(0.001 * rate_hz)])
    # A reflection from a desk can follow within the millisecond and be the stronger.
    peak = int(np.argmax(near >= 0.5 * near.max()))
    peak += int(np.argmax(near[peak : peak + 3]))
    return (onset + peak - zero) / rate_hz
