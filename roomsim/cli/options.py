"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

from typer import Option

OutputFile = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")]
OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write into.")]
Json = Annotated[bool, Option("--json", help="Print JSON alone on stdout.")]
Seed = Annotated[int, Option("--seed", min=0, help="Seed of all random choices.")]
Rate = Annotated[int, Option("--rate", metavar="HZ", help="Sample rate in Hz.")]
Jobs = Annotated[int | None, Option("--jobs", metavar="N", help="Local cores to use. Default: all.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
]
Rirs = Annotated[
    Path | None, Option("--rirs", metavar="DIR", help="Impulse responses of the room: a folder or a file.")
]
Device = Annotated[
    str | None, Option("--device", metavar="NAME", help="Sound card, as `roomsim devices` lists it.")
]
