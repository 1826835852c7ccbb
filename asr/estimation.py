"""Estimating a room from recordings of speech in it."""

from collections.abc import Iterable, Iterator

from roomsim.errors import RoomsimError, warn
from roomsim.progress import track

from .blind.estimate import RoomEstimate, embeddings, pooled_estimate, spoken_pieces, stretches
from .frontend.features import Features
from .speech import Speech, as_list, audio_of, failure_report

_TRAINED_T60_S = 2.0
_POSSIBLE_T60_S = (0.005, 50.0)


def estimate_room(speech: Speech | Iterable[Speech]) -> RoomEstimate:
    """The T60 and D/R of the one room that all the speech was recorded in. It needs no words and no model."""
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
    if estimate.t60_range_s[0] < _POSSIBLE_T60_S[0] or estimate.t60_range_s[1] > _POSSIBLE_T60_S[1]:
        warn("the audio does not sound like speech in a room, so the figures mean nothing; give more speech")
    elif estimate.t60_s > _TRAINED_T60_S:
        warn(f"above {_TRAINED_T60_S:g} s the estimate runs low; measure this room with `roomsim measure`")
    return estimate


def _pieces(items: list[Speech], errors: list[RoomsimError]) -> Iterator[Features]:
    for item in track(items, "listening"):
        try:
            audio = audio_of(item)
        except RoomsimError as error:
            errors.append(error)
            continue
        yield from spoken_pieces(audio)
