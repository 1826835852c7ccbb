"""``roomsim dereverb``."""

from typing import Annotated, Any

from roomsim.asr import dereverberate_file, dereverberate_list, find_speech

from ..errors import RoomsimError
from ..io.audio_files import AUDIO_SUFFIXES
from ..io.files import to_json
from .help import with_help
from .options import IN_SECONDS, Json, OutputFile, Rirs, WorkerOptions
from .recognition_options import Speech


@with_help(
    "roomsim dereverb meeting.wav -o cleaner.wav", "roomsim dereverb test.tsv --strength strong -o cleaner"
)
def command(
    speech: Speech,
    *,
    output: OutputFile,
    strength: str = "gentle",
    rirs: Rirs = None,
    t60: Annotated[float | None, IN_SECONDS] = None,
    all_channels: bool = False,
    workers: WorkerOptions,
    json: Json = False,
) -> None:
    """Take late reverberation out of speech, for any recogniser.

    For a list or a folder, it writes the audio and its list, DIR/corpus.tsv.

    Parameters:
        output (FILE|DIR): The audio file to write, or the folder for several files.
        strength (NAME): Use gentle for recognisers that cope with rooms, such as Whisper, and strong for
            those trained on dry speech. wpe applies weighted prediction error alone, which is a linear
            filter.
        t60 (S): The room's T60 in seconds, if you know it.
        all_channels: Keep every microphone instead of combining them.
    """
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
