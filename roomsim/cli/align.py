"""``roomsim align``."""

from dataclasses import replace

from roomsim.asr import Recognition, align, find_speech, load_model
from roomsim.asr.htk import write_labels
from roomsim.asr.speech import failure_report

from ..errors import RoomsimError
from ..io.files import check_writable, to_json
from ..progress import track
from . import recognition_options as shared
from .help import with_help
from .options import Json


@with_help("roomsim align test.tsv --mlf times.mlf", 'roomsim align my.wav --text "four two oh"')
def command(
    speech: shared.Speech,
    *,
    text: str | None = None,
    model: shared.Model = None,
    mlf: shared.Mlf = None,
    json: Json = False,
) -> None:
    """Find the times of the words in transcribed speech.

    Parameters:
        text (WORDS): What was said, for audio that has no transcript in a list.
    """
    if mlf:
        check_writable(mlf)
    recogniser, results, errors = load_model(model), [], []
    for item in track(find_speech(speech), "aligning"):
        said = text or item.text or ""
        try:
            results.append(replace(Recognition.of(item), words=align(item, said, recogniser), reference=said))
        except RoomsimError as error:
            errors.append(error)
    if mlf and results:
        write_labels(mlf, results, ".lab")
    if json and results:
        print(to_json({"utterances": [result.to_dict() for result in results]}))
    elif results:
        lines = (f"{r.path}\t{w.start_s:.2f}\t{w.end_s:.2f}\t{w.text}" for r in results for w in r.words)
        print("\n".join(lines))
    if errors:
        raise RoomsimError(failure_report(errors))
