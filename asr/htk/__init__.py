"""HTK's feature files and text model definitions. Master label files are in `roomsim.datasets`."""

from .conversion import from_htk, to_htk
from .definitions import HtkHmm, HtkModels, HtkState, read_definitions, write_definitions
from .features import HtkFeatures, read_features, write_features

__all__ = [
    "HtkFeatures",
    "HtkHmm",
    "HtkModels",
    "HtkState",
    "from_htk",
    "read_definitions",
    "read_features",
    "to_htk",
    "write_definitions",
    "write_features",
]
