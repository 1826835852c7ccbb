"""Start-up times of commands, and how time and memory grow with ten times the input. Memory needs a Unix."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import data_folder, print_table
from speech_sets import speech

from roomsim import Audio, read_audio, write_audio
from roomsim.datasets import write_list

# A child's peak memory starts at its parent's, so a small process stands between this one and the command.
_TIMER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run(*arguments: object) -> tuple[float, float]:
    """Seconds and peak MiB of one command."""
    command = [sys.executable, "-c", _TIMER, sys.executable, "-m", "roomsim", *map(str, arguments)]
    time_s, peak = map(float, subprocess.check_output(command).split())
    return time_s, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main(data: Path, scratch: Path) -> None:
    dev, training = speech(data, "digits/dev"), speech(data, "digits/train")
    quick = {
        "--help": ["--help"],
        "analyze, one file": ["analyze", data / "rirs" / "office" / "known" / "0100cm-ch0.flac"],
        "recognize, one file": ["recognize", dev[0].path],
    }
    rows = [[label, f"{min(run(*each)[0] for _ in range(4)):.2f} s"] for label, each in quick.items()]
    rows.append(["demo", f"{run('demo', '-o', scratch / 'demo')[0]:.0f} s"])
    print_table("Whole commands, compiled code cached", ["command", "time"], rows)

    clips = np.concatenate([read_audio(item.path).mono() for item in dev])
    for times in (1, 10):
        write_list(scratch / f"list{times}.tsv", dev * times)
        write_list(scratch / f"train{times}.tsv", training[:: 10 // times])
        write_audio(scratch / f"short{times}.wav", Audio(clips[: 25 * times * 8000], 8000))
        write_audio(scratch / f"long{times}.wav", Audio(np.resize(clips, 360 * times * 8000), 8000))
    growing = {
        "recognize, 800 files": ["recognize", "list{}.tsv"],
        "recognize, a 25 s file": ["recognize", "short{}.wav"],
        "listen, a 6 min file": ["listen", "long{}.wav"],
        "train, 400 files": ["train", "train{}.tsv", "-o", scratch / "model.npz"],
    }
    print_table(
        "Ten times the input",
        ["command", "as named", "ten times"],
        (
            [
                label,
                *(
                    "{:.1f} s, {:.0f} MiB".format(*run(name, scratch / file.format(times), *rest))
                    for times in (1, 10)
                ),
            ]
            for label, (name, file, *rest) in growing.items()
        ),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(data_folder(__doc__), Path(folder))
