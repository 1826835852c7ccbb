"""The digit model that ships with roomsim."""

from pathlib import Path

from roomsim.io.files import PathLike

from .hmm.model import AcousticModel
from .hmm.model_file import read_model

DIGITS = Path(__file__).parent / "models" / "digits.npz"


def load_model(path: PathLike | None = None) -> AcousticModel:
    """Read a model. Without a path it is the digit model that ships with roomsim."""
    return read_model(DIGITS if path is None else path)
