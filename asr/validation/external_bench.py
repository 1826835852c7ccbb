"""Another program's recogniser on dry, reverberant and dereverberated speech. Finished files are kept."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from roomsim import Audio, write_audio
from roomsim.datasets import Utterance, read_utterance
from roomsim.datasets.generate.journal import open_journal
from roomsim.datasets.lists.names import safe_name
from roomsim.datasets.lists.utterance import WHOLE
from roomsim.io.files import file_stamp, make_folder
from roomsim.parallel import Workers
from roomsim.progress import track

from ..dereverb.files import dereverberate_list
from ..external.recognizers import Recognizer
from ..provenance import result_key
from ..scoring.spoken_form import spoken_forms
from .conditions import Condition
from .trials import DRY, Trial

SETTINGS = {"dereverb": "gentle", "dereverb:strong": "strong", "dereverb:wpe": "wpe"}


@dataclass(frozen=True)
class RecognizerBench:
    recognizer: Recognizer
    folder: Path
    workers: Workers

    def run(self, trial: Trial, condition: Condition) -> dict[str, Any]:
        """The ``references`` and ``texts`` as they are compared, and the ``paths`` that were recognised."""
        speech = condition.dry if trial.name == DRY else condition.utterances
        if trial.name in SETTINGS:
            out = self.folder / f"{SETTINGS[trial.name]}-{result_key(condition.name)[:8]}"
            speech = dereverberate_list(speech, out, strength=SETTINGS[trial.name], workers=self.workers)
        elif any(
            item.segment != WHOLE or Path(item.path).suffix != ".wav" or trial.name == DRY for item in speech
        ):
            speech = [self._plain_copy(item) for item in speech]
        paths = [Path(item.path) for item in speech]
        texts, time_s = self._transcribe(paths, f"{condition.name}, {trial.name}")
        pairs = [
            spoken_forms(item.text or "", text)
            for item, text in zip(condition.utterances, texts, strict=True)
        ]
        references, texts = map(list, zip(*pairs, strict=True))
        return {"references": references, "texts": texts, "estimates": [], "time_s": time_s, "paths": paths}

    def _plain_copy(self, item: Utterance) -> Utterance:
        """16-bit WAV, like the speech in the rooms, so that a recogniser that takes one takes both."""
        key = result_key(Path(item.path).resolve(), item.segment, file_stamp(item.path))
        path = self.folder / "copies" / key[:8] / f"{safe_name(item.stem)}.wav"
        if not path.exists():
            audio = read_utterance(item)
            samples = audio.mono()
            write_audio(path, Audio(samples / max(abs(samples).max(), 1), audio.rate_hz), "PCM_16")
        return Utterance(path)

    def _transcribe(self, paths: Sequence[Path], label: str) -> tuple[list[str], float]:
        keys = {
            path: result_key(self.recognizer.identity, path.resolve(), file_stamp(path)) for path in paths
        }
        with open_journal(make_folder(self.folder) / "transcripts") as journal:
            found = {path: journal.get(key).get("result") for path, key in keys.items()}
            waiting, start = [path for path in keys if not found[path]], time.perf_counter()
            results = self.recognizer.transcribe(waiting) if waiting else ()
            for path, text in track(results, label, len(waiting)):
                now = time.perf_counter()
                found[path] = result = [text, f"{now - start:.3f}"]
                journal.add({keys[path]: {"result": result}})
                start = now
        done = [found[path] or [] for path in paths]
        return [text for text, _ in done], round(sum(float(time_s) for _, time_s in done), 2)
