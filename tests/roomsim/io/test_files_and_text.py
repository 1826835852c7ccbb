import json

import numpy as np
import pytest

from roomsim import RoomsimError
from roomsim.io.files import atomic_path, to_json
from roomsim.io.text import inert_cell, read_text, restore_cell


def test_an_interrupted_write_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "kept") as temporary:
        temporary.write_text("half of the n")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("kept", "old")]


def test_json_is_strict():
    assert json.loads(to_json({"a": np.array([1, np.nan]), "b": (-np.inf, np.int8(2))})) == {
        "a": [1, None],
        "b": [None, 2],
    }


def test_cells_are_inert_and_come_back():
    random = np.random.default_rng(0)
    for _ in range(300):
        text = "".join(random.choice(list("'=+-@a \t"), random.integers(5)))
        assert not inert_cell(text).startswith(tuple("=+-@\t"))
        assert restore_cell(inert_cell(text)) == text


def test_binary_data_is_not_text(tmp_path):
    (tmp_path / "file").write_bytes(b"RIFF\x00\x01 some more bytes")
    with pytest.raises(RoomsimError, match="binary"):
        read_text(tmp_path / "file")
