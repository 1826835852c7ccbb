"""What the commands that read responses share."""

import warnings
from typing import Annotated, Any

from typer import Option

from ..errors import RoomsimWarning
from ..report.simulation_tables import achieved
from ..response import ImpulseResponse

FileRate = Annotated[
    int | None,
    Option("--rate", metavar="HZ", help="The sample rate, for a .npy or .mat file that holds none."),
]


def figures(response: ImpulseResponse) -> dict[str, Any]:
    """Analyse a response without repeating the warnings that were given when it was made."""
    with warnings.catch_warnings(action="ignore", category=RoomsimWarning):
        return achieved(response)
