"""``roomsim twin``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..io.files import existing_file, make_folder, to_json
from ..io.response_files import write_responses
from ..progress import track
from ..report.simulation_tables import achieved_quietly, comparison
from ..response_search import read_responses
from ..simulate.variations.twins import twin_maker
from .help import with_help
from .options import FileRate, Json, OutputFolder, Seed

_MOST_SHOWN = 5


@with_help("roomsim twin office.wav --count 3 -o twins")
def command(
    path: Path,
    *,
    output: OutputFolder,
    count: Annotated[int, Option(min=1, max=100000)] = 10,
    rate: FileRate = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Make twins of a measured response.

    A twin has new reverberation, with the same T60 in each octave, direct-to-reverberant ratio and
    colouration.

    Parameters:
        path (FILE): A measured impulse response.
        count (N): How many twins to make.
    """
    originals = read_responses(existing_file(path), rate_hz=rate)
    makers = [twin_maker(original, seed) for original in originals]
    folder = make_folder(output)
    twins: list[dict[str, Any]] = []
    for index in track(range(count), "twins"):
        file = folder / f"{path.stem}-twin{index:03d}.wav"
        channels = [make(index) for make in makers]
        write_responses(file, channels)
        if json or index < _MOST_SHOWN:
            twins.append({"file": file, "responses": [achieved_quietly(channel) for channel in channels]})
    measured = [achieved_quietly(original) for original in originals]
    if json:
        print(to_json({"original": measured, "twins": twins}))
        return
    shown = {"Original": measured[0]} | {f"Twin {i}": twin["responses"][0] for i, twin in enumerate(twins)}
    print(f"Wrote {count} {'twin' if count == 1 else 'twins'} to {folder}")
    print(comparison(shown))
