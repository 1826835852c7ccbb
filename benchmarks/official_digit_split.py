"""The default digit model on the official split of Speech Commands, dry and in 16 ordinary rooms.

It takes the digits of every list in speech/digits, so it also runs on an import of the whole corpus.
"""

import hashlib
from pathlib import Path

import numpy as np
from harness import data_folder, print_table
from speech_sets import ordinary_rooms
from unseen_rooms import AUTO, errors

from roomsim.arrays import Ints
from roomsim.asr import AcousticModel, train
from roomsim.asr.scoring.statistics import error_interval, groups_of
from roomsim.datasets import Utterance, read_list, read_utterance, reverberate

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_HASHES = 2**27


def official_set(speaker: str) -> str:
    """The rule ``which_set`` of the corpus's README, with its usual 10 % for each of the two small sets."""
    share = int(hashlib.sha1(speaker.encode()).hexdigest(), 16) % _HASHES / (_HASHES - 1)
    return "validation" if share < 0.1 else "test" if share < 0.2 else "training"


def official_sets(folder: Path) -> dict[str, list[Utterance]]:
    sets: dict[str, list[Utterance]] = {"training": [], "validation": [], "test": []}
    clips = {item.path: item for path in sorted(folder.glob("*.tsv")) for item in read_list(path)}
    for item in clips.values():
        if item.text in DIGITS and item.speaker:
            sets[official_set(item.speaker)].append(item)
    return sets


def error_rates(data: Path, items: list[Utterance], model: AcousticModel) -> list[str]:
    """Dry, in the rooms, and in the rooms with ``auto``; each with its 95 % interval over speakers."""
    dry, groups = [read_utterance(item) for item in items], groups_of([item.speaker for item in items])
    plain, adapted = [], []
    for response in ordinary_rooms(data):
        sounds = [reverberate(audio, response) for audio in dry]
        plain.append(errors(items, sounds, (model, None)))
        adapted.append(errors(items, sounds, (model, AUTO)))

    def rate(runs: list[Ints]) -> str:
        low, high = error_interval(np.sum(runs, axis=0), np.full(len(items), len(runs)), groups)
        return f"{100 * np.mean(runs):.2f} ({low:.1f} to {high:.1f})"

    return [rate(runs) for runs in ([errors(items, dry, (model, None))], plain, adapted)]


def main(data: Path) -> None:
    sets = official_sets(data / "speech" / "digits")
    if not sets["training"]:
        raise SystemExit(f"no list in {data / 'speech' / 'digits'} has training speakers; see docs/data.md")
    # The published clips have 16 kHz, and the benchmarks' model has 8.
    model, rows = train(sets["training"], rate_hz=8000), []
    for name, items in sets.items():
        rates = error_rates(data, items, model) if items and name != "training" else [""] * 3
        rows.append([name, len(items), len({item.speaker for item in items}), *rates])
    header = ["official set", "clips", "speakers", "dry", "16 rooms", "16 rooms, `auto`"]
    print_table("Word errors in %, with 95 % intervals", header, rows)


if __name__ == "__main__":
    main(data_folder(__doc__))
