"""Accuracy against AcouPar and known decays, and speed against pyrato."""

import csv
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyfar
import pyrato
from harness import best_time_s, data_folder, print_table
from pyroomacoustics.experimental import measure_rt60

from roomsim import ImpulseResponse, RoomsimError, read_responses
from roomsim.analysis import analyze
from roomsim.analysis.analyzer import DIRECT_WINDOW_S
from roomsim.analysis.band_analysis import analyze_band
from roomsim.analysis.bands import fractional_octave
from roomsim.analysis.excerpt import excerpt_of
from roomsim.arrays import Floats

OCTAVES_HZ = (250, 500, 1000, 2000, 4000)
COLUMNS = {"edt": "edt_s", "t20": "t20_s", "t30": "t30_s", "c50": "c50_db", "c80": "c80_db"}
RATE_HZ = 16000


def ours(response: ImpulseResponse) -> Floats:
    """Shape (octaves, columns), with NaN for a value that was not given."""
    bands = [band for band in analyze(response).bands if band.center_hz in OCTAVES_HZ]
    return np.array([[getattr(band, name) for name in COLUMNS.values()] for band in bands], float)


def same_octaves(response: ImpulseResponse) -> None:
    """The work that `theirs` does, and not the other bands that `analyze` always adds."""
    if excerpt := excerpt_of(response, DIRECT_WINDOW_S):
        for center in OCTAVES_HZ:
            analyze_band(excerpt, fractional_octave(center, 3))


def pyrato_values(signal: pyfar.Signal, smoothing: float | str) -> list[float]:
    """NaN throughout where it raises."""
    try:
        curve = pyrato.edc.energy_decay_curve_chu_lundeby(signal, smoothing_parameter=smoothing)
        times = [
            pyrato.parameters.reverberation_time_linear_regression(curve, T=t) for t in ("EDT", "T20", "T30")
        ]
        clarities = [pyrato.parameters.clarity(curve, limit_ms) for limit_ms in (50, 80)]
    except (IndexError, ValueError):
        return [np.nan] * len(COLUMNS)
    return [float(np.ravel(value)[0]) for value in times + clarities]


def theirs(response: ImpulseResponse) -> Floats:
    """The same values by the same method, with filters of the same order."""
    signal = pyfar.Signal(response.samples, response.rate_hz)
    bands = pyfar.dsp.filter.fractional_octave_bands(signal, 1, frequency_range=(250, 4000), order=5)
    return np.array([pyrato_values(bands[index], center) for index, center in enumerate(OCTAVES_HZ)])


def agreement(found: Floats, reference: Floats) -> list[str]:
    errors = np.hstack([20 * (found / reference - 1)[:, :3], (found - reference)[:, 3:]])
    close, counts = (np.abs(errors) <= 1).sum(axis=0), np.isfinite(reference).sum(axis=0)
    shares = [
        f"{hits} of {count} ({100 * hits / count:.1f} %)" for hits, count in zip(close, counts, strict=True)
    ]
    return [*shares, str(np.isnan(found).all(axis=1).sum())]


def measured_rooms(rirs: Path) -> None:
    with (rirs / "reference.csv").open(newline="") as file:
        rows = {(row["file"], int(row["band_hz"])): row for row in csv.DictReader(file)}
    names = sorted({name for name, _ in rows})
    responses = [read_responses(rirs / name)[0] for name in names]
    reference = np.array(
        [
            [float(rows[name, center][key] or "nan") for key in COLUMNS]
            for name in names
            for center in OCTAVES_HZ
        ]
    )
    tools = {"roomsim": ours, "pyrato": theirs}

    def run(tool: Callable[[ImpulseResponse], Floats]) -> Floats:
        return np.vstack([tool(response) for response in responses])

    print_table(
        "Octave bands within 5 % or 1 dB of AcouPar",
        ["tool", "EDT", "T20", "T30", "C50", "C80", "bands without any value"],
        ([name, *agreement(run(tool), reference)] for name, tool in tools.items()),
    )
    ours_s, theirs_s = (best_time_s(partial(run, tool)) for tool in tools.values())
    same_s = best_time_s(lambda: [same_octaves(response) for response in responses])
    broadband_s = best_time_s(lambda: [analyze(response, bands="none") for response in responses])
    command = [sys.executable, "-m", "roomsim", "analyze", responses[-1].origin]
    command_s = best_time_s(lambda: subprocess.run(command, check=True, capture_output=True))
    print_table(
        f"Analysing {len(responses)} measured responses",
        ["work", "time (s)", "times pyrato's speed"],
        [
            ["pyrato: five octaves, five values each", f"{theirs_s:.2f}", "1"],
            ["roomsim: the same octaves, all values", f"{same_s:.2f}", f"{theirs_s / same_s:.1f}"],
            ["roomsim: eight octaves and broadband, all values", f"{ours_s:.2f}", f"{theirs_s / ours_s:.1f}"],
            ["roomsim: broadband alone", f"{broadband_s:.3f}", ""],
            ["`roomsim analyze` on one file, start-up included", f"{command_s:.2f}", ""],
        ],
    )


def known_decays() -> None:
    times_s = np.arange(round(1.5 * RATE_HZ)) / RATE_HZ
    fade = np.minimum(2 - 2 * times_s / times_s[-1], 1)
    cases: dict[str, Callable[[Floats, Floats], Floats]] = {
        "no noise": lambda decay, _: decay,
        "noise at −45 dB": lambda decay, noise: decay + noise,
        "the same, a second of zeros appended": lambda decay, noise: np.pad(decay + noise, (0, RATE_HZ)),
        "the same, second half faded out": lambda decay, noise: (decay + noise) * fade,
        "the same, DC at −30 dB": lambda decay, noise: decay + noise + 0.03,
        "noise at −25 dB": lambda decay, noise: decay + 10 * noise,
    }
    tools: dict[str, Callable[[Floats], float | None]] = {
        "roomsim `t60_s`": lambda x: analyze(ImpulseResponse(x, RATE_HZ), bands="none").broadband.t60_s,
        "pyrato T20": lambda x: pyrato_values(pyfar.Signal(x, RATE_HZ), "broadband")[1],
        "pyroomacoustics, 20 dB": lambda x: measure_rt60(x, RATE_HZ, decay_db=20),
    }
    noises = np.random.default_rng(0).normal(size=(20, 2, len(times_s)))
    draws = [(carrier * 10 ** (-6 * times_s), floor * 10 ** (-45 / 20)) for carrier, floor in noises]
    print_table(
        f"A decay of 0.5 s: lowest and highest estimate of {len(draws)} (s)",
        ["case", *tools],
        (
            [name, *(span([tool(case(*draw)) for draw in draws]) for tool in tools.values())]
            for name, case in cases.items()
        ),
    )


def span(estimates: Sequence[float | None]) -> str:
    given = [value for value in estimates if value is not None and np.isfinite(value)]
    if not given:
        return "no value"
    missing = len(estimates) - len(given)
    return f"{min(given):.2f} to {max(given):.2f}" + (f", {missing} without a value" if missing else "")


def is_refused(response: ImpulseResponse) -> bool:
    try:
        analyze(response, bands="none")
    except RoomsimError:
        return True
    return False


def refusals(data: Path) -> None:
    folders = {
        "single digits": "speech/digits/dev",
        "AN4 utterances": "speech/an4/test",
        "measured responses": "rirs",
    }
    verdicts = {
        name: [is_refused(r) for r in read_responses(data / folder)] for name, folder in folders.items()
    }
    print_table(
        "Sound refused as no impulse response",
        ["sound", "refused"],
        ([name, f"{sum(refused)} of {len(refused)}"] for name, refused in verdicts.items()),
    )


def main() -> None:
    data = data_folder(__doc__)
    warnings.simplefilter("ignore")  # the peers warn about every band that they give up on
    measured_rooms(data / "rirs")
    known_decays()
    refusals(data)


if __name__ == "__main__":
    main()
