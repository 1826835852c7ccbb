"""``roomsim dereverb``."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from roomsim.asr import dereverberate_file, dereverberate_list, find_speech
from roomsim.asr.dereverb.files import PIPE
from roomsim.datasets import Utterance
from roomsim.datasets.lists.utterance import on_channel

from ..errors import RoomsimError
from ..io.audio_files import names_audio_file
from ..io.files import to_json
from ..progress import tell
from .help import with_help
from .options import IN_SECONDS, Channel, Json, Rirs, WorkerOptions
from .recognition_options import Speech


@with_help(
    "roomsim dereverb meeting.wav -o cleaner.wav",
    "roomsim dereverb test.tsv --strength strong -o cleaner",
    "roomsim dereverb - -o - --live --rate 16000",
    panels={"The room": "--rirs --t60", "Channels": "--channel --all-channels", "Pipes": "--live --rate"},
)
def command(
    speech: Speech,
    *,
    output: Annotated[str, Option("--output", "-o")],
    strength: str = "gentle",
    rirs: Rirs = None,
    t60: Annotated[float | None, IN_SECONDS] = None,
    channel: Channel = None,
    all_channels: bool = False,
    live: bool = False,
    rate: int | None = None,
    workers: WorkerOptions,
    json: Json = False,
) -> None:
    """Take reverberation out of speech, for any recogniser.

    For a list or a folder, it writes the audio and its list, DIR/corpus.tsv. The name - stands for a WAV
    stream on standard input or output.

    Parameters:
        output (FILE|DIR): The audio file to write, or the folder for several files.
        strength (NAME|X): Use gentle for recognisers that cope with rooms, such as Whisper. Use strong, which
            also removes noise, for those trained on dry speech. A number goes from 0, which changes nothing,
            over 0.5 for gentle to 1 for strong. wpe applies weighted prediction error alone, which is linear.
        t60 (S): The room's T60 in seconds, if you know it.
        all_channels: Keep every microphone instead of combining them.
        live: Write the result while the sound arrives, 60 ms behind it. This gains less than the whole file.
        rate (HZ): The pipes carry raw 16-bit mono samples at this rate, instead of a WAV stream.
    """
    path, is_piped = Path(output), speech == [PIPE]
    utterances = on_channel([Utterance(PIPE)] if is_piped else find_speech(speech), channel)
    settings: dict[str, Any] = {
        "strength": strength,
        "t60_s": t60,
        "rirs": rirs,
        "all_channels": all_channels,
    }
    if path == PIPE and json:
        raise RoomsimError("--json and the audio cannot share standard output; give -o a file")
    if path == PIPE or names_audio_file(output):
        if len(utterances) > 1:
            raise RoomsimError(
                f"{output}: is one file, and the input has {len(utterances)}; give -o a folder"
            )
        treatments = [dereverberate_file(utterances[0], path, live=live, rate_hz=rate, **settings)]
    elif is_piped or live or rate:
        raise RoomsimError(
            f"{output}: a pipe, --live and --rate give one recording; give -o an audio file or -"
        )
    else:
        folder, path = path, path / "corpus.tsv"
        if path.resolve() in [each.resolve() for each in speech]:
            raise RoomsimError(f"{output}: its corpus.tsv is the input; choose another folder")
        rows = dereverberate_list(utterances, folder, workers=workers, **settings)
        treatments = [row.columns.get("treatment", "") for row in rows]
    for treatment, count in Counter(filter(None, treatments)).most_common(1):
        share = f"In {count} of {len(treatments)} files (the list's column treatment has each), "
        tell(f"{share}{treatment}." if len(treatments) > 1 else f"{treatment.capitalize()}.")
    if path != PIPE:
        summary = {"path": path, "files": len(utterances)}
        print(to_json(summary) if json else f"Wrote {path}: {len(utterances)} file(s)")
