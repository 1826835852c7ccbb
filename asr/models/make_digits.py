"""Train digits.npz: ``python -m roomsim.asr.models.make_digits DATA``.

Speech Commands has many speakers but single words and no "oh". AN4 adds connected digits: its runs of
digits are cut out at the word times of a triphone model.
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from roomsim.audio import Audio, read_audio, resample, write_audio
from roomsim.datasets import Utterance, read_list

from ..hmm.model import AcousticModel
from ..hmm.model_file import save_model
from ..recognition import align
from ..training import train
from . import DIGITS

WORDS = frozenset({"zero", "oh", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"})
CREDIT = "Speech Commands v0.01 (Pete Warden / Google, CC BY 4.0) and AN4 (Carnegie Mellon University)"
_SPEEDS = (0.9, 1.0, 1.1)  # three voices from each of AN4's few speakers


def digit_runs(utterances: Sequence[Utterance], aligner: AcousticModel, folder: Path) -> Iterator[Utterance]:
    for number, item in enumerate(utterances):
        if not WORDS & set((item.text or "").split()):
            continue
        audio = read_audio(item.path)
        words = align(audio, item.text or "", aligner)
        for is_digit, group in groupby(range(len(words)), lambda at: words[at].text in WORDS):  # noqa: B023
            first, *_, last = list(group) * 2
            start_s = words[first - 1].end_s if first else 0
            end_s = words[last + 1].start_s if last + 1 < len(words) else audio.duration_s
            samples = audio.mono()[round(start_s * audio.rate_hz) : round(end_s * audio.rate_hz)]
            for speed in _SPEEDS if is_digit else ():
                path = folder / f"{number}-{first}-{speed}.wav"
                write_audio(path, Audio(resample(samples, speed * audio.rate_hz, 8000), 8000))
                yield Utterance(path, " ".join(word.text for word in words[first : last + 1]))


def main(data: Path) -> None:
    an4 = read_list(data / "speech" / "an4" / "train.tsv")
    aligner = train(an4, units="triphone", dictionary=data / "speech" / "an4" / "an4.dic")
    with tempfile.TemporaryDirectory() as folder:
        model = train(
            [*read_list(data / "speech" / "digits" / "train.tsv"), *digit_runs(an4, aligner, Path(folder))]
        )
    save_model(DIGITS, replace(model, notes={**model.notes, "credit": CREDIT}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
