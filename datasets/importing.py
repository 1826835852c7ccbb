"""Making a speech list from the folder of a public corpus."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from roomsim.errors import RoomsimError, check_choice, listed, warn
from roomsim.io.audio_files import open_audio
from roomsim.io.files import PathLike, check_writable, find_files
from roomsim.progress import track

from .formats import layouts
from .formats.kaldi import read_kaldi
from .formats.layouts import Source
from .lists.speech_list import Utterance, write_list

# In the order in which they are tried. Plain audio would match anything, so it has to be asked for.
LAYOUTS: dict[str, Callable[[Source], Iterator[Utterance]]] = {
    "kaldi": read_kaldi,
    "an4": layouts.read_an4,
    "tidigits": layouts.read_tidigits,
    "speech-commands": layouts.read_speech_commands,
    "audiomnist": layouts.read_audiomnist,
    "fsdd": layouts.read_fsdd,
    "audio": layouts.read_plain_audio,
}


def import_corpus(
    folder: PathLike, list_path: PathLike, *, layout: str | None = None, subset: str | None = None
) -> list[Utterance]:
    """Write and return the list of a corpus, whose layout is recognised unless it is given.

    Parameters
    ----------
    layout : "kaldi", "an4", "tidigits", "speech-commands", "audiomnist", "fsdd" or "audio"
    subset : keep only this part of the corpus, such as "test"

    Raises
    ------
    RoomsimError : naming all entries that cannot be imported, after the others are listed
    """
    root, output = Path(os.path.abspath(folder)), Path(list_path).absolute()  # noqa: PTH100 - links keep their names
    if not root.is_dir():
        raise RoomsimError(f"{folder}: not a folder; give the folder of the corpus")
    if layout is not None:
        check_choice("`layout`", layout, tuple(LAYOUTS))
    check_writable(output)
    converted = output.with_name(f"{output.stem}-audio")
    source = Source(root, find_files(root), converted, subset and subset.lower())
    utterances: list[Utterance] = []
    tried = [layout] if layout else list(LAYOUTS)[:-1]
    for name in tried:
        utterances = list(LAYOUTS[name](source))
        if utterances or source.problems:
            break
    if source.subset:
        utterances = [one for one in utterances if one.columns.get("subset") == source.subset]
    if utterances:
        write_list(output, utterances)
        _warn_of_unreadable(utterances)
    if source.problems:
        rest = f"\n{list_path} lists only the other {len(utterances)}." if utterances else ""
        raise RoomsimError(
            listed(f"{len(source.problems)} entries cannot be imported", source.problems) + rest
        )
    if not utterances:
        wanted = f"subset {subset!r}" if subset else "corpus"
        fix = (
            "leave out `subset` to list all subsets" if subset else "for any audio files, give `layout` audio"
        )
        raise RoomsimError(f"{folder}: found no {wanted} in the layout of {', '.join(tried)}; {fix}")
    return utterances


def _warn_of_unreadable(utterances: list[Utterance]) -> None:
    problems = []
    for path in track(list(dict.fromkeys(one.path for one in utterances)), "Checking files"):
        try:
            with open_audio(path):
                pass
        except RoomsimError as error:
            problems.append(str(error))
    if problems:
        warn(listed(f"{len(problems)} of the listed files cannot be read", problems))
