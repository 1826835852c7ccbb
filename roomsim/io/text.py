"""Reading text files as people save them, and keeping spreadsheets from running text as a formula."""

import codecs
import gzip
import io
import json
import re
import zlib
from pathlib import Path
from typing import Any

from ..errors import RoomsimError, warn
from .files import PathLike, existing_file, read_bytes

MAX_TEXT_BYTES = 256 * 2**20

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def text_bytes(file: Path) -> bytes:
    """The content of a text file, unpacked if it is gzipped."""
    too_large = RoomsimError(f"{file}: larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB for text files")
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise too_large
    data = read_bytes(file)
    try:
        if data.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
                data = packed.read(MAX_TEXT_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise RoomsimError(f"{file}: the gzip file is damaged or truncated; copy it again") from error
    if len(data) > MAX_TEXT_BYTES:
        raise too_large
    return data


def read_text(path: PathLike) -> str:
    """Read UTF-8, UTF-16, UTF-32 or (with a warning) Windows-1252, gzipped or not. Lines end in ``\\n``."""
    file = existing_file(path)
    try:
        text = _decode(text_bytes(file), file)
    except UnicodeError as error:
        raise RoomsimError(f"{file}: not text in a known encoding; save it as UTF-8") from error
    if "\0" in text:
        raise RoomsimError(f"{file}: holds binary data, not text; check that it is the right file")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, file: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    even_zeros, odd_zeros = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even_zeros, odd_zeros) > len(data[:400]) / 4:
        return data.decode("utf-16-le" if odd_zeros > even_zeros else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252")
    if "\0" not in text:
        warn(f"{file}: not UTF-8, so it was read as Windows-1252; save it as UTF-8 if letters look wrong")
    return text


def read_json(path: PathLike) -> Any:
    try:
        return json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise RoomsimError(f"{path}: not valid JSON: {error}") from error


def inert_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if re.match(r"'*[=+\-@\t\r]", text) else text


def restore_cell(cell: str) -> str:
    """Undo `inert_cell`."""
    return cell[1:] if re.match(r"'+[=+\-@\t\r]", cell) else cell
