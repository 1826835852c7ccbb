"""``roomsim signal``, and the options of the test signal, which ``measure`` shares."""

from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from roomsim.measure import mls_signal, sweep_signal
from roomsim.measure.signals import DEFAULT_LEVEL_DB, DEFAULT_RATE_HZ, DEFAULT_T60_S

from ..audio import Audio, write_audio
from ..errors import RoomsimError
from ..quantities import SECONDS
from ..response_files import holds_measurement
from .options import OutputFile, Rate, number_in


class Kind(StrEnum):
    mls = "mls"
    sweep = "sweep"


ExpectedT60 = Annotated[
    float,
    Option(
        "--t60",
        metavar="S",
        parser=number_in(SECONDS),
        help="The longest T60 expected, which sets the signal's length.",
    ),
]
Level = Annotated[float, Option("--level", metavar="DB", help="Peak level in dB re full scale.")]
Order = Annotated[
    int | None, Option("--order", metavar="N", help="MLS order, 10 to 20. Default: chosen from --t60.")
]
Duration = Annotated[
    float | None,
    Option(
        "--duration",
        metavar="S",
        parser=number_in(SECONDS),
        help="Length of one sweep. Default: 5 s or more.",
    ),
]
Repeats = Annotated[
    int | None, Option("--repeats", metavar="N", help="Periods or sweeps to average. Default: 3 to 8, or 2.")
]
Force = Annotated[bool, Option("--force", help="Replace an existing measurement.")]


def command(
    kind: Annotated[Kind, Argument(metavar="(mls|sweep)", case_sensitive=False, help="The kind of signal.")],
    output: OutputFile,
    rate: Rate = DEFAULT_RATE_HZ,
    t60: ExpectedT60 = DEFAULT_T60_S,
    level: Level = DEFAULT_LEVEL_DB,
    order: Order = None,
    duration: Duration = None,
    repeats: Repeats = None,
    force: Force = False,
) -> None:
    """Write a test signal. Play it in the room, record it, and give both files to `roomsim deconvolve`."""
    if holds_measurement(output) and not force:
        raise RoomsimError(f"{output}: is a measurement; choose another name, or give --force to replace it")
    signal = make_signal(kind, rate, t60, level, order, duration, repeats)
    write_audio(output, signal)
    print(f"Wrote {output}: {signal.duration_s:.1f} s at {rate} Hz. Record from before it until after it.")


def make_signal(
    kind: Kind,
    rate: int,
    t60: float,
    level: float,
    order: int | None,
    duration: float | None,
    repeats: int | None,
) -> Audio:
    if kind is Kind.mls:
        if duration is not None:
            raise RoomsimError("--duration is for sweeps; set the length of an MLS with --t60 or --repeats")
        return mls_signal(rate_hz=rate, t60_s=t60, level_db=level, order=order, repeats=repeats)
    if order is not None:
        raise RoomsimError("--order is for an MLS; set the length of a sweep with --duration")
    return sweep_signal(rate_hz=rate, t60_s=t60, level_db=level, duration_s=duration, repeats=repeats)
