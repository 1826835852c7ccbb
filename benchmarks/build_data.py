"""Build the data folder from the corpora's unpacked public downloads. docs/data.md says where to get them."""

import argparse
import shutil
import tempfile
import tomllib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from roomsim import Audio, RoomsimError, read_audio, read_responses, write_audio
from roomsim.datasets import Utterance, import_corpus, write_list
from roomsim.progress import track

NAMES = Path(__file__).with_name("data_names.toml")
DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
DIGIT_RATE_HZ = 8000
ROOM_PEAK = 0.9


def digit_clips(codes: str) -> list[tuple[str, str, str]]:
    """The speaker, word and take of each clip, in the order of our lists."""
    speakers = (entry.split(":") for entry in codes.split())
    clips = [(who, DIGITS[int(clip[0])], clip[1:]) for who, said in speakers for clip in said.split(",")]
    return sorted(clips, key=lambda clip: "-".join(clip) + ".flac")


def libri_stems(chapters: dict[str, int]) -> list[str]:
    return [f"{chapter}-{number:04d}" for chapter, count in chapters.items() for number in range(count)]


def build_digits(source: Path, folder: Path, names: dict[str, str]) -> None:
    for part, codes in names.items():
        rows = []
        for speaker, word, take in track(digit_clips(codes), f"digits/{part}"):
            path = folder / part / f"{speaker}-{word}-{take}.flac"
            audio = read_audio(source / word / f"{speaker}_nohash_{take}.wav").resampled(DIGIT_RATE_HZ)
            write_audio(path, Audio(np.clip(audio.samples, -1, 1), DIGIT_RATE_HZ), "PCM_16")
            rows.append(Utterance(path, word, speaker))
        write_list(folder / f"{part}.tsv", rows)


def build_an4(source: Path, folder: Path, names: dict[str, str]) -> None:
    for part in ("train", "test"):
        _copy_speech(
            import_corpus(source, folder.parent / "an4.tsv", layout="an4", subset=part), folder / part
        )
    for name, original in names.items():
        shutil.copyfile(source / original, folder / name)


def build_libri(source: Path, folder: Path, names: dict[str, dict[str, int]]) -> None:
    found = {
        row.path.stem: row for row in import_corpus(source, folder.parent / "all.tsv", layout="librispeech")
    }
    for part, chapters in names.items():
        stems = libri_stems(chapters)
        if missing := [stem for stem in stems if stem not in found]:
            raise RoomsimError(f"{source}: lacks {missing[0]}.flac; unpack train-clean-100 there too")
        _copy_speech([found[stem] for stem in stems], folder / part)


def _copy_speech(utterances: Iterable[Utterance], folder: Path) -> None:
    rows = []
    for row in utterances:
        path = folder / f"{row.path.stem}.flac"
        write_audio(path, read_audio(row.path), "PCM_16")
        rows.append(replace(row, path=path, text=(row.text or "").lower(), columns={}))
    write_list(folder.with_suffix(".tsv"), rows)


def build_rooms(source: Path, folder: Path, names: dict[str, str]) -> None:
    for name, original in names.items():
        audio = read_audio(source / "Rooms" / original)
        first = audio.samples[:, 0]
        scaled = Audio(ROOM_PEAK * first / np.abs(first).max(), audio.rate_hz)
        write_audio(folder / f"{name}.flac", scaled, "PCM_24")


def build_rirs(source: Path, folder: Path, names: dict[str, str]) -> None:
    for name, original in names.items():
        [response] = read_responses(source / f"air_binaural_{original}.mat")
        write_audio(folder / f"{name}.flac", Audio(response.samples, response.rate_hz), "PCM_24")


# Each part of the data folder, with the download that it is made from.
PARTS: dict[str, tuple[str, Any]] = {
    "speech/digits": ("speech_commands_v0.01", build_digits),
    "speech/an4": ("an4", build_an4),
    "speech/libri": ("LibriSpeech", build_libri),
    "rooms": ("IR-Library", build_rooms),
    "rirs": ("AIR_1_4", build_rirs),
}


def build_part(part: str, downloads: Path, data: Path, names: dict[str, Any]) -> None:
    """A part appears whole or not at all, because the tests take its folder to mean that it is complete."""
    download, build = PARTS[part]
    target = data / part
    if not (downloads / download).is_dir():
        raise RoomsimError(f"{downloads / download} is missing; docs/data.md says where to get it")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as scratch:
        build(downloads / download, Path(scratch, target.name), names[target.name])
        Path(scratch, target.name).rename(target)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("downloads", type=Path, help="the folder that holds the unpacked downloads")
    parser.add_argument("data", type=Path, help="the data folder to build")
    options = parser.parse_args(arguments)
    names, status = tomllib.loads(NAMES.read_text(encoding="utf-8")), 0
    for part in PARTS:
        if (options.data / part).exists():
            print(f"{part}: exists already, and is kept")
            continue
        try:
            build_part(part, options.downloads, options.data, names)
            print(f"{part}: built")
        except (RoomsimError, OSError) as error:
            print(f"{part}: not built: {error}")
            status = 2
    return status


if __name__ == "__main__":
    raise SystemExit(main())
