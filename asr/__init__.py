"""A GMM-HMM recogniser whose models adapt to rooms.

`roomsim.asr.validation` compares the methods, `roomsim.asr.plots` draws, and `roomsim.asr.htk` talks to HTK.

Attributes
----------
METHODS : mapping
    The adaptation methods, by the names that `Adaptation` takes. Each has a ``summary``; ``room``, which says
    whether a known room is ``"unused"``, ``"optional"``, ``"preferred"`` or ``"needed"``; and ``savable``,
    which is true if it ends with one adapted model.
"""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
