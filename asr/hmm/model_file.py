"""Models on disk: NumPy arrays and a JSON header in one ``.npz``, with no pickle."""

import json
import zipfile
import zlib
from dataclasses import asdict, fields
from tokenize import TokenError
from typing import Any

import numpy as np

from roomsim.errors import DAMAGE, RoomsimError
from roomsim.io.files import PathLike, atomic_path, existing_file

from ..frontend.settings import FrontEnd
from ..hybrid.network import BANDS, Hybrid
from ..lm.bigram import Bigram
from ..neural.network import Network
from .compensation import Compensation
from .mixtures import Mixtures
from .model import AcousticModel
from .units import Units

FORMAT_VERSION = 3
MAX_MODEL_BYTES = 2**30
_MIXTURES = {"offsets": np.int64, "weights": np.float64, "means": np.float32, "variances": np.float32}
_COMPENSATION = [item.name for item in fields(Compensation)]


def model_arrays(model: AcousticModel) -> dict[str, Any]:
    additions = {} if model.equaliser is None else {"equaliser": model.equaliser}
    network = {}
    if hybrid := model.hybrid:
        additions |= hybrid.network.arrays("network") | {"log_priors": hybrid.log_priors}
        network = {
            "rate_hz": hybrid.rate_hz,
            "weight": model.network_weight,
            "colour_frames": hybrid.colour_frames,
        }
    header = {
        "format": "roomsim-model",
        # The lowest version that holds the model lets earlier releases open it.
        "format_version": 3 if network.get("colour_frames") else 2 if additions else 1,
        **({"network": network} if network else {}),
        "front_end": asdict(model.front_end),
        "symbols": model.units.symbols,
        "dictionary": model.units.dictionary,
        "bigram": model.bigram and asdict(model.bigram),
        "grammar": model.grammar,
        "sets": model.sets,
        "notes": model.notes,
    }
    return {
        "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        "table": model.units.table,
        **{name: getattr(model.mixtures, name) for name in _MIXTURES},
        "stay": model.self_loops,
        "occupancy": model.occupancy,
        **{name: getattr(model.compensation, name) for name in _COMPENSATION if model.compensation},
        **additions,
    }


def save_model(path: PathLike, model: AcousticModel) -> None:
    """Store a model as NumPy arrays, without pickle. `load_model` reads it.

    Parameters
    ----------
    path : path-like
        The file to write, such as ``model.npz``.
    model : AcousticModel
        A trained or adapted model.
    """
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, **model_arrays(model))


def read_model(path: PathLike) -> AcousticModel:
    file = existing_file(path)
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_MODEL_BYTES:
                raise RoomsimError(f"{file}: unpacks to more than the limit of 1 GiB for a model")
        with np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format_version"] > FORMAT_VERSION:
                raise RoomsimError(f"{file}: was written by a newer roomsim; upgrade to open it")
            model = _assemble(header, arrays)
        if _is_consistent(model):
            return model
    except (*DAMAGE, EOFError, MemoryError, zipfile.BadZipFile, zlib.error, TokenError) as error:
        if isinstance(error, RoomsimError) and str(file) in str(error):
            raise
    raise RoomsimError(f"{file}: not a roomsim model, or damaged or truncated; copy or train it again")


def _assemble(header: dict[str, Any], arrays: Any) -> AcousticModel:
    dictionary = {
        word: [tuple(units) for units in variants] for word, variants in header["dictionary"].items()
    }
    compensation = None
    if "echoes" in arrays:
        compensation = Compensation(*(arrays[name].astype(np.float32) for name in _COMPENSATION))
    hybrid, network = None, header.get("network", {"weight": 0})
    if "network" in header:
        log_priors, colour_frames = arrays["log_priors"].astype(np.float32), network.get("colour_frames", 0)
        hybrid = Hybrid(
            Network.from_arrays(arrays, "network"), log_priors, network["rate_hz"], float(colour_frames)
        )
    return AcousticModel(
        FrontEnd(**header["front_end"]),
        Units(tuple(header["symbols"]), arrays["table"].astype(np.int32), dictionary),
        Mixtures(**{name: arrays[name].astype(kind) for name, kind in _MIXTURES.items()}),
        arrays["stay"].astype(np.float64),
        arrays["occupancy"].astype(np.float64),
        header["bigram"] and Bigram(**header["bigram"]),
        header["grammar"],
        tuple(header["sets"]),
        dict(header["notes"]),
        compensation,
        hybrid,
        float(network["weight"]),
        arrays["equaliser"].astype(np.float32) if "equaliser" in arrays else None,
    )


def _is_consistent(model: AcousticModel) -> bool:
    """Whether all shapes and indices agree. The compiled loops do not check their bounds."""
    mixtures, units, front_end = model.mixtures, model.units, model.front_end
    states, gaussians = len(model.sets) * units.state_count, int(mixtures.offsets[-1])
    contexts = len(units.symbols) if units.has_context else 1
    shapes = [
        (mixtures.offsets, (states + 1,)),
        (mixtures.weights, (gaussians,)),
        (mixtures.means, (gaussians, 3, front_end.static_count)),
        (mixtures.variances, (gaussians, 3, front_end.static_count)),
        (model.self_loops, (states,)),
        (model.occupancy, (states,)),
        (units.table, (contexts, len(units.symbols), contexts, units.table.shape[3])),
    ]
    if (compensation := model.compensation) is not None:
        shapes += [
            (compensation.echoes, (len(compensation.echoes), 26)),
            (compensation.background, (front_end.band_count,)),
            (compensation.direct, (states, front_end.band_count)),
            (compensation.slopes, (states, 2, front_end.band_count)),
            (compensation.reference, (states, 3, front_end.static_count)),
        ]
    if model.equaliser is not None:
        shapes.append((np.log(model.equaliser), (front_end.band_count,)))
    if hybrid := model.hybrid:
        shapes.append((hybrid.log_priors, (units.state_count,)))
        shape = hybrid.network.shape
        fits = shape.inputs == BANDS[hybrid.rate_hz] and shape.outputs == units.state_count
        if not (fits and 0 <= hybrid.colour_frames < np.inf):
            return False
    loops = model.self_loops
    positive = (np.diff(mixtures.offsets), mixtures.weights, mixtures.variances, loops, 1 - loops)
    return bool(
        all(values.shape == wanted and np.isfinite(values).all() for values, wanted in shapes)
        and all((values > 0).all() for values in positive)
        and 0 <= model.network_weight <= 1
        and mixtures.offsets[0] == 0
        and (units.table[..., 0] >= 0).all()
        and units.pronunciations
        and all(variants and all(variants) for variants in units.pronunciations.values())
    )
