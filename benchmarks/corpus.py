"""Corpus generation: speed against audiomentations, scaling, memory, and accuracy."""

import importlib.util
import itertools
import random
import subprocess
import sys
import tempfile
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from harness import best_time_s, data_folder, print_table

from roomsim import Audio, read_audio, read_responses, write_audio
from roomsim.arrays import Floats
from roomsim.datasets import (
    Augmenter,
    Utterance,
    active_level_db,
    make_aurora5,
    make_corpus,
    read_list,
    write_list,
)
from roomsim.datasets.effects.telephone import g712
from roomsim.io.files import find_files
from roomsim.parallel import Workers

SNR_DB = 10
ITU_G712_DB = {200: -5.2, 300: -0.1, 1000: 0.0, 3000: 0.3, 3400: -0.1, 3600: -5.4}
# The command, followed by the peak of its resident memory. A child's getrusage would include its parent's.
MEMORY_PROBE = """
import re, sys
from roomsim.cli.main import main
status = main(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
sys.exit(status)
"""


def ours(speech: Sequence[Utterance], rirs: Path, noise: Path, scratch: Path, jobs: int = 1) -> None:
    out = tempfile.mkdtemp(dir=scratch)
    make_corpus(speech, out, rirs=rirs, noise=noise, snr_db=SNR_DB, workers=Workers(jobs))


def peer_chain(rirs: Path, noise: Path) -> Callable[[Floats, int], Floats]:
    from audiomentations import AddBackgroundNoise, ApplyImpulseResponse, Compose

    random.seed(0)
    room = ApplyImpulseResponse(rirs, p=1, leave_length_unchanged=False)
    return Compose([room, AddBackgroundNoise(noise, min_snr_db=SNR_DB, max_snr_db=SNR_DB, p=1)])


def peer(speech: Sequence[Utterance], rirs: Path, noise: Path, scratch: Path) -> None:
    """The same job: read, reverberate with the tail, add noise, and write 16-bit WAV."""
    out, augment = Path(tempfile.mkdtemp(dir=scratch)), peer_chain(rirs, noise)
    for index, utterance in enumerate(speech):
        samples, rate_hz = soundfile.read(utterance.path, dtype="float32")
        # Through a Python file, soundfile does not wait for the disk. Neither does roomsim.
        with (out / f"{index}.wav").open("wb") as file:
            soundfile.write(file, augment(samples, rate_hz), rate_hz, "PCM_16")


def converted(folder: Path, rate_hz: int, scratch: Path) -> Path:
    out = Path(tempfile.mkdtemp(dir=scratch))
    for file in find_files(folder):
        audio = read_audio(file)
        write_audio(out / f"{file.stem}.wav", Audio(audio.mono(), audio.rate_hz).resampled(rate_hz))
    return out


def throughput(data: Path, scratch: Path) -> None:
    if not importlib.util.find_spec("audiomentations"):
        sys.exit('the comparison needs audiomentations: pip install ".[bench]"')
    rows = []
    for name, count in (("digits", 2000), ("an4", 900)):
        speech = read_list(data / "speech" / name / "train.tsv")[:count]
        rate_hz = soundfile.info(speech[0].path).samplerate
        speech_s = sum(soundfile.info(utterance.path).duration for utterance in speech)
        published = (data / "rirs/lecture/known", data / "noise")
        at_rate = (converted(published[0], rate_hz, scratch), converted(published[1], rate_hz, scratch))
        for inputs, (rirs, noise) in (("as published", published), (f"WAV at {rate_hz} Hz", at_rate)):
            for tool in (ours, peer):
                tool(speech[:5], rirs, noise, scratch)  # imports and compilation
            own_s, peer_s = (
                best_time_s(partial(tool, speech, rirs, noise, scratch), 2) for tool in (ours, peer)
            )
            speeds = [f"{speech_s / time_s:.0f}" for time_s in (own_s, peer_s)]
            rows.append([f"{len(speech)} of {name}", inputs, *speeds, f"{peer_s / own_s:.1f}"])
    header = ["files", "responses and noise", "roomsim", "audiomentations", "ratio"]
    print_table("Reverberation and noise on one core, in seconds of speech per second", header, rows)


def in_memory(data: Path, scratch: Path) -> None:
    def speed(augment: Callable[[Floats, int], object], speech: Sequence[Floats], rate_hz: int) -> float:
        work = partial(deque, maxlen=0)
        time_s = best_time_s(
            lambda: work(augment(samples, rate_hz) for samples in speech), 3, time.process_time
        )
        return sum(map(len, speech)) / rate_hz / time_s

    rows = []
    for name, count in (("digits", 1000), ("an4", 300), ("libri", 60)):
        sounds = [read_audio(item.path) for item in read_list(data / "speech" / name / "train.tsv")[:count]]
        speech, rate_hz = [audio.mono().astype(np.float32) for audio in sounds], sounds[0].rate_hz
        rirs, noise = (converted(data / part, rate_hz, scratch) for part in ("rirs/lecture/known", "noise"))
        same = {"rirs": rirs, "noise": noise, "snr_db": SNR_DB}
        fresh = {"t60_s": (0.2, 1.0), "noise": noise, "snr_db": SNR_DB, "colouration_db": 4}
        chains = [
            Augmenter(**same),
            Augmenter(**same, snr_weighting="g712"),
            Augmenter(**fresh, simulator="statistical"),
        ]
        peer_speed = speed(peer_chain(rirs, noise), speech, rate_hz)
        own = [speed(chain, speech, rate_hz) for chain in chains]
        rows.append(
            [name, f"{peer_speed:.0f}", *(f"{each:.0f} ({each / peer_speed:.1f} times)" for each in own)]
        )
    header = [
        "speech",
        "audiomentations",
        "Augmenter",
        "with the SNR through G.712",
        "with a new room and colouration each",
    ]
    print_table(
        "In memory, inputs converted beforehand, in seconds of speech per second of CPU", header, rows
    )


def command(speech: Sequence[Utterance], data: Path, scratch: Path, jobs: int, probe: bool = False) -> str:
    with tempfile.TemporaryDirectory(dir=scratch) as out:
        write_list(Path(out, "in.tsv"), speech)
        program = [sys.executable, *(("-c", MEMORY_PROBE) if probe else ("-m", "roomsim"))]
        inputs = ["--rirs", data / "rirs/lecture/known", "--noise", data / "noise", "--snr", SNR_DB]
        arguments = ["corpus", "make", Path(out, "in.tsv"), *inputs, "--jobs", jobs, "-o", Path(out, "out")]
        return subprocess.run(
            [*program, *map(str, arguments)], check=True, capture_output=True, text=True
        ).stdout


def scaling(data: Path, scratch: Path) -> None:
    speech = read_list(data / "speech/an4/train.tsv") * 4
    inputs = (data / "rirs/lecture/known", data / "noise", scratch)
    ours(speech[:200], *inputs, jobs=2)  # starts the workers
    rows = []
    for name, run in (
        ("make_corpus, workers running", partial(ours, speech, *inputs)),
        ("the command, with start-up", partial(command, speech, data, scratch)),
    ):
        one_s, two_s = (best_time_s(partial(run, jobs=jobs), 2) for jobs in (1, 2))
        rows.append([name, f"{one_s:.1f}", f"{two_s:.1f}", f"{one_s / two_s:.2f}"])
    print_table(
        f"Two workers on {len(speech)} files of an4", ["run", "1 worker, s", "2 workers, s", "ratio"], rows
    )


def memory(data: Path, scratch: Path) -> None:
    speech = read_list(data / "speech/digits/train.tsv")[:1000]
    peaks = {n: int(command(speech * n, data, scratch, 1, probe=True).split()[-1]) / 1024 for n in (1, 10)}
    rows = [[n * len(speech), f"{peak:.0f}", f"{peak / peaks[1]:.2f}"] for n, peak in peaks.items()]
    print_table("Peak memory of the command, one worker", ["files", "MiB", "ratio"], rows)


def without_gain(row: Utterance) -> Floats:
    return read_audio(row.path).mono() / 10 ** (float(row.columns["gain_db"]) / 20)


def snr_error_db(noisy: Utterance, clean: Utterance) -> float:
    speech = without_gain(clean)
    noise = without_gain(noisy) - speech
    if not noisy.columns["filter"]:
        speech, noise = g712(speech, 8000), g712(noise, 8000)
    snr_db = (active_level_db(Audio(speech, 8000)) or np.nan) - 10 * np.log10(np.mean(noise**2))
    return float(abs(snr_db - float(noisy.columns["snr_db"])))


def accuracy(data: Path, scratch: Path) -> None:
    out = scratch / "aurora5"
    speech = read_list(data / "speech/digits/train.tsv")[::40]
    summary = make_aurora5(speech, out, car_noise=data / "noise", interior_noise=data / "noise")
    rows = []
    for scenario, names in itertools.groupby(summary.conditions, lambda name: name.rpartition("-")[0]):
        clean, *noisy = (read_list(out / f"{name}.tsv") for name in names)
        truth = clean[0].columns
        pairs = (pair for own in noisy for pair in zip(own, clean, strict=True))
        error = (
            "set before the codec" if truth["codec"] else f"{max(itertools.starmap(snr_error_db, pairs)):.3f}"
        )
        times_s = [
            t30_s(read_responses(out / row.columns["response"])[0].samples)
            for row in clean
            if truth["response"]
        ]
        rows.append([scenario, error, f"{min(times_s):.3f} to {max(times_s):.3f}" if times_s else ""])
    header = ["test sets", "largest SNR error, dB", "T30 of the responses, s"]
    print_table(f"Aurora-5 from {len(speech)} digits, measured back from its files", header, rows)
    gain_db = 20 * np.log10(np.abs(np.fft.rfft(g712(np.eye(1, 8000, 4000)[0], 8000)))[list(ITU_G712_DB)])
    rows = [["ITU", *map(str, ITU_G712_DB.values())], ["roomsim", *(f"{gain:z.1f}" for gain in gain_db)]]
    print_table("Gain of the G.712 filter, dB", ["Hz", *map(str, ITU_G712_DB)], rows)


def t30_s(samples: Floats) -> float:
    """Schroeder's plain method, apart from roomsim's own analysis."""
    share = np.cumsum(samples[::-1] ** 2)[::-1] / np.sum(samples**2)
    fitted = np.flatnonzero((share < 10**-0.5) & (share > 10**-3.5))
    return float(-6 / np.polyfit(fitted / 8000, np.log10(share[fitted]), 1)[0])


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore")  # audiomentations warns of every file that it resamples
    for part in (accuracy, memory, scaling, throughput, in_memory):
        with tempfile.TemporaryDirectory() as temporary:
            part(folder, Path(temporary))
