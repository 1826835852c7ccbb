"""What a command loads and says before it gets to work."""

import ast
import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

import roomsim.asr

SPEECH = Path(__file__).parents[1] / "compatibility" / "model-v1.flac"


def run(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, capture_output=True, text=True, check=True, env={**os.environ, **environment}
    )


def test_only_the_first_run_compiles_and_says_so(tmp_path):
    arguments = ["recognize", str(SPEECH)]
    code = f"import sys; from roomsim.cli.main import main; main({arguments}); print(*sys.modules)"
    first, second = (run(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("Compiling") == 1
    assert second.stderr == ""
    assert second.stdout.splitlines()[0] == first.stdout.splitlines()[0]
    slow = {"scipy.special", "scipy.interpolate", "scipy.linalg", "scipy.fft", "roomsim.asr.training"}
    assert not slow & set(second.stdout.split())


@pytest.mark.parametrize("package", ["roomsim.analysis", "roomsim.asr", "roomsim.datasets"])
def test_a_lazy_package_loads_no_module_yet_and_shows_its_names_to_type_checkers(package):
    loaded = run(f"import sys, {package}; print(*sys.modules)").stdout.split()
    assert [name for name in loaded if name.startswith(package)] == [package]
    module = importlib.import_module(package)
    stub = ast.parse(Path(module.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    assert sorted(ast.literal_eval(stub.body[-1].value)) == module.__all__


def test_a_file_is_recognised_alike_alone_and_among_many():
    audio = roomsim.read_audio(SPEECH)
    sounds = [roomsim.Audio(audio.samples[40 * cut :], audio.rate_hz) for cut in range(20)]
    for sound, among in zip(sounds, roomsim.asr.recognize(sounds).utterances, strict=True):
        (alone,) = roomsim.asr.recognize(sound).utterances
        assert among.words == alone.words
        assert among.log_likelihood == pytest.approx(alone.log_likelihood, rel=1e-5)
