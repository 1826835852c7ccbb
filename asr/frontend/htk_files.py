"""HTK parameter files."""

import struct
from dataclasses import dataclass

import numpy as np

from roomsim.arrays import Floats
from roomsim.errors import RoomsimError, warn
from roomsim.io.files import PathLike, atomic_path, existing_file

from .features import MAX_UTTERANCE_S, Features, GivenFeatures
from .settings import EXTERNAL, FRAME_SHIFT_S, FrontEnd

FEATURE_SUFFIXES = frozenset({".htk", ".mfc", ".mfcc", ".plp", ".fea"})
OWN_KIND = "MFCC_E_D_A"
MAX_FILE_BYTES = 2**30
_BASES = ("WAVEFORM", "LPC", "LPREFC", "LPCEPSTRA", "LPDELCEP", "IREFC", "MFCC", "FBANK", "MELSPEC", "USER",
          "DISCRETE", "PLP")  # fmt: skip
_QUALIFIERS = {letter: 0o100 << bit for bit, letter in enumerate("ENDACZK0VT")}
_HEADER = struct.Struct(">iihH")
_TICKS_PER_S = 10_000_000


@dataclass(frozen=True, eq=False)
class HtkFeatures:
    """The content of an HTK parameter file.

    Attributes
    ----------
    values : ndarray, shape (frames, features)
        One feature vector for each frame.
    kind : str
        HTK's name for the features, such as ``"MFCC_D_A_0"``.
    shift_s : float
        The seconds from one frame to the next.
    """

    values: Floats
    kind: str = "USER"
    shift_s: float = FRAME_SHIFT_S


def kind_of(front_end: FrontEnd) -> str:
    """HTK's name for the features. It has none for those with the two high bands."""
    return "USER_D_A" if front_end.high_bands else OWN_KIND


def read_features(path: PathLike) -> HtkFeatures:
    """Read an HTK parameter file, as HCopy writes it.

    Parameters
    ----------
    path : path-like
        A plain or compressed file of up to 1 GiB. A checksum in it is skipped.

    Returns
    -------
    HtkFeatures
        The vectors, uncompressed, with their kind and frame shift.
    """
    file = existing_file(path)
    if file.stat().st_size > MAX_FILE_BYTES:
        raise RoomsimError(f"{file}: larger than the limit of 1 GiB for a feature file; split it")
    data = file.read_bytes()
    frames, ticks, size, code = _HEADER.unpack(data[: _HEADER.size].ljust(_HEADER.size, b"\0"))
    compressed = bool(code & _QUALIFIERS["C"])
    base = _BASES[code & 0o77] if code & 0o77 < len(_BASES) else None
    is_float = base not in (None, "WAVEFORM", "IREFC", "DISCRETE")
    vectors, value_bytes = (frames - 4, 2) if compressed else (frames, 4)
    if not is_float or min(ticks, size, vectors) <= 0 or size % value_bytes:
        raise RoomsimError(f"{file}: not an HTK file of feature vectors; check that it is the right file")
    body = data[_HEADER.size : _HEADER.size + frames * size]
    if len(body) < frames * size:
        raise RoomsimError(f"{file}: is truncated: its header promises {frames} frames; copy it again")
    with np.errstate(all="ignore"):
        if compressed:
            # A scale and an offset for each feature stand in the place of the first four frames.
            scale, offset = np.frombuffer(body[: 4 * size], ">f4").reshape(2, -1)
            values = (np.frombuffer(body[4 * size :], ">i2").reshape(vectors, -1) + offset) / scale
        else:
            values = np.frombuffer(body, ">f4").reshape(frames, -1).astype(np.float32)
    if not np.isfinite(values).all():
        raise RoomsimError(f"{file}: holds NaN or infinite values; make it again")
    letters = [letter for letter, bit in _QUALIFIERS.items() if code & bit and letter not in "CK"]
    return HtkFeatures(values, "_".join([str(base), *letters]), ticks / _TICKS_PER_S)


def write_features(path: PathLike, features: HtkFeatures) -> None:
    """Write an HTK parameter file, without compression or checksum.

    Parameters
    ----------
    path : path-like
        The file to write.
    features : HtkFeatures
        The vectors, of up to 8191 features each, with their kind and frame shift.
    """
    base, *letters = features.kind.upper().split("_")
    values = np.asarray(features.values, dtype=">f4")
    if base not in _BASES or not set(letters) <= set(_QUALIFIERS) - set("CK"):
        raise RoomsimError(f"{path}: {features.kind!r} is no kind of plain HTK features; try USER")
    if values.ndim != 2 or not 0 < values.shape[1] < 2**13:
        raise RoomsimError(f"{path}: features must have the shape (frames, up to 8191), not {values.shape}")
    code = _BASES.index(base) + sum(_QUALIFIERS[letter] for letter in set(letters))
    header = _HEADER.pack(len(values), round(features.shift_s * _TICKS_PER_S), 4 * values.shape[1], code)
    with atomic_path(path) as temporary:
        temporary.write_bytes(header + values.tobytes())


def check_kind(path: PathLike, wanted: str) -> None:
    """Warn if the file holds another kind of features than the model was trained on."""
    try:
        kind = read_features(path).kind
    except RoomsimError:
        return  # recognition reports the unreadable file
    if "USER" not in kind + wanted and set(kind.split("_")) != set(wanted.split("_")) - set("CK"):
        warn(f"{path}: holds {kind}, but the model was trained on {wanted}; expect many errors")


def features_from_file(path: PathLike, front_end: FrontEnd) -> Features:
    """For recognition with a model that was trained on such files."""
    if front_end.kind != EXTERNAL:
        raise RoomsimError(
            f"{path}: feature files need a model from `roomsim htk import`; give this model audio"
        )
    values = read_features(path).values
    if values.shape[1] != front_end.feature_count or len(values) * FRAME_SHIFT_S > MAX_UTTERANCE_S:
        wanted = f"{front_end.feature_count} features and at most {MAX_UTTERANCE_S} s"
        raise RoomsimError(f"{path}: has {len(values)} frames of {values.shape[1]}; the model takes {wanted}")
    return GivenFeatures(front_end, values, values)
