"""Room-acoustic parameters of impulse responses, after ISO 3382.

Attributes
----------
MODULATION_FREQUENCIES_HZ : tuple of float
    The 14 modulation frequencies, from 0.63 to 12.5 Hz, at which a `BandAnalysis` gives its ``mtf``.
THESIS_DIRECT_WINDOW_S : float
    A narrow ``direct_window_s`` for `analyze`: 0.75 ms, which is 25 samples in all at 16 kHz.
"""

# `room_sounds` cuts an `excerpt` for each impulse, and `band_analysis` finds its `decay` and `parameters`.
# Thresholds "chosen by judgement" come from no standard, and no search over data is on record for them.

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
