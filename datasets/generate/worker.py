"""What a worker does for a corpus: make the files of a few utterances that are not there yet."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from roomsim import RoomsimError
from roomsim.arrays import Floats
from roomsim.audio import MAX_SAMPLES, resample
from roomsim.channels import missed_speech
from roomsim.io.files import file_stamp

from ..effects.chain import Chain, ChainedUtterance, SilentSpeechError, utterance_seed
from ..effects.room_bank import Truth
from ..lists.utterance import WHOLE, Segment, Utterance, read_utterance
from ..pcm import write_pcm
from ..seeds import fingerprint
from .journal import Record
from .recipe import Level

TRUTH_COLUMNS = (
    "response", "response_channel", "response_hash", "t60_s", "drr_db", "distance_m", "filter",
    "noise", "noise_offset_s", "snr_db", "snr_weighting", "codec", "codec_kbps", "lost_frames",
    "gain_db", "duration_s", "colouration_db", "noise_response", "target",
)  # fmt: skip
TARGETS_SUFFIX = ".targets"
_STYLES = {"t60_s": ".3f", "drr_db": ".2f", "distance_m": ".2f", "noise_offset_s": ".6f", "snr_db": "g",
           "codec_kbps": "g", "gain_db": ".2f", "duration_s": ".3f", "colouration_db": "g"}  # fmt: skip
_RUN_SAMPLES = 2**20
_MAX_INPUT_PEAK = 1e12  # far past integers stored as floats, yet safe to square in single precision


@dataclass(frozen=True)
class PlannedSet:
    """A condition, and a fingerprint of everything in it that shapes the audio."""

    name: str
    snr_db: Level
    fingerprint: str


@dataclass(frozen=True)
class Plan:
    out: Path
    chains: tuple[tuple[Chain, tuple[PlannedSet, ...]], ...]
    rate_hz: int | None
    seed: int
    marker: Path  # a file that only this run has written


@dataclass(frozen=True)
class Job:
    """``repeat`` counts earlier rows with the same segment. ``record`` is what the journal holds."""

    name: str
    source: str
    repeat: int
    record: Record
    segment: Segment = WHOLE

    @property
    def utterance(self) -> Utterance:
        return Utterance(Path(self.source), None, None, None, {}, *self.segment)


@dataclass
class JobResult:
    """``made`` counts the files written. With a ``problem`` the source is unusable."""

    record: Record
    made: int = 0
    problem: str | None = None
    missed: str | None = None  # what `missed_speech` says of the source


@dataclass(frozen=True)
class _Speech:
    """``keys`` holds the fingerprint of each file that is still to be made, by its condition."""

    samples: Floats
    rate_hz: int
    seed: str
    keys: dict[str, str]
    job: Job
    outcome: JobResult


@dataclass(frozen=True)
class _File:
    samples: Floats
    target: Floats | None
    truth: Truth
    condition: str
    speech: _Speech


Sound = TypeVar("Sound", _Speech, _File)


def run_jobs(plan: Plan, jobs: Sequence[Job]) -> list[JobResult]:
    if not plan.marker.exists():
        raise RoomsimError(
            f"{plan.out}: a worker does not see this run's files there; all workers must share the folder "
            "under this path, and only one run may use it at a time"
        )
    outcomes = [JobResult(dict(job.record)) for job in jobs]
    sources = _in_runs(filter(None, (_read(plan, *pair) for pair in zip(jobs, outcomes, strict=True))))
    for file in _in_runs(file for speech in sources for file in _degrade(plan, speech)):
        speech = file.speech
        path = _output_path(plan, file.condition, speech.job)
        write_pcm(Path(path), file.samples, speech.rate_hz)
        if file.target is not None:
            target_path = _output_path(plan, file.condition + TARGETS_SUFFIX, speech.job)
            write_pcm(Path(target_path), file.target, speech.rate_hz)
            file.truth["target"] = target_path.removeprefix(f"{plan.out}/")
        truth = file.truth
        cells = [format(truth[key], _STYLES.get(key, "")) if key in truth else "" for key in TRUTH_COLUMNS]
        stamp = _stamp(plan, file.condition, speech.job, file.target is not None)
        speech.outcome.record[file.condition] = [speech.keys[file.condition], stamp, *cells]
        speech.outcome.made += 1
    return outcomes


def _in_runs(sounds: Iterable[Sound]) -> Iterator[Sound]:
    """Run ahead a little. A stage that handles several files in a row keeps its code in the CPU's cache."""
    waiting: list[Sound] = []
    sample_count = 0
    for sound in sounds:
        waiting.append(sound)
        sample_count += sound.samples.size
        if sample_count >= _RUN_SAMPLES:
            yield from waiting
            waiting, sample_count = [], 0
    yield from waiting


def _output_path(plan: Plan, condition: str, job: Job) -> str:
    return f"{plan.out}/{condition}/{job.name}.wav"


def _stamp(plan: Plan, condition: str, job: Job, has_target: bool) -> str:
    folders = (condition, condition + TARGETS_SUFFIX) if has_target else (condition,)
    return " ".join(file_stamp(_output_path(plan, folder, job)) for folder in folders)


def _unfinished(plan: Plan, job: Job) -> Iterator[tuple[str, str]]:
    source_stamp = file_stamp(job.source) + ("" if job.segment == WHOLE else str(job.segment))
    for chain, sets in plan.chains:
        for planned in sets:
            key = fingerprint(planned.fingerprint, job.source, source_stamp, job.repeat)
            entry = job.record.get(planned.name, ())
            stamp = _stamp(plan, planned.name, job, bool(chain.effects.targets))
            if len(entry) != 2 + len(TRUTH_COLUMNS) or entry[:2] != [key, stamp]:
                yield planned.name, key


def _read(plan: Plan, job: Job, outcome: JobResult) -> _Speech | None:
    """Read a job's speech. Return None if its files are all there, or if it cannot be read."""
    keys = dict(_unfinished(plan, job))
    if not keys:
        return None
    utterance = job.utterance
    try:
        audio = read_utterance(utterance)
    except RoomsimError as error:
        outcome.problem = str(error)
        return None
    rate_hz = plan.rate_hz or audio.rate_hz
    fits = 1 <= audio.duration_s * rate_hz <= MAX_SAMPLES
    if not fits or not np.abs(audio.samples).max() < _MAX_INPUT_PEAK:
        outcome.problem = (
            f"{utterance.label}: too short, too long at {rate_hz} Hz, or far past full scale; export it again"
        )
        return None
    outcome.missed = missed_speech(audio, utterance.label)
    samples = resample(audio.mono(), audio.rate_hz, rate_hz).astype(np.float32)
    seed = utterance_seed(plan.seed, audio, utterance.stem, job.repeat)
    return _Speech(samples, rate_hz, seed, keys, job, outcome)


def _degrade(plan: Plan, speech: _Speech) -> Iterator[_File]:
    for chain, sets in plan.chains:
        chained = None
        for planned in (planned for planned in sets if planned.name in speech.keys):
            chained = chained or ChainedUtterance(speech.samples, speech.rate_hz, speech.seed, chain)
            try:
                result = chained.at_snr(planned.snr_db)
            except SilentSpeechError:
                label = speech.job.utterance.label
                speech.outcome.problem = f"{label}: is silent, so it has no SNR; take it off the list"
                return
            yield _File(*result, planned.name, speech)
