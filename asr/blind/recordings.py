"""Estimating a room from recordings of speech in it."""

from collections.abc import Iterable, Iterator

from roomsim.channels import warn_of_missed_speech
from roomsim.errors import RoomsimError, warn
from roomsim.progress import track

from ..frontend.features import Features, extract_features
from ..speech import Speech, as_list, audio_of, failure_report, missed_in
from .estimate import RoomEstimate, embeddings, pieces_of, pooled_estimate, stretches
from .speech_detector import detect

_TRAINED_T60_S = 2.0
_POSSIBLE_T60_S = (0.05, 10.0)  # no voice decays faster than the lower limit


def estimate_room(speech: Speech | Iterable[Speech]) -> RoomEstimate:
    """Estimate a room's T60, D/R and clarity from speech alone. It needs no transcript and no model.

    It warns if the room seems to change, and if the T60 may pass 2 s, above which the estimate runs low.

    Parameters
    ----------
    speech : Utterance or Audio or path-like or iterable
        One or more recordings of speech, all from one room. Files that cannot be read get a warning.

    Returns
    -------
    RoomEstimate
        The figures, with a range for the T60 and the D/R.

    Raises
    ------
    RoomsimError
        If no speech is found.

    Examples
    --------
    The speech here is synthetic, and needs the extra ``demo``.

    >>> from roomsim.asr import estimate_room
    >>> from roomsim.datasets import read_utterance, reverberate, synthesize_digits
    >>> from roomsim.simulate import Room, simulate
    >>> [response] = simulate(Room.box((6, 4, 3), t60_s=0.5), (2, 2, 1.5), (4, 3, 1.2))
    >>> _, spoken = synthesize_digits("voices", train_count=0, test_count=5)
    >>> estimate = estimate_room([reverberate(read_utterance(each), response) for each in spoken])
    >>> low_s, high_s = estimate.t60_range_s
    >>> low_s < 0.5 < high_s
    True
    """
    errors: list[RoomsimError] = []
    embedded = embeddings(_pieces(as_list(speech), errors))
    if not len(embedded):
        raise RoomsimError(
            failure_report(errors) if errors else "the audio holds no speech; check the recording"
        )
    if errors:
        warn(failure_report(errors))
    if len(stretches(embedded)) > 1:
        warn("the room seems to change, so the estimate is a mixture; give one room at a time")
    estimate = pooled_estimate(embedded)
    if not _POSSIBLE_T60_S[0] < estimate.t60_s < _POSSIBLE_T60_S[1]:
        warn("the audio does not sound like speech in a room, so the figures mean nothing; give more speech")
    elif estimate.t60_range_s[1] > _TRAINED_T60_S:
        warn(f"above {_TRAINED_T60_S:g} s the estimate runs low; measure this room with `roomsim measure`")
    return estimate


def _pieces(items: list[Speech], errors: list[RoomsimError]) -> Iterator[Features]:
    missed = []
    for item in track(items, "listening"):
        try:
            audio = audio_of(item)
        except RoomsimError as error:
            errors.append(error)
            continue
        missed.append(missed_in(item, audio))
        for piece in pieces_of(audio):
            features = extract_features(piece)
            if detect(piece.mono(), piece.rate_hz).holds_speech:
                yield features
    warn_of_missed_speech(missed)
