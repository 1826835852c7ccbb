"""Recognition and forced alignment of files, lists and audio in memory."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from roomsim.datasets import Utterance
from roomsim.errors import RoomsimError, warn
from roomsim.parallel import Workers, core_count
from roomsim.progress import track

from .adapt.interface import Adaptation, Adapter
from .adapt.methods.table import METHODS, make_adapter
from .batching import single_threaded_blas
from .decode.decoder import Decoder, Search, Word, shifted_words
from .frontend.activity import holds_speech
from .frontend.features import Features
from .frontend.htk_files import check_kind
from .frontend.settings import EXTERNAL, FRAME_SHIFT_S
from .hmm.model import MANY_UTTERANCES, AcousticModel, for_rate
from .lm.words import as_in, words_of
from .models.load import load_model
from .scoring.word_errors import Score, score_texts
from .speech import Speech, as_list, failure_report, features_of, lowest_rate_hz, path_of, stream_features

_MAX_SCORES = 100_000_000  # frames times the model's states


@dataclass(frozen=True)
class Recognition:
    """What was recognised in one utterance.

    Attributes
    ----------
    path : pathlib.Path or None
        The audio file; None for audio in memory.
    words : tuple of Word
        The words, with their times from the start of the file, in a segment too. It is empty if the file
        holds no speech.
    reference : str or None
        The transcript, if the list has one.
    log_likelihood : float or None
        The natural-log score of the best path; None if nothing was decoded.
    estimates : dict
        What the adaptation estimated, by names such as ``model_t60_s``.
    error : str or None
        Why the file could not be used.
    start_s, end_s : float or None
        The utterance's segment of the file in seconds, if it has one.
    channel : int or None
        The utterance's channel, if it names one.
    """

    path: Path | None
    words: tuple[Word, ...] = ()
    reference: str | None = None
    log_likelihood: float | None = None
    estimates: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    start_s: float | None = None
    end_s: float | None = None
    channel: int | None = None

    @classmethod
    def of(cls, item: Speech) -> "Recognition":
        """Start the result for some speech.

        Parameters
        ----------
        item : Utterance or Audio or path-like
            The speech.

        Returns
        -------
        Recognition
            A result with its path, segment and transcript, and no words yet.
        """
        if not isinstance(item, Utterance):
            return cls(path_of(item))
        return cls(item.path, (), item.text, start_s=item.start_s, end_s=item.end_s, channel=item.channel)

    @property
    def utterance(self) -> Utterance:
        """The `Utterance` that was recognised. Audio in memory has an empty path."""
        return Utterance(
            self.path or Path(), self.reference, None, None, {}, self.start_s, self.end_s, self.channel
        )

    @property
    def text(self) -> str:
        """The recognised words, with spaces between them."""
        return " ".join(word.text for word in self.words)

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to a dictionary.

        Returns
        -------
        dict
            The attributes and ``text`` by name, with a dictionary for each word.
        """
        return {"path": self.path, "text": self.text, **asdict(self)}


@dataclass(frozen=True)
class Results:
    """What `recognize` returns.

    Attributes
    ----------
    utterances : tuple of Recognition
        One result for each utterance, in the order given.
    model : AcousticModel or None
        The model as adapted after the last utterance, for `save_model`. It is None where the method makes a
        new one for every frame.
    """

    utterances: tuple[Recognition, ...]
    model: AcousticModel | None = field(repr=False)

    @property
    def score(self) -> Score | None:
        """The `Score` of the readable utterances that have a transcript, even an empty one, or None."""
        readable = [item for item in self.utterances if not item.error]
        texts = [(item.reference, item.text) for item in readable if item.reference is not None]
        return score_texts(texts) if texts else None

    def to_dict(self) -> dict[str, Any]:
        """Convert the results to a dictionary.

        Returns
        -------
        dict
            What ``roomsim recognize --json`` prints: ``utterances`` and, with transcripts, ``wer_percent``
            and the counts of errors.
        """
        found = self.score
        return {
            **(found.to_dict() if found else {}),
            "utterances": [item.to_dict() for item in self.utterances],
        }


def model_for(model: AcousticModel | None, items: Sequence[Speech]) -> AcousticModel:
    model = model or load_model()
    if model.front_end.kind == EXTERNAL and (path := path_of(items[0])):
        check_kind(path, model.notes.get("htk_kind", "USER"))
    return for_rate(model, lowest_rate_hz(items)) if model.front_end.high_bands else model


def recognize(
    speech: Speech | Iterable[Speech],
    model: AcousticModel | None = None,
    *,
    adaptation: Adaptation | None = None,
    search: Search | None = None,
    workers: Workers | None = None,
) -> Results:
    """Recognise speech, with or without adaptation to the room.

    Parameters
    ----------
    speech : Utterance or Audio or path-like or iterable
        One utterance, audio file or `Audio`, or several. For a speech list or a folder, call `find_speech`
        first.
    model : AcousticModel, optional
        The recogniser; by default the digit model that ships with roomsim.
    adaptation : Adaptation, optional
        How to adapt; by default not at all. Adaptation sees the audio alone, never a transcript.
    search : Search, optional
        The grammar, language model and beam; by default those that suit the model.
    workers : Workers, optional
        The cores or the cluster; by default all cores.

    Returns
    -------
    Results
        The words of each utterance, their ``score``, and the adapted model. A file that cannot be read gets a
        warning, and an ``error`` in its result.

    Raises
    ------
    RoomsimError
        If no file can be read.

    Examples
    --------
    The speech here is synthetic, and needs the extra ``demo``.

    >>> from roomsim.asr import Adaptation, recognize
    >>> from roomsim.datasets import synthesize_digits
    >>> _, [spoken] = synthesize_digits("voices", train_count=0, test_count=1)
    >>> [result] = recognize(spoken.path, adaptation=Adaptation(method="auto")).utterances
    >>> result.text == spoken.text
    True
    """
    items, adaptation = as_list(speech), adaptation or Adaptation()
    model = model_for(model, items)
    may_mask = adaptation.method == "auto" or model.equaliser is not None
    with single_threaded_blas(with_scipy=may_mask):
        adapter = make_adapter(Decoder(model, search), adaptation)
        results = tuple(track(_recognitions(items, adapter, workers or Workers()), "recognising", len(items)))
    errors = [result.error for result in results if result.error]
    if len(errors) == len(results):
        raise RoomsimError(failure_report(errors))
    if errors:
        warn(failure_report(errors))
    adapted = adapter.model
    if adaptation.method != "none":
        estimates = next((result.estimates for result in reversed(results) if result.estimates), {})
        adapted = replace(
            adapted, notes={**adapted.notes, "adaptation": {"method": adaptation.method, **estimates}}
        )
    return Results(results, adapted if METHODS[adaptation.method].savable else None)


def _name(result: Recognition) -> str:
    return result.utterance.label if result.path else "the audio"


def _is_spoken(features: Features) -> bool:
    return features.front_end.kind == EXTERNAL or holds_speech(features.observed)


def _recognitions(items: Sequence[Speech], adapter: Adapter, workers: Workers) -> Iterator[Recognition]:
    front_end, most_frames = adapter.model.front_end, _MAX_SCORES // len(adapter.model.self_loops)
    # Results are yielded in order. Each waits here with a flag that says whether it needs decoding.
    waiting: deque[tuple[Recognition, bool]] = deque()

    # Reading holds the GIL much of the time, so it gets half the threads when decoding runs beside it.
    is_shared = workers.scheduler is None and not adapter.learns and len(items) >= MANY_UTTERANCES
    readers = Workers(max((workers.jobs or core_count()) // 2, 1)) if is_shared else workers

    def spoken() -> Iterator[Features]:
        for item, features in zip(
            items, stream_features(items, front_end, adapter.needs_samples, readers), strict=True
        ):
            result = Recognition.of(item)
            if isinstance(features, RoomsimError):
                waiting.append((replace(result, error=str(features)), False))
            elif len(features) > most_frames:
                limit = f"{most_frames * FRAME_SHIFT_S:.0f} s with a model of this size"
                error = f"{_name(result)}: may last {limit}; split it, or use `roomsim listen`"
                waiting.append((replace(result, error=error), False))
            elif _is_spoken(features):
                waiting.append((result, True))
                yield features
            else:
                waiting.append((result, False))

    for hypothesis, estimates in adapter.recognize_all(spoken(), workers):
        while not waiting[0][1]:
            yield waiting.popleft()[0]
        result = waiting.popleft()[0]
        words = shifted_words(hypothesis.words, result.start_s or 0)
        yield replace(result, words=words, log_likelihood=hypothesis.log_likelihood, estimates=estimates)
    yield from (result for result, _ in waiting)


def align(speech: Speech, text: str, model: AcousticModel | None = None) -> tuple[Word, ...]:
    """Find when each word of a transcript is spoken.

    Parameters
    ----------
    speech : Utterance or Audio or path-like
        One utterance.
    text : str
        Its words, all of which the model must know.
    model : AcousticModel, optional
        The recogniser; by default the digit model that ships with roomsim. Its network finds the times, if it
        has one.

    Returns
    -------
    tuple of Word
        The words in order, with their times from the start of the file.
    """
    result = Recognition.of(speech)
    model, name = model_for(model, [speech]), _name(result)
    words = as_in(model.words, words_of(text))
    if unknown := sorted(set(words) - set(model.words)):
        raise RoomsimError(f"{name}: the model does not know {', '.join(unknown)}; give one that does")
    if not words:
        raise RoomsimError(f"{name}: has no transcript; give a list with a text column, or `text`")
    features = features_of(speech, model.front_end, model.hybrid is not None)
    if not _is_spoken(features):
        raise RoomsimError(f"{name}: holds no speech; check the recording")
    found = Decoder(model).align(features, words).words
    if len(found) != len(words):
        raise RoomsimError(f"{name}: is too short for its {len(words)} words; check the transcript")
    return shifted_words(found, result.start_s or 0)
