"""Word errors: hits, deletions, substitutions and insertions."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from roomsim.errors import RoomsimError

from .lm.words import words_of

Pair = tuple[str | None, str | None]


def align_words(said: Sequence[str], recognised: Sequence[str]) -> list[Pair]:
    """Pair the words with the fewest errors and, among those, the most hits. None marks a gap."""
    error = len(said) + len(recognised) + 1
    costs = [[error * at for at in range(len(recognised) + 1)]]
    for row, word in enumerate(said):
        above, line = costs[row], [error * (row + 1)]
        for at, other in enumerate(recognised):
            line.append(
                min(above[at] + (-1 if word == other else error), above[at + 1] + error, line[at] + error)
            )
        costs.append(line)
    pairs: list[Pair] = []
    row, at = len(said), len(recognised)
    while row or at:
        if row and costs[row][at] == costs[row - 1][at] + error:
            row -= 1
            pairs.append((said[row], None))
        elif at and costs[row][at] == costs[row][at - 1] + error:
            at -= 1
            pairs.append((None, recognised[at]))
        else:
            row, at = row - 1, at - 1
            pairs.append((said[row], recognised[at]))
    return pairs[::-1]


@dataclass(frozen=True)
class Score:
    """``confusions`` counts (said, recognised) pairs, with None for the gap of a deletion or insertion."""

    confusions: Counter[Pair]
    sentences: int
    correct_sentences: int

    @property
    def hits(self) -> int:
        return sum(count for (said, recognised), count in self.confusions.items() if said == recognised)

    @property
    def deletions(self) -> int:
        return sum(count for (_, recognised), count in self.confusions.items() if recognised is None)

    @property
    def insertions(self) -> int:
        return sum(count for (said, _), count in self.confusions.items() if said is None)

    @property
    def substitutions(self) -> int:
        return self.words - self.hits - self.deletions

    @property
    def words(self) -> int:
        return self.confusions.total() - self.insertions

    @property
    def errors(self) -> int:
        return self.confusions.total() - self.hits

    @property
    def wer_percent(self) -> float | None:
        return 100 * self.errors / self.words if self.words else None

    def to_dict(self) -> dict[str, float | None]:
        names = ("wer_percent", "words", "hits", "deletions", "substitutions", "insertions")
        return {name: getattr(self, name) for name in names}

    def summary(self) -> str:
        """Two lines in the form of HTK's HResults."""
        sentences, words = max(self.sentences, 1), max(self.words, 1)
        return (
            f"SENT: %Correct={100 * self.correct_sentences / sentences:.2f} "
            f"[H={self.correct_sentences}, S={self.sentences - self.correct_sentences}, N={self.sentences}]\n"
            f"WORD: %Corr={100 * self.hits / words:.2f}, "
            f"Acc={100 * (self.hits - self.insertions) / words:.2f} "
            f"[H={self.hits}, D={self.deletions}, S={self.substitutions}, "
            f"I={self.insertions}, N={self.words}]"
        )


def score(references: str | Iterable[str], hypotheses: str | Iterable[str]) -> Score:
    """Compare transcripts with recognised texts, ignoring case and punctuation."""
    references, hypotheses = ([x] if isinstance(x, str) else list(x) for x in (references, hypotheses))
    if len(references) != len(hypotheses):
        raise RoomsimError(f"{len(references)} transcripts meet {len(hypotheses)} texts; give one for each")
    pairs = [
        (words_of(said), words_of(recognised))
        for said, recognised in zip(references, hypotheses, strict=True)
    ]
    confusions = Counter(pair for said, recognised in pairs for pair in align_words(said, recognised))
    return Score(confusions, len(pairs), sum(said == recognised for said, recognised in pairs))
