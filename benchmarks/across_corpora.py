"""Digit models on speech of another kind: another corpus, files cut into their words, a dull microphone."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from harness import data_folder, print_table
from scipy.signal import butter, lfilter
from speech_sets import model, ordinary_rooms, speech

from roomsim import Audio
from roomsim.asr import AcousticModel, Adaptation, Search, align, load_model, recognize
from roomsim.datasets import read_utterance, reverberate

RATE_HZ = 8000
Word = tuple[Audio, str]
REMEDIES = {
    "none": Adaptation(method="none"),
    "no network": Adaptation(method="auto", without=("network",)),
    "`auto`": Adaptation(method="auto"),
}


def an4_digits(data: Path) -> Iterator[Word]:
    """Cut out of connected speech, at the word times of the AN4 model."""
    aligner, digits = model(data, "an4"), model(data, "digits").words
    for item in speech(data, "an4/test"):
        audio = read_utterance(item)
        samples = audio.resampled(RATE_HZ).mono()
        for word in align(audio, item.text, aligner):
            if word.text in digits:
                yield (
                    Audio(samples[round(word.start_s * RATE_HZ) : round(word.end_s * RATE_HZ)], RATE_HZ),
                    word.text,
                )


def trimmed(words: Sequence[Word], is_dull: bool) -> list[Word]:
    """From the first to the last sample that is within 20 dB of the peak."""
    found = []
    for audio, text in words:
        samples = lfilter(*butter(2, 1500, fs=RATE_HZ), audio.mono()) if is_dull else audio.mono()
        loud = np.flatnonzero(np.abs(samples) > 0.1 * np.abs(samples).max())
        found.append((Audio(samples[loud[0] : loud[-1] + 1], RATE_HZ), text))
    return found


def wer(lists: Sequence[Sequence[Word]], recogniser: AcousticModel, adaptation: Adaptation) -> float:
    wrong = []
    for words in lists:
        settings = {"adaptation": adaptation, "search": Search(grammar="single")}
        results = recognize([audio for audio, _ in words], recogniser, **settings).utterances
        wrong += [result.text != text for result, (_, text) in zip(results, words, strict=True)]
    return 100 * float(np.mean(wrong))


def row(data: Path, recogniser: AcousticModel, words: Sequence[Word]) -> list[str]:
    """Each room gets every fourth word."""
    rooms = [
        [(reverberate(audio, response), text) for audio, text in words[at % 4 :: 4]]
        for at, response in enumerate(ordinary_rooms(data))
    ]
    dry, wet = ([wer(lists, recogniser, each) for each in REMEDIES.values()] for lists in ([words], rooms))
    return [
        *(f"{rate:.1f}" for rate in (*dry, *wet)),
        f"{100 * (wet[0] - wet[-1]) / (wet[0] - dry[0]):.0f} %",
    ]


def cases(data: Path) -> Iterator[tuple[str, str, AcousticModel, list[Word]]]:
    other, own = (
        list(an4_digits(data)),
        [(read_utterance(item), item.text) for item in speech(data, "digits/dev")],
    )
    one_corpus = model(data, "digits", neural=True)
    yield "Speech Commands only", "AN4's digits", one_corpus, other
    yield "Speech Commands only", "the same, dull and trimmed", one_corpus, trimmed(other, True)
    yield "shipped", "`digits/dev`, trimmed", load_model(), trimmed(own, False)
    yield "shipped", "the same, dull and trimmed", load_model(), trimmed(own, True)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    rows = [[name, kind, len(words), *row(folder, one, words)] for name, kind, one, words in cases(folder)]
    columns = [f"{place}, {remedy}" for place in ("dry", "16 rooms") for remedy in REMEDIES]
    header = ["model", "speech", "words", *columns, "damage removed"]
    print_table("Word errors in %", header, rows)
