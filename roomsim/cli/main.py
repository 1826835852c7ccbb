"""The entry point. Only the command that was asked for is imported, so that help answers at once."""

import atexit
import gc
import importlib
import os
import platform
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from .. import __version__
from ..errors import RoomsimError, RoomsimWarning
from .flags import with_flags
from .help import Command
from .repeats import refuse_repeats
from .wildcards import expand_wildcards

# Each command is the module of its name, which defines `command`: a function, or a Typer of subcommands.
COMMANDS = {
    "demo": "Run the whole loop on synthetic speech and write a report.",
    "simulate": "Simulate a room's impulse response.",
    "twin": "Make new responses that sound like a measured one.",
    "stretch": "Give a measured response another T60.",
    "analyze": "Find the T60, D/R, clarity and STI of impulse responses.",
    "devices": "List the sound cards.",
    "measure": "Measure a room with a loudspeaker and a microphone.",
    "signal": "Write a test signal to play in a room.",
    "deconvolve": "Turn a recording of a test signal into an impulse response.",
    "corpus": "Import, generate and export speech corpora.",
    "dereverb": "Take reverberation out of speech, for any recogniser.",
    "train": "Train a recogniser on a speech list.",
    "recognize": "Recognise speech, with or without adaptation to the room.",
    "listen": "Recognise a microphone or a long file, utterance by utterance.",
    "align": "Find the times of the words in transcribed speech.",
    "estimate": "Estimate a room's T60 and D/R from speech alone.",
    "validate": "Measure what rooms do to a recogniser, and what helps.",
    "model": "Describe or plot a trained model.",
    "htk": "Exchange features and models with HTK.",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"roomsim {__version__}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Measure, simulate and analyse rooms, and adapt a speech recogniser to them.

    `roomsim COMMAND --help` explains a command. To see them work together, run `roomsim demo -o demo`.
    """


def _build(chosen: str | None) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name, summary in COMMANDS.items():
        if name != chosen:
            app.command(name, short_help=summary)(lambda: None)
            continue
        command = importlib.import_module(f".{name}", __package__).command
        if isinstance(command, typer.Typer):
            for subcommand in command.registered_commands:
                subcommand.cls = Command
            app.add_typer(command, name=name, help=summary, no_args_is_help=True)
        else:
            app.command(name, cls=Command)(command)
    return app


def _flags(command: Any) -> set[str]:
    own = {flag for parameter in command.params for flag in parameter.opts}
    return own.union(*map(_flags, getattr(command, "commands", {}).values()))


def _flushed() -> bool:
    """Flush stdout. Return False if its pipe is closed, and keep Python from reporting that at exit."""
    try:
        print(end="", flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return False
    return True


def _spare_collections() -> None:
    """Run the garbage collector less often: searching all imported objects slows a short command."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:
        _spare_collections()
    from_windows_shell = arguments is None and platform.system() == "Windows"
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    command = typer.main.get_command(_build(next((w for w in arguments if not w.startswith("-")), None)))
    if from_windows_shell:
        expand_wildcards(command)

    def tell(kind: str, message: object) -> None:
        print(f"{kind}: {with_flags(message, _flags(command))}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", RoomsimWarning)
        warnings.showwarning = lambda message, *_, **__: tell("warning", message)
        try:
            refuse_repeats(command, arguments)
            command(arguments, prog_name="roomsim")
        except SystemExit as stop:
            return int(stop.code or 0) if _flushed() else 1
        except (RoomsimError, OSError) as error:
            tell("error", error)
            _flushed()
            return 2
        except KeyboardInterrupt:
            return 130
    return 0
