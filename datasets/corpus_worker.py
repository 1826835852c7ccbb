"""What a worker does for a corpus: make the files of a few utterances that are not there yet."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from roomsim.audio import read_audio, resample
from roomsim.errors import RoomsimError

from .degradation import Chain, SilentSpeechError, Take, utterance_seed
from .journal import Record, file_stamp
from .pcm import write_pcm
from .seeds import fingerprint

TRUTH_COLUMNS = (
    "response", "response_channel", "response_hash", "t60_s", "drr_db", "distance_m", "filter",
    "noise", "noise_offset_s", "snr_db", "snr_weighting", "codec", "codec_kbps", "lost_frames",
    "gain_db", "duration_s",
)  # fmt: skip
_MAX_INPUT_PEAK = 1e12  # far past integers stored as floats, yet safe to square in single precision


@dataclass(frozen=True)
class Target:
    """A condition, and a fingerprint of everything in it that shapes the audio."""

    name: str
    snr_db: float | None
    fingerprint: str


@dataclass(frozen=True)
class Plan:
    out: Path
    chains: tuple[tuple[Chain, tuple[Target, ...]], ...]
    rate_hz: int | None
    seed: int
    marker: Path  # a file that only this run has written


@dataclass(frozen=True)
class Job:
    """``repeat`` counts earlier rows with the same file. ``record`` is what the journal holds."""

    name: str
    source: str
    repeat: int
    record: Record


@dataclass(frozen=True)
class Outcome:
    """``made`` counts the files written. With a ``problem`` the source is unusable."""

    record: Record
    made: int = 0
    problem: str | None = None


def run_jobs(plan: Plan, jobs: Sequence[Job]) -> list[Outcome]:
    if not plan.marker.exists():
        raise RoomsimError(
            f"{plan.out}: a worker does not see this run's files there; all workers must share the folder "
            "under this path, and only one run may use it at a time"
        )
    return [_run_job(plan, job) for job in jobs]


def _run_job(plan: Plan, job: Job) -> Outcome:
    record, made = dict(job.record), 0
    source_stamp = file_stamp(job.source)
    speech = None
    for chain, targets in plan.chains:
        take = None
        for target in targets:
            file = plan.out / f"{target.name}/{job.name}.wav"
            key = fingerprint(target.fingerprint, job.source, source_stamp, job.repeat)
            entry = record.get(target.name, ())
            if len(entry) == 2 + len(TRUTH_COLUMNS) and entry[:2] == [key, file_stamp(file)]:
                continue
            try:
                speech = speech or _read_speech(plan, job)
            except RoomsimError as error:
                return Outcome(record, made, str(error))
            take = take or Take(*speech, chain)
            try:
                samples, truth = take.at_snr(target.snr_db)
            except SilentSpeechError:
                return Outcome(
                    record, made, f"{job.source}: is silent, so it has no SNR; take it off the list"
                )
            write_pcm(file, samples, take.rate_hz)
            record[target.name] = [key, file_stamp(file), *(truth.get(name, "") for name in TRUTH_COLUMNS)]
            made += 1
    return Outcome(record, made)


def _read_speech(plan: Plan, job: Job) -> tuple[np.ndarray, int, str]:
    """The samples, their rate, and the utterance's seed."""
    path = Path(job.source)
    audio = read_audio(path)
    rate_hz = plan.rate_hz or audio.rate_hz
    try:
        samples = resample(audio.mono(), audio.rate_hz, rate_hz)
    except RoomsimError as error:
        raise RoomsimError(f"{path}: {error}; split it") from error
    if not len(samples) or not np.abs(samples).max() < _MAX_INPUT_PEAK:
        raise RoomsimError(f"{path}: too short or far past full scale; export it again")
    return samples, rate_hz, utterance_seed(plan.seed, audio, path.stem, job.repeat)
