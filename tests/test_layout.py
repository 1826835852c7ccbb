"""The rules of docs/architecture.md."""

import ast
import importlib
import re
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

from roomsim.asr import METHODS
from roomsim.cli.main import COMMANDS

CHECKOUT = Path(__file__).parents[1]
MAY_IMPORT = {
    "roomsim": set(),
    "measure": {"roomsim"},
    "datasets": {"roomsim"},
    "asr": {"roomsim", "datasets"},
    "cli": {"roomsim", "measure", "datasets", "asr"},
}
PUBLIC = [
    "",
    ".parallel",
    ".simulate",
    ".analysis",
    ".measure",
    ".datasets",
    ".asr",
    ".asr.validation",
    ".asr.htk",
    ".asr.plots",
]


def modules():
    for folder in ("roomsim", "measure", "datasets", "asr"):
        for file in (CHECKOUT / folder).rglob("*.py"):
            parts = file.relative_to(CHECKOUT).parent.parts
            yield file, ".".join(parts if folder == "roomsim" else ("roomsim", *parts))


def layer(name):
    second = [*name.split("."), ""][1]
    return second if second in MAY_IMPORT else "roomsim"


def test_imports_follow_the_table():
    crossings = set()
    for file, package in modules():
        own = "cli" if file.name == "__main__.py" else layer(package)
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            names = (
                [alias.name for alias in node.names] if isinstance(node, ast.Import | ast.ImportFrom) else []
            )
            if isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                names = [f"{base}.{name}" for name in names]
            for name in names:
                assert name.split(".")[0] not in ("asr", "datasets", "measure"), file
                if name.startswith("roomsim") and layer(name) != own:
                    assert layer(name) in MAY_IMPORT[own], f"{file} imports {name}"
                    crossings.add((own, layer(name)))
    assert ("asr", "datasets") in crossings


def test_the_wheel_lists_every_package():
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))
    assert set(settings["tool"]["setuptools"]["packages"]) == {package for _, package in modules()}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_those_in_the_manual(name):
    """A released name is never withdrawn, so docs/api.md is also the record of what was promised."""
    module = importlib.import_module("roomsim" + name)
    manual = (CHECKOUT / "docs" / "api.md").read_text(encoding="utf-8")
    section = manual.split(f"## `roomsim{name}`\n")[1].split("\n## ")[0]
    first_cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(first_cells))) == set(module.__all__)
    assert all(hasattr(module, each) for each in module.__all__)


def test_the_manual_lists_every_method():
    manual = (CHECKOUT / "docs" / "adaptation.md").read_text(encoding="utf-8")
    for name, method in METHODS.items():
        assert f"| `{name}` | {method.summary} | {method.room} |" in manual


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    outcome = cli(command, "--help")
    assert outcome.status == 0
    assert outcome.out.startswith(f"Usage: roomsim {command}")


def test_help_loads_no_heavy_library():
    code = "import sys; from roomsim.cli.main import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "typer" in loaded
    assert not {"scipy", "numba", "matplotlib", "sounddevice"} & set(loaded)
