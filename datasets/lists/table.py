"""Parsing a speech list that is a table, whatever its separator, quoting, title rows and column names."""

import csv
import io
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from roomsim.errors import RoomsimError
from roomsim.io.audio_files import AUDIO_SUFFIXES
from roomsim.io.text import restore_cell

Row = tuple[int, list[str]]  # a line number and its cells

# Other tools' names for our columns. An earlier name wins when a list has several.
_ALIASES = {
    "path": ("path", "file_path", "filepath", "audio_path", "audio_filepath", "wav_filename", "wav_path",
             "filename", "file_name", "file", "wav", "audio", "audio_file", "wav_file"),
    "text": ("text", "transcript", "transcription", "sentence", "words", "wrd", "normalized_text",
             "text_normalized", "normalized_transcription", "raw_text", "raw_transcription", "txt"),
    "speaker": ("speaker", "speaker_id", "spk", "spk_id", "client_id"),
    "gender": ("gender", "sex"),
}  # fmt: skip
_SEPARATORS = "\t,;|"
_MAX_TITLE_LINES = 30
_SUFFIX = "(?:" + "|".join(re.escape(suffix) for suffix in sorted(AUDIO_SUFFIXES)) + ")"
_AUDIO_NAME = re.compile(_SUFFIX + r"\s*$", re.IGNORECASE)
_AUDIO_CELL = re.compile(_SUFFIX + r'"?\s*(?:[\t,;|]|$)', re.IGNORECASE | re.MULTILINE)


def parse_table(text: str, file: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each row's place in the file and its cells by column name, of which one is ``path``."""
    separator, header, skipped = _find_header(text, file)
    body = "".join(text.split("\n", skipped)[skipped:])
    names = column_names(header, f"{file}, line {skipped}")
    for line, cells in _rows(body, separator, skipped, file):
        if not any(cells) or cells == header or _is_comment(cells):
            continue
        if any(cells[len(names) :]):
            raise RoomsimError(
                f"{file}, line {line}: {len(cells)} cells for {len(names)} columns; name every column "
                f"in a header row, and put quotes around cells that hold {separator!r}"
            )
        cells += [""] * (len(names) - len(cells))
        restored = (restore_cell(cell) if "'" in cell else cell for cell in cells)
        row = {name: cell for name, cell in zip(names, restored, strict=False) if name}
        yield f"{file}, line {line}", row


def is_audio_name(cell: str) -> bool:
    return bool(_AUDIO_NAME.search(cell))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(map(_AUDIO_NAME.search, cells))


@lru_cache(maxsize=1024)
def _key(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip("# ").lower())


def _find_header(text: str, file: Path) -> tuple[str, list[str], int]:
    """The separator, the header's cells, and the number of lines before the first row."""
    for index, line in enumerate(text.split("\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES]):
        splits = {mark: _split_line(line, mark) for mark in _SEPARATORS}
        for separator, cells in splits.items():
            if any(_key(cell) in _ALIASES["path"] for cell in cells) and not _AUDIO_CELL.search(line):
                return separator, cells, index + 1
        for separator, cells in splits.items():
            # With no header, only a path and a transcript can be told apart.
            if cells and _AUDIO_NAME.search(cells[0]) and not line.startswith("#"):
                return separator, ["path", "text"][: len(cells)], index
    raise RoomsimError(
        f"{file}: not a speech list, for no header names a 'path' column; "
        "begin it with the line: path<TAB>text"
    )


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def column_names(header: list[str], place: str) -> list[str]:
    names = [_key(cell) for cell in header]
    for ours, aliases in _ALIASES.items():
        found = next((alias for alias in aliases if alias in names), None)
        names = [ours if name == found else name for name in names]
    for name in _ALIASES:
        if names.count(name) > 1:
            raise RoomsimError(f"{place}: two columns are named {name!r}; rename one")
    return names


def _rows(body: str, separator: str, skipped: int, file: Path) -> Iterator[Row]:
    try:
        # A first pass is needed, because a stray quotation mark anywhere changes how the whole file is read.
        for _ in _quoted_rows(body, separator, skipped, file):
            pass
    except RoomsimError:
        if separator != "\t":
            raise
        # Scripts write tab-separated files without quoting, so there a quotation mark is just text.
        lines = enumerate(body.split("\n"), skipped + 1)
        return ((number, [cell.strip() for cell in line.split("\t")]) for number, line in lines)
    return _quoted_rows(body, separator, skipped, file)


def _quoted_rows(body: str, separator: str, skipped: int, file: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for cells in reader:
            spans_lines = skipped + reader.line_num > line
            if spans_lines and any("\n" in cell and _AUDIO_CELL.search(cell) for cell in cells):
                raise csv.Error("a quoted cell swallows the next row")
            yield line, [cell.strip() for cell in cells]
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise RoomsimError(f"{file}, line {line}: {error}; check its quotation marks") from error
