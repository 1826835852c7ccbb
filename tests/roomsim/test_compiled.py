"""The cache of compiled kernels. Each run is a process of its own, as after an upgrade."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SPEECH = Path(__file__).parents[1] / "compatibility" / "model-v1.flac"
SOURCES = {
    "__init__.py": "",
    "constants.py": """
from typing import NamedTuple
import numpy as np
OFFSET, GAIN, UNUSED = 1, 2, 3
TABLE = np.arange(2000)
class Pair(NamedTuple):
    left: int
    right: int
""",
    "inner.py": '''
from roomsim.compiled import kernel
from .constants import OFFSET
@kernel
def shifted(x, step=10):
    """A docstring."""
    return x + OFFSET + step
@kernel
def squared(x):
    return x * x
@kernel
def factorial(x):
    return 1 if x < 2 else x * factorial(x - 1)
''',
    "outer.py": """
from roomsim.compiled import kernel
from . import constants
from .constants import TABLE
from .inner import factorial, shifted, squared
@kernel
def by_constant(x):
    return shifted(x, 0)
@kernel
def by_kernel(x):
    return squared(x)
@kernel
def by_module(x):
    return x * constants.GAIN
@kernel
def by_table(x):
    return TABLE[1000 + x]
@kernel
def by_field(pair):
    return pair.left
@kernel
def untouched(x):
    return factorial(x)
""",
}
FIRST = {"by_constant": 4, "by_kernel": 9, "by_module": 6, "by_table": 1003, "by_field": 7, "untouched": 6}
CALL_ALL = f"""
import json
from small import constants, outer
kernels = {{name: getattr(outer, name) for name in {list(FIRST)}}}
results = {{name: each(constants.Pair(7, 8) if name == "by_field" else 3) for name, each in kernels.items()}}
print(json.dumps([results, [name for name, each in kernels.items() if each.stats.cache_misses]]))
"""
# It prints the kernels that it could load. One that needs a symbol of the compiler's would crash it.
LOAD_ALL = """
import importlib, pathlib, pkgutil, sys, numba
numba.core.cpu.CPUContext.load_additional_registries = lambda _: sys.exit("the compiler was set up")
packages = map(importlib.import_module, sys.argv[1:])
for found in [each for top in packages for each in pkgutil.walk_packages(top.__path__, top.__name__ + ".")]:
    if "kernel\\ndef " in pathlib.Path(found.module_finder.find_spec(found.name).origin).read_text("utf-8"):
        for name, each in vars(importlib.import_module(found.name)).items():
            if isinstance(each, numba.core.dispatcher.Dispatcher) and each.__module__ == found.name:
                files = pathlib.Path(each.stats.cache_path).glob(f"{found.name.split('.')[-1]}.{name}.*")
                if [file for file in files if each._cache.load(file, each.targetctx)]:
                    print(f"{found.name}.{name}")
"""


def run(folder, code, *arguments, **variables):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    outcome = subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr
    return outcome.stdout


def run_small(folder, code, *arguments):
    """The cache lies in the package, and Python's own cache cannot hide a quick edit."""
    return run(folder, code, *arguments, NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1")


def call_all(folder):
    """The kernels' results, and the names of those that had to be compiled."""
    return json.loads(run_small(folder, CALL_ALL))


def edit(folder, name, old, new):
    file = folder / "small" / name
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


@pytest.fixture(scope="module")
def compiled_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "small").mkdir()
    for name, text in SOURCES.items():
        (folder / "small" / name).write_text(text)
    assert call_all(folder) == [FIRST, list(FIRST)]
    return folder


@pytest.fixture
def folder(compiled_once, tmp_path):
    return shutil.copytree(compiled_once, tmp_path / "copy")


def test_a_change_in_another_file_reaches_the_kernels_that_use_it_and_no_others(folder):
    edit(folder, "constants.py", "= 1, 2, 3", "= 5, 4, 3")
    edit(folder, "constants.py", "np.arange(2000)", "np.arange(2000)\nTABLE[1003] = -1")
    edit(folder, "constants.py", "left: int\n    right: int", "right: int\n    left: int")
    edit(folder, "inner.py", "x * x", "x + x")
    changed = {"by_constant": 8, "by_kernel": 6, "by_module": 12, "by_table": -1, "by_field": 8}
    assert call_all(folder) == [FIRST | changed, list(changed)]


def test_comments_docstrings_and_unused_names_compile_nothing(folder):
    edit(folder, "constants.py", "= 1, 2, 3", "= 1, 2, 30")
    edit(folder, "inner.py", "A docstring.", "Other words,\n    on two lines.")
    edit(folder, "outer.py", "    return", "    # A comment.\n    return")
    assert call_all(folder) == [FIRST, []]


def test_damaged_files_are_rebuilt(folder):
    damages = {
        "by_constant": lambda content: b"",
        "by_kernel": lambda content: content[: len(content) // 2],
        "by_module": lambda content: content[:500] + bytes(500) + content[1000:],
        "by_table": lambda content: b"not a kernel",
    }
    for name, damage in damages.items():
        [file] = folder.rglob(f"outer.{name}.*")
        file.write_bytes(damage(file.read_bytes()))
    assert call_all(folder) == [FIRST, list(damages)]
    assert call_all(folder) == [FIRST, []]


def test_a_file_that_cannot_be_written_only_costs_time(folder):
    [file] = folder.rglob("outer.by_module.*")
    file.unlink()
    file.mkdir()
    assert call_all(folder) == [FIRST, ["by_module"]]


def test_the_check_of_loading_tells_a_warm_cache_from_a_cold_one(folder):
    assert {f"small.outer.{name}" for name in FIRST} <= set(run_small(folder, LOAD_ALL, "small").split())
    shutil.rmtree(folder / "small" / "__pycache__")
    assert run_small(folder, LOAD_ALL, "small") == ""


WORK = """
import gc, sys, numba
from roomsim import read_audio
from roomsim.analysis import analyze
from roomsim.asr import Adaptation, dereverberate, recognize
from roomsim.datasets import active_level_db, reverberate
from roomsim.simulate import Room, simulate

[response] = simulate(Room.box((4, 3, 2.5), t60_s=0.5), (1, 1, 1.5), (3, 2, 1.2))
analyze(response)
heard = reverberate(read_audio(sys.argv[1]), response)
active_level_db(heard)
recognize(dereverberate(heard), adaptation=Adaptation(method="auto"))
for each in gc.get_objects():
    if issubclass(type(each), numba.core.dispatcher.Dispatcher) and each.signatures:
        if each.__module__.startswith("roomsim."):
            print(f"{each.__module__}.{each.__name__}")
"""


def test_every_cached_kernel_loads_without_the_compiler(tmp_path):
    """The work fills a cold cache with the main kernels. What other tests have left there is loaded too."""
    used = set(run(tmp_path, WORK, SPEECH).split())
    assert {"simulate", "analysis", "datasets", "asr"} <= {name.split(".")[1] for name in used}
    # In an editable install, a walk through roomsim does not enter the other folders.
    packages = ("roomsim", "roomsim.measure", "roomsim.datasets", "roomsim.asr")
    assert used <= set(run(tmp_path, LOAD_ALL, *packages).split())
