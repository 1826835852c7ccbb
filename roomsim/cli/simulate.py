"""``roomsim simulate``."""

import importlib
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Exit, Option

from ..errors import RoomsimError, blaming
from ..io.files import to_json
from ..io.response_files import check_report_target, check_response_target, write_responses
from ..report.simulation_tables import achieved, headline, octave_table
from ..response import ImpulseResponse
from ..simulate import (
    Air,
    Room,
    RoomFile,
    critical_distance_m,
    eyring_t60_s,
    materials,
    read_room_file,
    sabine_t60_s,
    simulate,
)
from ..simulate.geometry.microphones import PATTERNS, checked_microphones, checked_position
from ..simulate.limits import OCTAVES_HZ
from ..simulate.notation import parse_absorption, parse_numbers, parse_size, parse_t60
from ..simulate.simulation import JITTER_M
from .options import Jobs, Json, OutputFile, Rate, Seed

_THEORY = {
    "sabine_t60_s": ("Sabine, s", sabine_t60_s),
    "eyring_t60_s": ("Eyring, s", eyring_t60_s),
    "critical_distance_m": ("Critical distance, m", critical_distance_m),
}


def _list_materials(wanted: bool) -> None:
    if wanted:
        print(octave_table(sorted(materials().items())))
        raise Exit


def command(
    room: Annotated[
        str, Option("--room", metavar="LxWxH|FILE", help="A box's size in metres, or a TOML room file.")
    ],
    output: OutputFile,
    source: Annotated[str | None, Option("--source", metavar="X,Y,Z", help="Position in metres.")] = None,
    mic: Annotated[
        list[str] | None,
        Option("--mic", metavar="X,Y,Z", help="Position in metres; repeat for more channels."),
    ] = None,
    t60: Annotated[
        str | None,
        Option("--t60", metavar="S", help="Seconds: one value, or one per octave from 125 Hz to 4 or 8 kHz."),
    ] = None,
    absorption: Annotated[
        list[str] | None,
        Option(
            "--absorption",
            metavar="[SURFACE=]VALUE",
            help="Instead of --t60: a coefficient, one per octave, or a material. Repeat it for floor, "
            "ceiling, walls, or one wall: west (x = 0), east, south (y = 0), north, wall1...",
        ),
    ] = None,
    air: Annotated[
        str | None, Option("--air", metavar="C,PERCENT", help="Absorbing air: temperature and humidity.")
    ] = None,
    pattern: Annotated[
        list[str] | None,
        Option("--pattern", metavar="NAME", help=f"Once, or for each microphone: {', '.join(PATTERNS)}."),
    ] = None,
    facing: Annotated[
        list[str] | None,
        Option(
            "--facing", metavar="X,Y,Z", help="Direction of a microphone's front. Default: to the source."
        ),
    ] = None,
    jitter: Annotated[
        float, Option("--jitter", metavar="M", help="Random change of echo paths in metres; 0 turns it off.")
    ] = JITTER_M,
    rate: Rate = 16000,
    seed: Seed = 0,
    jobs: Jobs = None,
    json: Json = False,
    report: Annotated[Path | None, Option("--report", metavar="FILE", help="Write an HTML report.")] = None,
    _: Annotated[
        bool, Option("--materials", callback=_list_materials, is_eager=True, help="List the named materials.")
    ] = False,
) -> None:
    """Simulate a room's impulse response, with one channel for each microphone."""
    setup = _read_room(room, t60, absorption, air)
    with blaming("--source" if source else room):
        source_m = parse_numbers(source, "2,2,1.5") if source else setup.source_m
    with blaming("--mic" if mic else room):
        microphones_m = _triples(mic) if mic else setup.microphones_m
    with blaming("--facing"):
        fronts = _triples(facing) if facing else setup.facing
    if source_m is None or microphones_m is None:
        raise RoomsimError(
            f"{'--source' if source_m is None else '--mic'} is missing; give it as X,Y,Z in metres"
        )
    with blaming("--source" if source else room):
        source_m = checked_position(setup.room, "the source", source_m)
    with blaming("--mic" if mic else room):
        checked_microphones(setup.room, source_m, microphones_m, "omni", None)
    check_report_target("--report", report)
    check_response_target(output)
    responses = simulate(
        setup.room,
        source_m,
        microphones_m,
        rate_hz=rate,
        seed=seed,
        pattern=pattern or setup.pattern,
        facing=fronts,
        jitter_m=jitter,
        jobs=jobs,
    )
    write_responses(output, responses)
    if report:
        # Loaded on demand: matplotlib takes longer to import than a room takes to simulate.
        plots = importlib.import_module("roomsim.report.simulation")
        plots.write_report(report, setup.room, source_m, microphones_m, responses)
    summary = _summary(output, setup.room, responses)
    print(to_json(summary) if json else _text(summary))


def _read_room(text: str, t60: str | None, absorption: list[str] | None, air: str | None) -> RoomFile:
    size_m = parse_size(text)
    if (t60 is not None and absorption) or (size_m and t60 is None and not absorption):
        raise RoomsimError("give exactly one of --t60 and --absorption")
    with blaming("--t60"):
        t60_s = None if t60 is None else parse_t60(t60)
    with blaming("--absorption"):
        surfaces = parse_absorption(absorption) if absorption else None
    if size_m:
        with blaming("--room"):
            setup = RoomFile(Room.box(size_m, absorption=1))
    elif text.lower().endswith(".toml") or Path(text[:255]).is_file():
        setup = read_room_file(text, absorption=1 if t60_s is not None or surfaces else None)
    else:
        raise RoomsimError(f"--room is {text!r:.60}; give metres like 6.5x4.7x3.2, or a .toml file")
    room = setup.room
    if t60_s is not None or surfaces:
        with blaming("--absorption" if surfaces else "--t60"):
            room = replace(room, t60_s=t60_s, absorption=surfaces)
    if air is not None:
        with blaming("--air"):
            conditions = parse_numbers(air, "20,50")
            if len(conditions) != 2:
                raise RoomsimError("give the temperature in °C and the humidity in percent, like 20,50")
            room = replace(room, air=Air(temperature_c=conditions[0], humidity_percent=conditions[1]))
    return replace(setup, room=room)


def _triples(texts: list[str]) -> Any:
    rows = [parse_numbers(text, "4,3,1.2") for text in texts]
    for text, row in zip(texts, rows, strict=True):
        if len(row) != 3:
            raise RoomsimError(f"{text!r:.60} needs three numbers, x,y,z, with decimal points")
    return np.array(rows)


def _summary(output: Path, room: Room, responses: list[ImpulseResponse]) -> dict[str, Any]:
    return {
        "file": output,
        "rate_hz": responses[0].rate_hz,
        "duration_s": responses[0].duration_s,
        "volume_m3": room.volume_m3,
        "requested_t60_s": room.t60_s,
        "octaves_hz": OCTAVES_HZ,
        **{key: formula(room) for key, (_, formula) in _THEORY.items()},
        "responses": [achieved(each) for each in responses],
    }


def _text(summary: dict[str, Any]) -> str:
    lines = [
        f"Wrote {summary['file']}: {summary['duration_s']:.2f} s at {summary['rate_hz']} Hz, "
        f"from a room of {summary['volume_m3']:.1f} m³"
    ]
    rows = [(title, summary[key]) for key, (title, _) in _THEORY.items()]
    for number, values in enumerate(summary["responses"], 1):
        lines.append(headline(f"Microphone {number}", values))
        rows.append((f"T30 at microphone {number}, s", [band["t30_s"] for band in values["bands"]]))
    return "\n".join([*lines, "", octave_table(rows)])
