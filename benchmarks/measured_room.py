"""What specialising with a measured room and its noise gains over blind auto, at other positions."""

import time
from pathlib import Path

import numpy as np
from harness import data_folder, print_table
from speech_sets import ROOMS, model, room, speech
from unseen_rooms import AUTO, errors, word_count

from roomsim import Audio, read_audio
from roomsim.asr import AcousticModel, NetworkOptions, specialize
from roomsim.datasets import Augmenter, Utterance, read_utterance
from roomsim.datasets.effects.synthetic_noise import synthetic_noise
from roomsim.simulate import random_responses

SNR_DB, COPIES = 10, 4


def control(data: Path) -> AcousticModel:
    """As much further training, but in other rooms and noises."""
    rooms = random_responses(30, realistic=True)
    noises = [Audio(synthetic_noise("varied", number, 16000), 16000) for number in range(30)]
    general, training = model(data, "an4", neural=True), speech(data, "an4/train")
    return specialize(general, training, rooms, NetworkOptions(noise=noises), twins=0)


def row(data: Path, elsewhere: AcousticModel, room_name: str, noise_path: Path | None) -> list[str]:
    """Training hears the first half of the noise, and the test the second."""
    items, general = speech(data, "an4/test"), model(data, "an4", neural=True)
    measured = room(data, room_name)
    early, noisy = [], {}
    if noise_path:
        noise = read_audio(noise_path)
        *early, late = (Audio(half, noise.rate_hz) for half in np.array_split(noise.samples, 2))
        noisy = {"noise": [late], "snr_db": SNR_DB, "snr_weighting": "g712"}
    start = time.perf_counter()
    special = specialize(general, speech(data, "an4/train"), measured.known, NetworkOptions(noise=early))
    time_s, augment = time.perf_counter() - start, Augmenter(rirs=measured.test, **noisy)
    dry = [read_utterance(item) for item in items]
    heard = [Audio(augment(each.mono(), 16000, at).samples, 16000) for at, each in enumerate(dry * COPIES)]
    blind, trained, informed = (wer(items * COPIES, heard, each) for each in (general, elsewhere, special))
    figures = [
        *(f"{each:.1f}" for each in (blind, trained, informed)),
        f"{100 * (1 - informed / blind):.0f} %",
    ]
    on_dry = f"{wer(items, dry, general):.1f} to {wer(items, dry, special):.1f}"
    return [room_name, noise_path.stem if noise_path else "none", *figures, on_dry, f"{time_s:.0f} s"]


def wer(items: list[Utterance], sounds: list[Audio], recogniser: AcousticModel) -> float:
    return float(100 * errors(items, sounds, (recogniser, AUTO)).sum() / word_count(items))


if __name__ == "__main__":
    folder = data_folder(__doc__)
    noises, other = sorted((folder / "noise").iterdir()), control(folder)
    cases = [*((name, None) for name in ROOMS), *((ROOMS[at % 2], path) for at, path in enumerate(noises))]
    header = [
        "room",
        "noise",
        "blind `auto`",
        "trained elsewhere",
        "specialised",
        "fewer errors",
        "dry speech",
        "time",
    ]
    print_table("Word errors in % on an4/test", header, [row(folder, other, *case) for case in cases])
