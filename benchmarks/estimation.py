"""How well speech alone gives a room's T60 and D/R, on speakers and rooms that training never heard."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from harness import data_folder, print_table
from speech_sets import speech

from roomsim import Audio, ImpulseResponse, RoomsimWarning, read_audio, read_responses
from roomsim.analysis import analyze
from roomsim.asr import estimate_room
from roomsim.datasets import reverberate
from roomsim.simulate import random_responses


def errors(responses: Sequence[ImpulseResponse], clips: Sequence[Audio], count: int) -> list[str]:
    random, rows = np.random.default_rng(0), []
    for response in responses:
        analysis = analyze(response)
        t60s = [band.t60_s for band in analysis.bands if band.center_hz in (500, 1000) and band.t60_s]
        t60_s, drr_db = np.mean(t60s), analysis.drr_db or 0
        for _ in range(3):
            found = estimate_room(
                [reverberate(clips[at], response) for at in random.choice(len(clips), count)]
            )
            (t60_low, t60_high), (drr_low, drr_high) = found.t60_range_s, found.drr_range_db
            within = (t60_low <= t60_s <= t60_high, drr_low <= drr_db <= drr_high)
            rows.append((found.t60_s - t60_s, found.drr_db - drr_db, *within))
    rms, shares = np.sqrt(np.mean(np.square(rows), axis=0)), np.mean(rows, axis=0)
    return [f"{rms[0]:.3f} s", f"{shares[2]:.0%}", f"{rms[1]:.1f} dB", f"{shares[3]:.0%}"]


def main(data: Path) -> None:
    warnings.simplefilter("ignore", RoomsimWarning)
    clips = {
        name: [read_audio(item.path) for item in speech(data, name)] for name in ("digits/dev", "libri/dev")
    }
    rooms = {
        "20 simulated, 0.2 to 1 s": random_responses(20, t60_s=(0.2, 1.0), seed=10**6),
        "16 ordinary, 0.3 to 1.2 s": read_responses(data / "rooms"),
        "the last 8 of those": read_responses(data / "rooms")[8:],
        "24 measured: booth, office, lecture": read_responses(
            data / "rirs" / name for name in ("booth", "office", "lecture")
        ),
        "2 measured: aula, 3.4 s": read_responses(data / "rirs" / "aula"),
    }
    print_table(
        "RMS errors, and how often the 95 % range holds the truth",
        ["responses", "speech", "files", "T60", "in range", "D/R", "in range"],
        (
            [label, name, count, *errors(responses, each, count)]
            for label, responses in rooms.items()
            for name, each in clips.items()
            for count in (1, 12)
        ),
    )


if __name__ == "__main__":
    main(data_folder(__doc__))
