"""Word errors of every adaptation method on AN4's connected speech in measured rooms, and in noise."""

import tempfile
from pathlib import Path

from harness import data_folder, print_table
from speech_sets import PARTS, ROOMS, room, speech, wer
from speech_sets import model as trained

from roomsim.asr import Adaptation
from roomsim.asr.validation import validate
from roomsim.datasets import make_corpus


def main(data: Path, scratch: Path) -> None:
    model, test, rooms = trained(data, "an4"), speech(data, "an4/test"), [room(data, name) for name in ROOMS]
    results = validate(
        model, test, scratch / "validation", rooms=rooms, noise=data / "noise", snr_db=[None, 10]
    )
    conditions = results["conditions"]
    print_table(
        "Word errors in %",
        ["method", "knows the room", *(condition["name"] for condition in conditions)],
        (
            [name, "yes" if first["knows_room"] else "no"]
            + [f"{condition['methods'][name]['wer_percent']:.1f}" for condition in conditions]
            for name, first in conditions[0]["methods"].items()
        ),
    )
    heard = [make_corpus(test, scratch / each.name, rirs=each.test) for each in rooms]
    print_table(
        "Parts of blind auto",
        ["", *ROOMS],
        (
            [label, *(wer(each, model, Adaptation(method="auto", without=without)) for each in heard)]
            for label, without in PARTS.items()
        ),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(data_folder(__doc__), Path(folder))
