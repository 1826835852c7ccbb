"""``roomsim dereverb``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from roomsim.asr import dereverberate_file, dereverberate_list, find_speech

from ..errors import RoomsimError
from ..io.audio_files import AUDIO_SUFFIXES
from ..io.files import to_json
from ..quantities import SECONDS
from .options import Json, Rirs, WorkerOptions, number_in, with_blocks
from .recognition_options import Speech


@with_blocks
def command(
    speech: Speech,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE|DIR", help="An audio file, or a folder.")],
    strength: Annotated[
        str,
        Option(
            metavar="NAME",
            help="gentle for Whisper, strong for recognisers trained on dry speech, or wpe alone.",
        ),
    ] = "gentle",
    rirs: Rirs = None,
    t60: Annotated[
        float | None,
        Option("--t60", metavar="S", parser=number_in(SECONDS), help="The room's T60, if known."),
    ] = None,
    all_channels: Annotated[bool, Option("--all-channels", help="Keep every microphone.")] = False,
    *,
    workers: WorkerOptions,
    json: Json = False,
) -> None:
    """Take late reverberation out of speech, for any recogniser. A list or a folder writes DIR/corpus.tsv."""
    utterances = find_speech(speech)
    settings: dict[str, Any] = {
        "strength": strength,
        "t60_s": t60,
        "rirs": rirs,
        "all_channels": all_channels,
    }
    if output.suffix.lower() in AUDIO_SUFFIXES:
        if len(utterances) > 1:
            raise RoomsimError(
                f"{output}: is one file, and the input has {len(utterances)}; give -o a folder"
            )
        dereverberate_file(utterances[0], output, **settings)
    else:
        if (output / "corpus.tsv").resolve() in [path.resolve() for path in speech]:
            raise RoomsimError(f"{output}: its corpus.tsv is the input; choose another folder")
        dereverberate_list(utterances, output, workers=workers, **settings)
        output /= "corpus.tsv"
    summary = {"path": output, "files": len(utterances)}
    print(to_json(summary) if json else f"Wrote {output}: {len(utterances)} file(s)")
