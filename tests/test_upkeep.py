"""What CONTRIBUTING.md says of the version, the Makefile and the data folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import roomsim

CHECKOUT = Path(__file__).parents[1]


def run(*command, folder, **variables):
    """Apart from the make and the pytest that run this test."""
    outer = ("MAKE", "MFLAGS", "PYTEST_", "ROOMSIM_DATA")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(outer)}
    return subprocess.run(command, cwd=folder, env=environment | variables, capture_output=True, text=True)


def test_the_copies_of_the_version_agree(cli):
    citation = (CHECKOUT / "CITATION.cff").read_text(encoding="utf-8")
    assert re.findall(r"^version: (.*)", citation, re.MULTILINE) == [roomsim.__version__]
    assert cli("--version").out == f"roomsim {roomsim.__version__}\n"


def test_the_links_for_contributors_lead_somewhere():
    targets = re.findall(r"\]\(([^)#]+)", (CHECKOUT / "CONTRIBUTING.md").read_text(encoding="utf-8"))
    assert "docs/architecture.md" in targets
    assert [target for target in targets if not (CHECKOUT / target).exists()] == []


def test_the_lowest_versions_are_read_from_the_project(tmp_path):
    shutil.copytree(CHECKOUT / ".ci", tmp_path / ".ci")
    (tmp_path / "pyproject.toml").write_text(
        '[project]\ndependencies = ["a-b>=1.2", "c <3, >= 2.0.1", "free"]\n'
        '[project.optional-dependencies]\nmore = ["d[e]>=4", "pinned==5", "f; python_version >= \'3\'"]\n'
    )
    assert run(sys.executable, ".ci/lowest.py", folder=tmp_path).stdout == "a-b==1.2\nc==2.0.1\nd==4\n"


# It claims a version, makes environments that hold a copy of it, and notes each use of pip.
MOCK_PYTHON = """#!/bin/sh
case "$1 $2" in
"--version ") echo "Python 3.{minor}.0" ;;
"-c "*) exec "{real}" -c "import sys; sys.version_info = (3, {minor}, 0); $2" ;;
"-m venv") [ "$3" != --clear ] || {{ shift; rm -rf "$3"; }}
  mkdir -p "$3/bin"; cp -n "$0" "$3/bin/python"; touch "$3/pyvenv.cfg" ;;
"-m pip") echo 3.{minor} >> installs ;;
esac
"""


@pytest.fixture
def make(tmp_path):
    if not shutil.which("make"):
        pytest.skip("needs make")
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(CHECKOUT / name, tmp_path)
    for minor in (9, 11):
        (tmp_path / f"python3.{minor}").write_text(MOCK_PYTHON.format(minor=minor, real=sys.executable))
        (tmp_path / f"python3.{minor}").chmod(0o755)
    return lambda target, version: run("make", target, f"PYTHON=./python{version}", folder=tmp_path)


@pytest.mark.parametrize("target", ["demo", "test", "test-lowest", "lint", "docs", "bench"])
@pytest.mark.parametrize(("version", "found"), [("3.9", "Python 3.9.0"), ("4", "missing")])
def test_make_refuses_an_old_or_missing_python_first(tmp_path, make, target, version, found):
    outcome = make(target, version)
    assert outcome.returncode == 2
    assert f"needs Python 3.11 or later, but ./python{version} is {found}." in outcome.stderr
    assert f"make {target} PYTHON=python3.11" in outcome.stderr
    assert not list(tmp_path.glob(".venv*"))


def test_make_replaces_an_old_pythons_environment_and_keeps_a_good_one(tmp_path, make):
    run("./python3.9", "-m", "venv", ".venv", folder=tmp_path)
    (tmp_path / ".venv" / "docs.ready").touch()
    assert make("docs", "3.9").returncode == 2
    for version in ("3.11", "3.11", "3.9"):
        assert make("docs", version).returncode == 0
        assert (tmp_path / "installs").read_text() == "3.11\n"


SUITE = """
import pytest

@pytest.mark.parametrize("number", range(3))
def test_real(data, number):
    assert data.is_dir()

def test_late(request):
    assert request.getfixturevalue("data").is_dir()

def test_other():
    pytest.skip("another reason")
"""


@pytest.fixture
def run_suite(tmp_path):
    tests = tmp_path / "clone" / "tests"
    tests.mkdir(parents=True)
    shutil.copy(CHECKOUT / "tests" / "conftest.py", tests)
    (tests / "test_some.py").write_text(SUITE)
    command = (sys.executable, "-m", "pytest", "-q", "tests")
    return lambda *options, **variables: run(*command, *options, folder=tests.parent, CI="true", **variables)


def test_without_the_data_folder_its_tests_skip_and_are_counted(run_suite):
    outcome = run_suite("-n", "1")
    assert outcome.returncode == 0
    assert "lack of the data folder: 4." in outcome.stdout


@pytest.mark.parametrize(("folder", "named"), [("shared/data", ""), ("elsewhere", "../elsewhere")])
def test_with_the_data_folder_they_all_run(tmp_path, run_suite, folder, named):
    (tmp_path / folder).mkdir(parents=True)
    printed = run_suite(ROOMSIM_DATA=named).stdout
    assert "4 passed, 1 skipped" in printed and "data folder" not in printed


def test_only_a_missing_part_of_the_data_folder_skips(tmp_path, run_suite):
    (tmp_path / "shared" / "data" / "rirs").mkdir(parents=True)
    (tmp_path / "clone" / "tests" / "test_some.py").write_text(
        "def test_part(data): assert (data / 'speech' / 'voices' / 'list.tsv').exists()\n"
        "def test_file_part(data): assert (data / 'rirs/reference.csv').exists()\n"
        "def test_present(data): assert (data / 'rirs').exists()\n"
        "def test_mistyped(data): assert (data / 'rirs' / 'ofice').exists()\n"
    )
    printed = run_suite().stdout
    assert "1 failed, 1 passed, 2 skipped" in printed and "lack of the data folder: 2." in printed


def test_a_named_data_folder_must_exist(tmp_path, run_suite):
    (tmp_path / "shared" / "data").mkdir(parents=True)
    outcome = run_suite(ROOMSIM_DATA="mistyped")
    assert outcome.returncode != 0
    assert "ROOMSIM_DATA is mistyped, which is no folder" in outcome.stderr
