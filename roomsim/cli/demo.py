"""``roomsim demo``."""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Option

from roomsim.asr.validation import run_demo
from roomsim.asr.validation.tables import outline
from roomsim.measure import simulated_measurement

from ..parallel import Workers
from .options import Jobs, OutputFolder, Seed


def command(
    output: OutputFolder,
    speech: Annotated[
        Path | None, Option(metavar="LIST", help="Real speech, in place of synthetic voices.")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
) -> None:
    """Speak digits, simulate a meeting room, measure it by MLS, and validate adaptation to it."""
    results = run_demo(output, simulated_measurement, speech=speech, seed=seed, workers=Workers(jobs))
    print(*(textwrap.fill(note, 100) for note in results["notes"]), outline(results, output), sep="\n\n")
