"""``roomsim stretch``."""

from pathlib import Path

from ..errors import RoomsimError, blaming
from ..io.files import existing_file, to_json
from ..io.response_files import check_response_target, write_responses
from ..progress import track
from ..report.simulation_tables import achieved_quietly, comparison
from ..response_search import read_responses
from ..simulate import stretch
from ..simulate.limits import checked_t60
from ..simulate.notation import parse_t60
from .help import with_help
from .options import FileRate, Json, OutputFile, Seed


@with_help("roomsim stretch office.wav --t60 1.2 -o long.wav")
def command(
    path: Path, *, t60: str, output: OutputFile, rate: FileRate = None, seed: Seed = 0, json: Json = False
) -> None:
    """Give a measured response another T60. Its direct sound and early reflections stay in place.

    Parameters:
        path (FILE): A measured impulse response.
        t60 (S): The new T60. Give one value in seconds, or one for each octave from 125 Hz to 4 or 8 kHz.
    """
    with blaming("--t60"):
        t60_s = checked_t60(parse_t60(t60))
    originals = read_responses(existing_file(path), rate_hz=rate)
    check_response_target(output)
    if output.exists() and output.samefile(path):
        raise RoomsimError(f"{output}: that would replace the measurement; give another name")
    responses = [stretch(original, t60_s, seed=seed) for original in track(originals, "channels")]
    write_responses(output, responses)
    before, after = ([achieved_quietly(response) for response in each] for each in (originals, responses))
    if json:
        print(to_json({"file": output, "requested_t60_s": t60_s, "original": before, "responses": after}))
        return
    shown = {
        name + (f", channel {values['channel']}" if len(responses) > 1 else ""): values
        for name, channels in (("Original", before), ("Stretched", after))
        for values in channels
    }
    print(f"Wrote {output}\n{comparison(shown)}")
