"""Reading the real arrays, texts and plain structs in a MATLAB file of version 5 to 7.3.

SciPy's reader trusts a file's type codes, and one damaged byte can crash the process.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DAMAGE, RoomsimError, import_extra
from .files import read_bytes

MAX_MATLAB_BYTES = 2**28  # once unpacked

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}  # by the end of the header
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_COMPRESSED = 15
_HDF5_VERSIONS = (b"\0\2IM", b"\2\0MI")
_DEEPEST = 8
_STRUCT_CLASS = 2
_TEXT_CLASS = 4
_ENCODINGS = {2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16"}
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800


def read_matlab(file: Path) -> dict[str, Any]:
    """Variables by name: an array, a str, a dict for a struct, or None for any other kind."""
    if file.stat().st_size > MAX_MATLAB_BYTES:
        raise _too_large(file)
    content = memoryview(read_bytes(file))
    order = _BYTE_ORDERS.get(bytes(content[_HEADER_BYTES - 4 : _HEADER_BYTES]))
    if bytes(content[_HEADER_BYTES - 4 : _HEADER_BYTES]) in _HDF5_VERSIONS:
        return _read_hdf5(file)
    if order is None:
        raise RoomsimError(f"{file}: not a MATLAB file of version 5 to 7.3; save it with -v7, or as WAV")
    variables, allowance = {}, MAX_MATLAB_BYTES
    try:
        for code, body in _elements(content[_HEADER_BYTES:], order):
            if code == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(body, allowance + 1)
                allowance -= len(unpacked)
                if allowance < 0:
                    break
                ((_, body),) = _elements(memoryview(unpacked), order)
            name, value = _variable(body, order)
            variables[name] = value
    except (ValueError, LookupError, RecursionError, struct.error, zlib.error) as error:
        raise _damaged(file) from error
    if allowance < 0:
        raise _too_large(file)
    return variables


def _read_hdf5(file: Path) -> dict[str, Any]:
    """Read version 7.3, which is HDF5 and stores every array transposed."""
    h5py = import_extra("h5py", "matlab", f"{file}: reading MATLAB's version 7.3")
    allowance = MAX_MATLAB_BYTES

    def value_of(node: Any, depth: int) -> Any:
        nonlocal allowance
        allowance -= 1024  # links can make a small file hold endless nodes
        if allowance < 0:
            raise _too_large(file)
        if isinstance(node, h5py.Group):
            # Other links, like external and virtual data, would lead out of the file.
            names = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)]
            return {
                name: value_of(node[name], depth + 1) for name in names if name[0] != "#" and depth < _DEEPEST
            }
        if node.dtype.kind not in "fiu" or node.external or node.is_virtual or node.attrs.get("MATLAB_empty"):
            return None
        allowance -= node.size * node.dtype.itemsize
        if allowance < 0:
            raise _too_large(file)
        values = np.asarray(node[()]).T
        is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
        return values.astype("<u2").tobytes().decode("utf-16-le", "replace") if is_text else values

    try:
        with h5py.File(file, "r") as root:
            return dict(value_of(root, 0))
    except RoomsimError:
        raise
    except DAMAGE as error:
        raise _damaged(file) from error


def _damaged(file: Path) -> RoomsimError:
    return RoomsimError(f"{file}: the MATLAB file is damaged or truncated; copy it again")


def _too_large(file: Path) -> RoomsimError:
    return RoomsimError(f"{file}: larger than the limit of {MAX_MATLAB_BYTES // 2**20} MiB; export it as WAV")


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type code and body of each element in turn."""
    while len(content):
        code, size = struct.unpack_from(f"{order}II", content)
        if code >> 16:  # a small element, whose size and body share the tag's eight bytes
            yield code & 0xFFFF, content[4:8][: code >> 16]
            content = content[8:]
            continue
        if not code or 8 + size > len(content):
            raise ValueError("not a whole element")
        yield code, content[8 : 8 + size]
        content = content[8 + size + (0 if code == _COMPRESSED else -size % 8) :]


def _variable(matrix: memoryview, order: str) -> tuple[str, Any]:
    if not len(matrix):
        return "", None
    parts = _elements(matrix, order)
    (_, flag_bytes), (_, dimensions), (_, name) = islice(parts, 3)
    (flags,) = struct.unpack_from(f"{order}I", flag_bytes)
    value: Any = None
    if flags & 0xFF in _NUMERIC_CLASSES and not flags & _COMPLEX_FLAG:
        ((code, numbers),) = parts
        shape = np.frombuffer(dimensions, f"{order}i4")
        value = np.frombuffer(numbers, order + _NUMBERS[code]).reshape(shape, order="F")
    elif flags & 0xFF == _TEXT_CLASS:
        code, letters = next(parts, (2, matrix[:0]))
        encoding = _ENCODINGS.get(code, "latin-1").replace("16", "16-le" if order == "<" else "16-be")
        value = bytes(letters).decode(encoding, "replace")
    elif flags & 0xFF == _STRUCT_CLASS:
        (_, width_bytes), (_, names) = islice(parts, 2)
        (width,) = struct.unpack(f"{order}i", width_bytes)
        fields = (_text(names[start : start + width]) for start in range(0, len(names), width))
        # Of an array of structs, this keeps the first.
        value = {field: _variable(body, order)[1] for field, (_, body) in zip(fields, parts, strict=False)}
    return _text(name), value


def _text(content: memoryview) -> str:
    return bytes(content).partition(b"\0")[0].decode("latin-1")
