"""Training a model from transcribed speech."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import product

from roomsim import ImpulseResponse
from roomsim.audio import Audio, resample
from roomsim.datasets import Augmenter, Utterance, read_utterance
from roomsim.errors import RoomsimError, blaming, check_choice, check_range, warn
from roomsim.io.files import PathLike
from roomsim.parallel import Workers
from roomsim.progress import track

from .batching import map_in_batches, single_threaded_blas
from .frontend.settings import BASE_RATE_HZ, FRAME_SHIFT_S, WIDE_RATE_HZ, FrontEnd
from .hmm.graph import MIN_STATES_TO_SKIP
from .hmm.model import AcousticModel
from .hmm.recipe import GENDERS, Trainer, TrainingOptions, Transcribed, initial_units
from .hmm.units import Dictionary, Units
from .hybrid.recipe import NetworkOptions, add_network, check_pytorch
from .lm.dictionary import MAX_PHONES, read_dictionary
from .lm.words import spelling, words_of
from .speech import failure_report, features_of, lowest_rate_hz, reachable, transcribed_list

UNITS = ("word", "triphone")
MAX_WORDS = {"word": 1000, "triphone": 5000}
MAX_TRAINING_HOURS = 100
_SPEEDS = (1.0, 0.92, 1.08)
_FEW_UTTERANCES = 3000
_MAX_TRELLIS = 50_000_000  # frames times states of one utterance
# Phones differ in weak sounds, so they need a low floor. Whole words are more robust with a higher one.
_FLOOR_DB = {"word": 30.0, "triphone": 42.0}
# An utterance, the speed at which it is played, and the number that picks its room.
_Copy = tuple[Utterance, float, int]


def train(
    utterances: Iterable[Utterance],
    *,
    units: str = "word",
    dictionary: PathLike | Dictionary | None = None,
    front_end: str = "plain",
    rate_hz: int | None = None,
    floor_db: float | None = None,
    options: TrainingOptions | None = None,
    rooms: Sequence[ImpulseResponse] = (),
    dry_share: float = 0.2,
    neural: bool | NetworkOptions = False,
    seed: int = 0,
    workers: Workers | None = None,
) -> AcousticModel:
    """Train a GMM-HMM recogniser from speech and its transcripts. It needs no word times.

    Parameters
    ----------
    utterances : iterable of Utterance
        Up to 100 hours of speech with transcripts, such as `read_list` gives.
    units : str
        ``"word"`` for up to 1000 whole words, or ``"triphone"`` for phones in context and up to 5000 words.
    dictionary : path-like or mapping, optional
        For triphones, which need it: a pronunciation dictionary's file, or what `read_dictionary` gives.
    front_end : str
        The kind of `FrontEnd`: ``"plain"``, ``"cms"``, ``"cepstro-temporal"`` or ``"wiener"``.
    rate_hz : int, optional
        The front end's rate, 8000 or 16000. By default it is 16000 if no audio has a lower rate.
    floor_db : float, optional
        How far under the speech the front end's floor lies; by default 30 dB for words and 42 for triphones.
    options : TrainingOptions, optional
        The size of the model. By default it suits the amount of speech.
    rooms : sequence of ImpulseResponse
        For multi-condition training: each utterance is heard through one of these, in memory. See
        `training_responses`.
    dry_share : float
        With ``rooms``, the share of the utterances that stay as they are, from 0 to 1.
    neural : bool or NetworkOptions
        Also train a network, as `add_network` does. That needs PyTorch.
    seed : int
        Decides all random choices.
    workers : Workers, optional
        The cores or the cluster; by default all cores.

    Returns
    -------
    AcousticModel
        The recogniser, for `recognize` and `save_model`. Files that are silent, too short for their words or
        without a transcript were left out, with a warning.

    Examples
    --------
    The speech here is synthetic, and needs the extra ``demo``. A useful model takes hundreds of files.

    >>> from roomsim.asr import TrainingOptions, save_model, train
    >>> from roomsim.datasets import synthesize_digits
    >>> training, _ = synthesize_digits("voices", train_count=20, test_count=0)
    >>> model = train(training, options=TrainingOptions(gaussians=1))
    >>> model.words[:3]
    ['eight', 'five', 'four']
    >>> save_model("model.npz", model)
    """
    items, options, workers = transcribed_list(utterances), options or TrainingOptions(), workers or Workers()
    check_range("`dry_share`", dry_share, 0, 1)
    if neural:
        check_pytorch()
    start = _starting_units(items, units, dictionary, options)
    if options.by_gender and not {item.gender for item in items} >= set(GENDERS):
        raise RoomsimError("`by_gender` needs speakers of both genders; add a gender column with f and m")
    if rate_hz is None:
        rate_hz = WIDE_RATE_HZ if lowest_rate_hz(items) == WIDE_RATE_HZ else BASE_RATE_HZ
    settings = FrontEnd(front_end, rate_hz, _FLOOR_DB[units] if floor_db is None else floor_db)
    augment = Augmenter(rirs=rooms, shares={"room": 1 - dry_share}, seed=seed) if rooms else None
    perturb = options.speed_perturbation
    if perturb is None:
        perturb = units == "triphone" and len(items) <= _FEW_UTTERANCES
    copies = [
        (replace(item, path=reachable(item.path, workers)), speed, number)
        for number, (item, speed) in enumerate(product(items, _SPEEDS if perturb else _SPEEDS[:1]))
    ]
    with single_threaded_blas():
        speech = _read_speech(copies, settings, augment, start, workers)
        model = Trainer(speech, options, workers, seed).train(settings, start, units == "triphone")
    notes = {"units": units, "options": asdict(options), "utterances": len(items), "rooms": len(rooms)}
    model = replace(model, notes={"training": notes})
    if not neural:
        return model
    return add_network(model, items, None if neural is True else neural, seed=seed, workers=workers)


def train_like(
    model: AcousticModel,
    utterances: Iterable[Utterance],
    rooms: Sequence[ImpulseResponse],
    front_end: str,
    seed: int,
    workers: Workers,
) -> AcousticModel:
    """Train mixtures with the settings that made ``model``, but with the given kind of front end."""
    if "training" not in model.notes:
        raise RoomsimError("`train` needs a model that roomsim trained, to repeat its settings; drop `train`")
    notes = model.notes["training"]
    return train(
        utterances,
        units=notes["units"],
        dictionary=model.units.dictionary if notes["units"] == "triphone" else None,
        front_end=front_end,
        rate_hz=model.front_end.rate_hz,
        floor_db=model.front_end.floor_db,
        options=TrainingOptions(**notes["options"]),
        rooms=rooms,
        seed=seed,
        workers=workers,
    )


def _starting_units(
    items: Sequence[Utterance], units: str, dictionary: PathLike | Dictionary | None, options: TrainingOptions
) -> Units:
    check_choice("`units`", units, UNITS)
    if (units == "triphone") != (dictionary is not None):
        raise RoomsimError("`units` triphone and `dictionary` go together; give both or neither")
    vocabulary = sorted({word for item in items for word in words_of(item.text or "")})
    if not vocabulary:
        raise RoomsimError("the list has no transcripts; add a text column with the words of each file")
    if len(vocabulary) > MAX_WORDS[units]:
        raise RoomsimError(f"the list has {len(vocabulary)} words; `units` {units} takes {MAX_WORDS[units]}")
    if dictionary is None:
        return initial_units(vocabulary, None, options)
    entries = dictionary if isinstance(dictionary, Mapping) else read_dictionary(dictionary)
    with blaming("`dictionary`" if isinstance(dictionary, Mapping) else str(dictionary)):
        return initial_units(vocabulary, _trainable(entries, vocabulary), options)


def _trainable(entries: Dictionary, vocabulary: Sequence[str]) -> Dictionary:
    """The pronunciations whose phones occur in training. Of a large dictionary, only spoken words stay."""
    if any(isinstance(units, str) for variants in entries.values() for units in variants):
        raise RoomsimError('gives a word a list of pronunciations, such as {"two": [("T", "UW")]}')
    entries = {spelling(word): variants for word, variants in entries.items()}
    # Transcripts lose their punctuation, so "dr." must also be found as "dr".
    bare = {"".join(words_of(word)): variants for word, variants in entries.items()}
    entries |= {word: bare[word] for word in vocabulary if word in bare and word not in entries}
    if missing := [word for word in vocabulary if not entries.get(word)]:
        more = f" and {len(missing) - 30} more" if len(missing) > 30 else ""
        raise RoomsimError(f"has no pronunciation of {', '.join(missing[:30])}{more}; add them")
    phones = {phone for word in vocabulary for variant in entries[word] for phone in variant}
    if len(phones) > MAX_PHONES:
        raise RoomsimError(f"has {len(phones)} phones, over the limit of {MAX_PHONES}; merge some")
    if len(entries) > MAX_WORDS["triphone"]:
        warn(f"the dictionary has over {MAX_WORDS['triphone']} words, so only those spoken are kept")
        entries = {word: entries[word] for word in vocabulary}
    kept = {
        word: [tuple(units) for units in variants if phones >= set(units)]
        for word, variants in entries.items()
    }
    return {word: kept[word] for word in sorted(kept) if kept[word]}


def _transcribed(copy: _Copy, front_end: FrontEnd, augment: Augmenter | None) -> Transcribed | RoomsimError:
    item, speed, number = copy
    try:
        audio = read_utterance(item)
        with blaming(item.label):
            rate_hz = front_end.rate_hz
            samples = resample(audio.mono(), speed * audio.rate_hz, rate_hz)
            samples = augment(samples, rate_hz, number).samples if augment else samples
            features = features_of(Audio(samples, rate_hz), front_end)
    except RoomsimError as error:
        return error
    return Transcribed(features.vectors, words_of(item.text or ""), item.gender, speed)


def _read_speech(
    copies: Sequence[_Copy], front_end: FrontEnd, augment: Augmenter | None, units: Units, workers: Workers
) -> list[Transcribed]:
    results = map_in_batches(partial(_transcribed, front_end=front_end, augment=augment), copies, workers)
    speech, frames = [], 0
    errors, unusable = set(), set()
    for (item, _, _), result in zip(copies, track(results, "reading speech", len(copies)), strict=True):
        if isinstance(result, RoomsimError):
            errors.add(str(result))
        elif cause := _why_unusable(result, units):
            unusable.add(f"{item.label}: {cause}")
        else:
            speech.append(result)
            frames += len(result.vectors)
        if frames * FRAME_SHIFT_S > MAX_TRAINING_HOURS * 3600:
            raise RoomsimError(
                f"the list holds more than the limit of {MAX_TRAINING_HOURS} hours; shorten it"
            )
    if errors:
        raise RoomsimError(failure_report(sorted(errors)))
    left_out = failure_report(sorted(unusable))
    said = {word for item, _, _ in copies for word in words_of(item.text or "")}
    if lost := said - {word for each in speech for word in each.words}:
        raise RoomsimError(f"no usable recording is left of {', '.join(sorted(lost))}. {left_out}")
    if unusable:
        warn(f"left out of training: {left_out}")
    return speech


def _why_unusable(speech: Transcribed, units: Units) -> str | None:
    lengths = [len(units.word_states(word)) for word in speech.words]
    skips = units.are_words and min(lengths, default=0) >= MIN_STATES_TO_SKIP
    if not speech.words:
        return "has no transcript"
    if not speech.vectors[:, 1].any():
        return "is silent"
    if len(speech.vectors) < sum(length // 2 + 1 if skips else length for length in lengths):
        return "is too short for its words"
    if len(speech.vectors) * sum(lengths) > _MAX_TRELLIS:
        return "is too long to train on; split it into sentences"
    return None


def training_responses(
    measured: Sequence[ImpulseResponse] = (),
    *,
    twins: int = 0,
    random_rooms: int = 0,
    seed: int = 0,
    jobs: int | None = None,
) -> list[ImpulseResponse]:
    """Gather the ``rooms`` for `train`.

    Parameters
    ----------
    measured : sequence of ImpulseResponse
        Measured responses, which are kept as they are.
    twins : int
        How many twins of each to add.
    random_rooms : int
        How many simulated rooms to add, with T60s from 0.2 to 0.8 s.
    seed : int
        Decides the twins and the rooms.
    jobs : int, optional
        The number of cores that simulate; by default all.

    Returns
    -------
    list of ImpulseResponse
        The measured responses, then their twins, then the simulated ones.
    """
    if twins and not measured:
        raise RoomsimError("`twins` copies measured responses; add `measured`")
    from roomsim import simulate  # slow to import, and recognition has no use for it

    responses = list(measured)
    if twins:
        responses += [twin for response in measured for twin in simulate.twin(response, twins, seed=seed)]
    if random_rooms:
        responses += simulate.random_responses(random_rooms, seed=seed, jobs=jobs)
    return responses
