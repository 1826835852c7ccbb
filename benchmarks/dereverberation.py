"""What dereverb does for recognisers and for listeners, against nara_wpe and DeepFilterNet3."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from dereverberation_sets import FRONT_ENDS, RATE_HZ, Case, cases, normalised, processed, transcripts
from harness import data_folder, print_table
from pystoi import stoi

from roomsim.arrays import Floats, Ints
from roomsim.asr import score

TINY, BASE, SMALL = (f"openai/whisper-{size}" for size in ("tiny", "base", "small"))
WAV2VEC2 = "facebook/wav2vec2-base-960h"
REAL, NOISY, QUIET = "as rooms give it", "noise at 15 dB", "no noise"
_ALL, _DEFAULT = tuple(FRONT_ENDS), ("as heard", "gentle")
# The recogniser, the condition, which files (every nth) and the front ends.
ROWS = [
    (TINY, "dry", 1, (*_DEFAULT, "live")),
    (TINY, REAL, 1, _ALL),
    (TINY, NOISY, 1, (*_DEFAULT, "nara_wpe")),
    (TINY, QUIET, 1, (*_DEFAULT, "nara_wpe", "live")),
    (TINY, "VOiCES", 1, _ALL),
    (TINY, "array", 1, (*_DEFAULT, "nara_wpe")),
    *((name, "dry", 3, _DEFAULT) for name in (BASE, WAV2VEC2)),
    *((name, REAL, 3, _ALL[:-1]) for name in (BASE, WAV2VEC2)),
    *((name, QUIET, 3, _DEFAULT) for name in (BASE, WAV2VEC2)),
    *((name, "VOiCES", 1, (*_DEFAULT, "nara_wpe")) for name in (BASE, WAV2VEC2)),
    (SMALL, REAL, 3, _DEFAULT),
]


def errors(name: str, chosen: Sequence[Case], front_end: str) -> tuple[Ints, Ints]:
    """Each file's errors and words. A runaway transcript counts no more errors than the file has words."""
    found = transcripts(name, [processed(case, front_end) for case in chosen])
    pairs = [
        (normalised(case.item.text or ""), normalised(text)) for case, text in zip(chosen, found, strict=True)
    ]
    words = np.array([len(said.split()) for said, _ in pairs])
    return np.minimum([score(*pair).errors for pair in pairs], words), words


def row(data: Path, name: str, condition: str, step: int, front_ends: Sequence[str]) -> list[object]:
    chosen = cases(data, condition)[::step]
    counts = {front_end: errors(name, chosen, front_end) for front_end in front_ends}
    rates = {
        front_end: f"{100 * wrong.sum() / words.sum():.1f}" for front_end, (wrong, words) in counts.items()
    }
    return [name.split("/")[1], condition, len(chosen), *(rates.get(each, "") for each in FRONT_ENDS)]


def removed(data: Path, condition: str) -> list[str]:
    """The share of the damage that the default removes, with a 95 % interval from resampling the files."""
    dry = errors(TINY, cases(data, "dry"), "as heard")[0]
    heard, gentle = (errors(TINY, cases(data, condition), front_end)[0] for front_end in _DEFAULT)
    random, cells = np.random.default_rng(0), []
    for files in (np.arange(len(dry)), np.flatnonzero(np.arange(len(dry)) % 16 >= 8)):
        draws = np.vstack([files, random.choice(files, (2000, len(files)))])
        shares = 100 * (heard - gentle)[draws].sum(axis=1) / (heard - dry)[draws].sum(axis=1)
        cells.append("{:.0f} % ({:.0f} to {:.0f})".format(shares[0], *np.percentile(shares[1:], [2.5, 97.5])))
    return [condition, *cells]


def si_sdr_db(samples: Floats, wanted: Floats) -> float:
    scaled = wanted * (samples @ wanted) / (wanted @ wanted)
    return float(10 * np.log10((scaled**2).sum() / ((samples - scaled) ** 2).sum()))


def quality(data: Path) -> list[list[str]]:
    pairs = {each: [(processed(case, each), case.early) for case in cases(data, REAL)] for each in FRONT_ENDS}
    return [
        ["STOI", *(f"{np.mean([stoi(b, a, RATE_HZ) for a, b in own]):.3f}" for own in pairs.values())],
        ["SI-SDR in dB", *(f"{np.mean([si_sdr_db(*pair) for pair in own]):.1f}" for own in pairs.values())],
    ]


if __name__ == "__main__":
    folder = data_folder(__doc__)
    print_table(
        "Word errors in %",
        ["recogniser", "speech", "files", *FRONT_ENDS],
        (row(folder, *each) for each in ROWS),
    )
    shares = (removed(folder, condition) for condition in (REAL, NOISY, QUIET))
    print_table("Damage to Whisper tiny that gentle removes", ["speech", "16 rooms", "the last 8"], shares)
    print_table("Against the early sound, as rooms give it", ["measure", *FRONT_ENDS], quality(folder))
