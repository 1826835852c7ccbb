"""HTK's feature files and text model definitions. Master label files are in `roomsim.datasets`."""

from ..frontend.htk_files import HtkFeatures, read_features, write_features
from .conversion import from_htk, to_htk
from .definitions import HtkHmm, HtkModels, HtkState, read_definitions, write_definitions
from .dictionary import write_dictionary
from .labels import score_mlf, write_labels

__all__ = [
    "HtkFeatures", "HtkHmm", "HtkModels", "HtkState", "from_htk", "read_definitions", "read_features",
    "score_mlf", "to_htk", "write_definitions", "write_dictionary", "write_features", "write_labels",
]  # fmt: skip
