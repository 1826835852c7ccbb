"""How fast dereverb is on one core, against nara_wpe and DeepFilterNet3, and an hour of live sound."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from dereverberation import QUIET, REAL, si_sdr_db
from dereverberation_sets import FRONT_ENDS, RATE_HZ, cases
from harness import data_folder, print_table
from nara_wpe import utils
from nara_wpe.wpe import OnlineWPE
from threadpoolctl import threadpool_limits

from roomsim.arrays import Floats
from roomsim.asr import LiveDereverberator

_BLOCK = 320


def live_in_blocks(heard: Floats) -> None:
    stream = LiveDereverberator(RATE_HZ, heard.shape[1])
    for start in range(0, len(heard), _BLOCK):
        stream.process(heard[start : start + _BLOCK])


def nara_online(heard: Floats) -> None:
    """With its example's settings: frames of 512 every 128, 10 taps and a delay of 3."""
    spectra, taps, delay = utils.stft(heard.T, size=512, shift=128).transpose(1, 2, 0), 10, 3
    online = OnlineWPE(taps, delay, 0.9999, channel=heard.shape[1], frequency_bins=257)
    for frame in spectra:
        online.step_frame(frame)


def pace(process: Callable[[Floats], object], sounds: list[Floats]) -> str:
    process(sounds[0][:RATE_HZ])
    start = time.process_time()
    for heard in sounds:
        process(heard)
    return f"{sum(map(len, sounds)) / RATE_HZ / (time.process_time() - start):.1f}"


def speeds(data: Path) -> Iterator[list[str]]:
    one, eight = [case.heard for case in cases(data, REAL)[:6]], cases(data, "array")[0].heard
    for name in ("gentle", "nara_wpe"):
        yield [name, pace(FRONT_ENDS[name], one), pace(FRONT_ENDS[name], [eight])]
    yield ["DeepFilterNet3", pace(FRONT_ENDS["DeepFilterNet3"], one[:2]), ""]
    for name, process in (
        ("live, in blocks of 20 ms", live_in_blocks),
        ("nara_wpe's online form", nara_online),
    ):
        yield [name, pace(process, one[:3]), pace(process, [eight[: 2 * RATE_HZ]])]


def hour(data: Path) -> Iterator[list[object]]:
    """The same speech every ten minutes. Between, digital silence and faint noise take turns."""
    case, stream, random = cases(data, QUIET)[6], LiveDereverberator(RATE_HZ), np.random.default_rng(0)
    for minute in range(0, 61, 10):
        result = np.concatenate([stream.process(case.heard), stream.flush()])[stream.delay :]
        yield [minute, f"{si_sdr_db(result, case.early) - si_sdr_db(case.heard[:, 0], case.early):.2f}"]
        for _ in range((600 - len(result) // RATE_HZ) if minute < 60 else 0):
            stream.process(random.normal(0, 1e-4 if minute % 20 else 0, RATE_HZ))


if __name__ == "__main__":
    folder = data_folder(__doc__)
    with threadpool_limits(1):
        print_table("Times real time on one core", ["front end", "one microphone", "eight"], speeds(folder))
        print_table("An hour of live sound", ["minute", "gain in SI-SDR in dB"], hour(folder))
