"""Impulse responses that are not audio files: the AIR database's MATLAB files, and SOFA (AES69)."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..audio import MAX_CHANNELS, MAX_SAMPLES
from ..errors import DAMAGE, RoomsimError, import_extra
from ..response import ImpulseResponse
from .matlab_files import read_matlab

MAX_SOFA_RESPONSES = 2**16


def read_air(file: Path) -> list[ImpulseResponse]:
    """The samples are in ``h_air``; ``air_info`` holds ``fs`` and, in centimetres, ``distance``."""
    variables = read_matlab(file)
    samples, info = variables.get("h_air"), variables.get("air_info")
    rate_hz, distance_cm = (_air_number(info, name) for name in ("fs", "distance"))
    if not isinstance(samples, np.ndarray) or not math.isfinite(rate_hz):
        raise RoomsimError(f"{file}: lacks h_air or air_info.fs, so it is no AIR file; export it as WAV")
    _check_size(file, samples.size)
    if samples.ndim != 2 or not 0 < min(samples.shape) <= MAX_CHANNELS:
        raise RoomsimError(f"{file}: h_air has the shape {samples.shape}; give 1 to {MAX_CHANNELS} channels")
    channels = samples if samples.shape[0] <= samples.shape[1] else samples.T
    return [
        ImpulseResponse(row.astype(np.float64), round(rate_hz), str(file), channel, _known(distance_cm / 100))
        for channel, row in enumerate(channels)
    ]


def _air_number(info: object, name: str) -> float:
    value = info.get(name) if isinstance(info, dict) else None
    return float(value.item()) if isinstance(value, np.ndarray) and value.size == 1 else math.nan


def read_sofa(file: Path) -> list[ImpulseResponse]:
    """Channels count through the measurements, within each through the receivers, then through the emitters.

    The file is read as netCDF, so that its size is known before it is loaded and old conventions open too.
    """
    netcdf = import_extra("netCDF4", "sofa", f"{file}: reading SOFA")
    try:
        with netcdf.Dataset(file) as sofa:
            if "Data.IR" not in sofa.variables:
                raise RoomsimError(f"{file}: holds no Data.IR; give a SOFA file of impulse responses (FIR)")
            _check_size(file, max(math.prod(variable.shape) for variable in sofa.variables.values()))
            samples = _in_order(sofa["Data.IR"], "MREN")
            count = math.prod(samples.shape[:3])
            if not 0 < count <= MAX_SOFA_RESPONSES:
                raise RoomsimError(
                    f"{file}: holds {count:,} responses; give 1 to {MAX_SOFA_RESPONSES:,} a file"
                )
            rates_hz = _per_response(_in_order(sofa["Data.SamplingRate"], "MRE"), samples)
            delays = _in_order(sofa["Data.Delay"], "MRE") if "Data.Delay" in sofa.variables else np.zeros(1)
            delays = np.rint(np.nan_to_num(_per_response(delays, samples))).clip(0)
            _check_size(file, samples.size + delays.sum())
            distances_m = _per_response(_sofa_distances_m(sofa), samples)
        return [
            ImpulseResponse(
                np.pad(row, (int(delay), 0)), round(rate_hz), str(file), channel, _known(distance_m)
            )
            for channel, (row, rate_hz, delay, distance_m) in enumerate(
                zip(samples.reshape(count, -1), rates_hz, delays, distances_m, strict=True)
            )
        ]
    except RoomsimError:
        raise
    except DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        raise RoomsimError(f"{file}: not readable as SOFA ({cause}); copy it again") from error


def _in_order(variable: Any, order: str) -> Floats:
    """The values with one axis for each of SOFA's dimensions in ``order``; absent ones have size 1."""
    values = np.ma.filled(variable[:].astype(np.float64), np.nan)
    sizes = dict(zip(variable.dimensions, values.shape, strict=True))
    axes = np.argsort([order.find(name) for name in variable.dimensions])
    return values.transpose(axes).reshape([sizes.get(name, 1) for name in order])


def _per_response(values: Floats, samples: Floats) -> Floats:
    return np.broadcast_to(values, samples.shape[:3]).ravel()


def _sofa_distances_m(sofa: Any) -> Floats:
    """From the source to the listener, shape (measurements or 1, 1, emitters or 1)."""
    if not {"SourcePosition", "ListenerPosition"} <= sofa.variables.keys():
        return np.full(1, np.nan)
    path = _cartesian(sofa["SourcePosition"]) - _cartesian(sofa["ListenerPosition"])
    if "E" in sofa["Data.IR"].dimensions and "EmitterPosition" in sofa.variables:
        # Loudspeakers stand relative to the source. Its orientation is taken to be the room's.
        path = path + _cartesian(sofa["EmitterPosition"])
    return np.linalg.norm(path, axis=-1)


def _cartesian(variable: Any) -> Floats:
    positions = _in_order(variable, "MREC")
    if str(getattr(variable, "Type", "")).lower() != "spherical":
        return positions
    azimuth, elevation = np.radians(positions[..., 0]), np.radians(positions[..., 1])
    direction = [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    return positions[..., 2:] * np.stack(direction, axis=-1)


def _known(distance_m: float) -> float | None:
    return float(distance_m) if 0 < distance_m < math.inf else None


def _check_size(file: Path, samples: float) -> None:
    if samples > MAX_SAMPLES:
        raise RoomsimError(f"{file}: larger than the limit of {MAX_SAMPLES:,} samples; split it")
