"""Word errors of every adaptation method on single digits in measured rooms."""

import tempfile
from pathlib import Path

from harness import data_folder, print_table
from speech_sets import PARTS, ROOMS, room, speech, wer
from speech_sets import model as trained

from roomsim.asr import METHODS, Adaptation, RoomDescription, recognize, score
from roomsim.asr.validation import validate
from roomsim.datasets import make_corpus


def p_text(value: float | None) -> str:
    return "" if value is None else "< 0.001" if value < 0.001 else f"{value:.3f}"


def main(data: Path, scratch: Path) -> None:
    training, test = speech(data, "digits/train"), speech(data, "digits/dev")
    model, rooms = trained(data, "digits"), [room(data, name) for name in ROOMS]
    results = validate(model, test, scratch / "validation", rooms=rooms, train=training, random_rooms=200)
    tables = [condition["methods"] for condition in results["conditions"]]
    style = "{wer_percent:.2f} ({interval_percent[0]:.1f} to {interval_percent[1]:.1f})"
    print_table(
        "Word errors in %, with 95 % intervals",
        ["method", "knows the room", *(text for name in ROOMS for text in (name, "p", "gap closed"))],
        (
            [name, "yes" if first["knows_room"] else "no"]
            + [
                text
                for each in (table[name] for table in tables)
                for text in (
                    style.format(**each),
                    p_text(each["p_value"]),
                    f"{each['gap_closed_percent']:.0f} %",
                )
            ]
            for name, first in tables[0].items()
        ),
    )

    heard = [make_corpus(test, scratch / each.name, rirs=each.test) for each in rooms]
    known = [RoomDescription.from_responses(each.known) for each in rooms]

    def row(label: str, knows_room: bool, method: str, **settings: object) -> list[str]:
        adaptations = (
            Adaptation(method=method, room=each if knows_room else None, **settings) for each in known
        )
        return [
            label,
            *(wer(utterances, model, each) for utterances, each in zip(heard, adaptations, strict=True)),
        ]

    variants = [
        *((f"{name} --means-only", name not in ("t60", "combined", "alpha"), name, {"means_only": True})
          for name in ("t60", "combined", "alpha", "band-t60", "rvm", "frame-pmc", "frame-jacobian")),
        ("t60 --means-only --static-only", False, "t60", {"means_only": True, "static_only": True}),
        ("t60 --rirs", True, "t60", {}),
        ("alpha --rirs", True, "alpha", {}),
        ("frame-pmc --direct-path flat", True, "frame-pmc", {"direct_path": "flat"}),
    ]  # fmt: skip
    print_table("Variants", ["--adapt", *ROOMS], (row(*variant[:3], **variant[3]) for variant in variants))
    print_table(
        "Parts of blind auto",
        ["", *ROOMS],
        (row(label, False, "auto", without=each) for label, each in PARTS.items()),
    )

    alone = Adaptation(method="auto")
    texts = [[recognize(item, model, adaptation=alone).utterances[0].text for item in each] for each in heard]
    rates = [f"{score([item.text or '' for item in test], each).wer_percent:.2f}" for each in texts]
    print_table("One file at a time", ["", *ROOMS], [["auto, blind", *rates]])

    booth = make_corpus(test, scratch / "booth", rirs=data / "rirs" / "booth" / "test")
    blind = [name for name, method in METHODS.items() if method.room != "needed" and name != "neural"]
    print_table(
        "Dry speech",
        ["blind method", "as recorded", "booth"],
        ([name, *(wer(each, model, Adaptation(method=name)) for each in (test, booth))] for name in blind),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(data_folder(__doc__), Path(folder))
