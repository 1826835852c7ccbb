"""Choosing the microphones' channels and the reference channel of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

from roomsim.errors import RoomsimError, check_range

from .calibration import Calibration

MAX_DISTANCE_M = 1000.0


@dataclass(frozen=True, kw_only=True)
class Microphones:
    """The microphones of a recording and their settings. Channels count from 0.

    Attributes
    ----------
    channels : sequence of int or None
        The channels to make responses of. None is every channel of a file that holds the signal, or the first
        of a sound card.
    reference : int or None
        The channel of a microphone at the loudspeaker, or of a loopback cable. Its response is divided out of
        the others, and its delay gives their distances.
    reference_distance_m : float
        The metres from the loudspeaker to the reference microphone.
    calibrations : sequence of Calibration
        None at all, one for all microphones, or one for each.
    distance_m : float or None
        The metres from the loudspeaker to the microphones, if you measured them.
    """

    channels: Sequence[int] | None = None
    reference: int | None = None
    reference_distance_m: float = 0.0
    calibrations: Sequence[Calibration] = ()
    distance_m: float | None = None

    def __post_init__(self) -> None:
        check_range("`reference_distance_m`", self.reference_distance_m, 0, MAX_DISTANCE_M, "m")
        if self.distance_m is not None:
            check_range("`distance_m`", self.distance_m, 0.001, MAX_DISTANCE_M, "m")
        if self.channels is not None and (not self.channels or len(set(self.channels)) < len(self.channels)):
            raise RoomsimError("`channels` must name one or more channels, each once, such as 0,1")
        if self.reference in (self.channels or ()):
            raise RoomsimError(f"channel {self.reference} is the `reference`; leave it out of `channels`")

    def chosen(self, available: int, source: str) -> list[int]:
        """Check these settings against a recording or a sound card.

        Parameters
        ----------
        available : int
            How many channels it has.
        source : str
            Its name, for the message of a refusal.

        Returns
        -------
        list of int
            The microphones' channels, without the reference.
        """
        if self.reference is not None and available == 1:
            raise RoomsimError(
                f"{source} is mono, and a `reference` needs a channel beside the microphone's; "
                "record with two inputs, or leave `reference` out"
            )
        others = [channel for channel in range(available) if channel != self.reference]
        chosen = list(self.channels or others)
        for channel in chosen + ([] if self.reference is None else [self.reference]):
            if not 0 <= channel < available:
                raise RoomsimError(f"{source} has no channel {channel}; give one from 0 to {available - 1}")
        if len(self.calibrations) not in (0, 1, len(chosen)):
            raise RoomsimError(
                f"`calibrations` is given {len(self.calibrations)} times for {len(chosen)} microphones; "
                "give one file for all, or one for each"
            )
        return chosen
