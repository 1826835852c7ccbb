"""Run mypy on the source, arranged in a temporary tree as the wheel arranges it."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]

with tempfile.TemporaryDirectory() as tree:
    skip = shutil.ignore_patterns("__pycache__")
    shutil.copytree(CHECKOUT / "roomsim", Path(tree, "roomsim"), ignore=skip)
    for package in ("measure", "datasets", "asr"):
        shutil.copytree(CHECKOUT / package, Path(tree, "roomsim", package), ignore=skip)
    options = ["--config-file", CHECKOUT / "pyproject.toml", "--cache-dir", CHECKOUT / ".mypy_cache"]
    sys.exit(subprocess.run([sys.executable, "-m", "mypy", *options, "roomsim"], cwd=tree).returncode)
