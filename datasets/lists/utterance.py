"""An utterance: a file or a segment of one, with what is known about it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from roomsim.audio import Audio
from roomsim.errors import RoomsimError
from roomsim.io.audio_files import read_segment

Segment = tuple[float | None, float | None, int | None]
WHOLE: Segment = (None, None, None)


@dataclass(frozen=True, slots=True)
class Utterance:
    """A row of a speech list: one audio file, or a segment of one. `read_utterance` gives its audio.

    Attributes
    ----------
    path : pathlib.Path
        The audio file.
    text : str or None
        The words. It is None without a transcript, and empty if nothing is said.
    speaker : str or None
        Any name for who speaks.
    gender : str or None
        ``"f"``, ``"m"``, or None if it is not known.
    columns : mapping of str to str
        The list's other columns, as text.
    start_s, end_s : float or None
        The segment, in seconds from the file's start. None is the file's own start or end.
    channel : int or None
        Which of several channels holds the speech, counted from 0. None keeps them all.
    """

    path: Path
    text: str | None = None
    speaker: str | None = None
    gender: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    start_s: float | None = None
    end_s: float | None = None
    channel: int | None = None

    @property
    def segment(self) -> Segment:
        """The tuple ``(start_s, end_s, channel)``, which holds only None for a whole file."""
        return self.start_s, self.end_s, self.channel

    @property
    def stem(self) -> str:
        """The file's stem, followed by a segment's milliseconds and channel: ``talk-0001000-0002500-ch1``."""
        parts = [Path(self.path).stem]
        if self.start_s or self.end_s is not None:
            end = "end" if self.end_s is None else f"{1000 * self.end_s:07.0f}"
            parts += [f"{1000 * (self.start_s or 0):07.0f}", end]
        return "-".join(parts if self.channel is None else [*parts, f"ch{self.channel}"])

    @property
    def label(self) -> str:
        """For people to read: the path, followed by a segment as in ``talk.wav[1-2.5 s, channel 1]``."""
        parts = [] if self.channel is None else [f"channel {self.channel}"]
        if self.start_s or self.end_s is not None:
            end = "end" if self.end_s is None else f"{round(self.end_s, 3):.10g} s"
            parts.insert(0, f"{round(self.start_s or 0, 3):.10g}-{end}")
        return f"{self.path}[{', '.join(parts)}]" if parts else str(self.path)


def read_utterance(utterance: Utterance) -> Audio:
    """Read an utterance's audio, and no more of its file than that.

    Parameters
    ----------
    utterance : Utterance
        What to read. Its segment may pass the end of the file by 0.5 s, and then ends with the file.

    Returns
    -------
    Audio
        The segment at the file's rate, with one channel if the utterance names one.
    """
    audio = read_segment(utterance.path, utterance.start_s, utterance.end_s)
    channel = picked_channel(utterance, audio.channels)
    return audio if channel is None else Audio(audio.samples[:, channel].copy(), audio.rate_hz)


def on_channel(utterances: Iterable[Utterance], channel: int | None) -> list[Utterance]:
    """Give this channel to those that name none."""
    return [
        one if channel is None or one.channel is not None else replace(one, channel=channel)
        for one in utterances
    ]


def picked_channel(utterance: Utterance, channels: int) -> int | None:
    """The channel to read, or None for all. A mono file's channel only tells where it came from."""
    if utterance.channel is None or channels == 1:
        return None
    if not 0 <= utterance.channel < channels:
        raise RoomsimError(
            f"{utterance.path}: has no channel {utterance.channel}; give one from 0 to {channels - 1}"
        )
    return utterance.channel
