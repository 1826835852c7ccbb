"""A corpus's lists: corpus.tsv, and one for each test set if there are several."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from roomsim.io.files import atomic_path

from ..lists.segments import SEGMENT_COLUMNS
from ..lists.speech_list import Utterance, list_cells, list_columns, open_list, write_row
from .journal import Record
from .worker import TRUTH_COLUMNS, Job

CORPUS_FORMAT = 1
_OWN_COLUMNS = ("condition", "source", *TRUTH_COLUMNS, "seed", "corpus_format")


@contextmanager
def corpus_lists(
    out: Path, conditions: Sequence[str], utterances: Sequence[Utterance], seed: int
) -> Iterator[Callable[[Utterance, Job, Record], None]]:
    """Yield a function that adds an utterance's rows. The lists appear when the block succeeds."""
    inherited = list_columns(utterances)
    header = ["path", *(_inherited_name(name, inherited) for name in inherited), *_OWN_COLUMNS]
    files = [out / f"{name}.tsv" for name in (conditions if len(conditions) > 1 else ["corpus"])]
    with ExitStack() as stack:
        temporaries = [stack.enter_context(atomic_path(file)) for file in files]
        streams = [stack.enter_context(open_list(temporary)) for temporary in temporaries]
        for stream in streams:
            write_row(stream, header)

        def add_rows(utterance: Utterance, job: Job, record: Record) -> None:
            labels = list_cells(utterance, inherited)
            for name, stream in zip(conditions, streams, strict=True):
                own = [name, job.source, *record[name][2:], str(seed), str(CORPUS_FORMAT)]
                write_row(stream, [f"{name}/{job.name}.wav", *labels, *own])

        yield add_rows
    if len(conditions) > 1:
        _join(files, out / "corpus.tsv")


def _inherited_name(name: str, inherited: Sequence[str]) -> str:
    """A source's column gives way to ours of the same name, as when a corpus is made from a corpus.

    So does its segment, for the new file holds nothing else.
    """
    if name in _OWN_COLUMNS or name in SEGMENT_COLUMNS:
        while name in _OWN_COLUMNS or name in inherited:
            name = f"source_{name}"
    return name


def _join(parts: Sequence[Path], whole: Path) -> None:
    with atomic_path(whole) as temporary, temporary.open("wb") as output:
        for part in parts:
            with part.open("rb") as rows:
                if part != parts[0]:
                    rows.readline()
                shutil.copyfileobj(rows, output)
