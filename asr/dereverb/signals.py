"""Dereverberating audio of any length, in overlapping blocks or live."""

from collections.abc import Iterable, Iterator

import numpy as np

from roomsim import Audio, RoomsimError
from roomsim.arrays import Floats
from roomsim.datasets.effects.sources import Responses
from roomsim.dsp import ramp
from roomsim.errors import check_range, warn
from roomsim.progress import track

from ..batching import single_threaded_blas
from .block import dereverberate_block
from .channels import described
from .live import LiveDereverberator
from .settings import RATE_RANGE_HZ, Settings, settings_of

_MAX_CHANNELS = 32
_BLOCK_S, _BLOCK_SAMPLES = 30, 2**23
_LEAD_S, _FADE_S = 1.0, 0.25
_NAMED_TIMES = 5


class Dereverberation:
    """The work on one recording. Afterwards, ``treatment`` says what was done if it has several channels."""

    def __init__(self, rate_hz: int, channels: int, settings: Settings) -> None:
        check_range("the number of channels", channels, 1, _MAX_CHANNELS)
        check_range("the sample rate", rate_hz, *RATE_RANGE_HZ, "Hz")
        self._rate_hz, self._channels, self._settings = rate_hz, channels, settings
        strength = "wpe" if settings.strength is None else settings.strength
        self._live = LiveDereverberator(rate_hz, channels, strength=strength) if settings.live else None
        self._references: list[int] = []
        self._passed_s: list[float] = []
        self._most_heard = (-1, 0)
        self.treatment = ""

    @property
    def warning(self) -> str:
        """Where the guard passed speech through. It is empty if it never did."""
        times = ", ".join(f"{time_s:.0f}" for time_s in self._passed_s[:_NAMED_TIMES])
        more = " and later" if len(self._passed_s) > _NAMED_TIMES else ""
        return times and f"the speech at {times} s{more} came out too weak, so it was left as it is"

    def results(self, pieces: Iterable[Floats]) -> Iterator[Floats]:
        """Pieces of shape (frames, channels) and any length, in and out. The timing is kept."""
        return self._live_results(pieces, self._live) if self._live else self._block_results(pieces)

    def _live_results(self, pieces: Iterable[Floats], live: LiveDereverberator) -> Iterator[Floats]:
        if self._channels > 1:
            self.treatment = "each moment is taken from the channels that hear the speech best"
        early = live.delay
        for piece in pieces:
            yield live.process(piece)[early:, None]
            early = max(early - len(piece), 0)
        yield live.flush()[early:, None]

    def _block_results(self, pieces: Iterable[Floats]) -> Iterator[Floats]:
        lead, fade = round(_LEAD_S * self._rate_hz), round(_FADE_S * self._rate_hz)
        longest = max(min(_BLOCK_S * self._rate_hz, _BLOCK_SAMPLES // self._channels), 4 * lead)
        held, ending, stop = np.zeros((0, self._channels)), None, 0
        for block in _blocks(pieces, longest):
            held, stop = np.concatenate([held[-(lead + fade) :], block]), stop + len(block)
            result = self._result(held, stop - len(held))
            if ending is not None:
                result = result[lead:]
                result[:fade] += (ending - result[:fade]) * ramp(fade)[::-1, None]
            ending = result[-fade:]
            yield result[:-fade]
        if ending is not None:
            yield ending

    def _result(self, block: Floats, start: int) -> Floats:
        """Its peak passes neither full scale nor the input's, so it can be stored as the input was."""
        if not np.isfinite(block).all():
            raise RoomsimError("the audio holds NaN or infinite samples; export it again")
        with single_threaded_blas(with_scipy=True):
            samples, groups, passed = dereverberate_block(
                block.T, self._rate_hz, self._settings, self._references
            )
        self._references = [group.channels[0] for group in groups]
        self._passed_s += [(start + frame) / self._rate_hz for frame in passed]
        # Of all blocks, the one with the most talkers and microphones tells most about the channels.
        talking = [group for group in groups if group.moments.holds_speech]
        heard = (len(talking), sum(len(group.channels) for group in talking))
        if self._channels > 1 and heard > self._most_heard:
            self.treatment = described(groups, self._channels, self._settings.all_channels)
            self._most_heard = heard
        return samples.T / max(np.abs(samples).max() / max(np.abs(block).max(), 0.999), 1)


def _blocks(pieces: Iterable[Floats], longest: int) -> Iterator[Floats]:
    """The last two blocks share what is left, so that neither is too short for the filters."""
    waiting: list[Floats] = []
    count = 0
    for piece in pieces:
        waiting.append(piece)
        count += len(piece)
        while count > 2 * longest:
            joined = np.concatenate(waiting)
            waiting, count = [joined[longest:]], count - longest
            yield joined[:longest]
    if count:
        yield from np.array_split(np.concatenate(waiting), -(-count // longest))


def dereverberate(
    audio: Audio,
    *,
    strength: str | float = "gentle",
    t60_s: float | None = None,
    rirs: Responses | None = None,
    all_channels: bool = False,
) -> Audio:
    """Take reverberation out of speech. Dry speech and stretches without speech come back as they are.

    It warns if a stretch of speech came out too weak, and then leaves that as it is.

    Parameters
    ----------
    audio : Audio
        1 to 32 channels at 8 to 192 kHz: microphones in one room, separate talkers, or speech beside noise.
    strength : str or float
        ``"gentle"`` suits recognisers that have heard rooms before, such as Whisper. ``"strong"`` suits those
        trained on dry speech, and removes noise too. ``"wpe"`` is linear prediction alone. A number goes
        from 0, which changes nothing, over 0.5 for gentle to 1 for strong.
    t60_s : float, optional
        The room's T60 in seconds, which sets the length of the prediction. By default it is estimated.
    rirs : path-like or iterable, optional
        In place of ``t60_s``, responses of the room, as `find_responses` takes them.
    all_channels : bool
        Keep every microphone. Otherwise they are combined into one.

    Returns
    -------
    Audio
        The speech with the same rate, length and timing.

    Examples
    --------
    The speech here is synthetic, and needs the extra ``demo``.

    >>> from roomsim.asr import dereverberate
    >>> from roomsim.datasets import read_utterance, reverberate, synthesize_digits
    >>> from roomsim.simulate import random_responses
    >>> _, [spoken] = synthesize_digits("voices", train_count=0, test_count=1)
    >>> heard = reverberate(read_utterance(spoken), random_responses(1, t60_s=0.8)[0])
    >>> cleaner = dereverberate(heard, strength="strong")
    >>> cleaner.duration_s == heard.duration_s, bool(cleaner.samples.std() < heard.samples.std())
    (True, True)
    """
    settings = settings_of(strength, t60_s, rirs, all_channels)
    work, starts = (
        Dereverberation(audio.rate_hz, audio.channels, settings),
        range(0, len(audio.samples), audio.rate_hz),
    )
    seconds = (
        audio.samples[start : start + audio.rate_hz] for start in track(starts, "dereverberating, seconds")
    )
    samples = np.concatenate([np.zeros((0, audio.channels if all_channels else 1)), *work.results(seconds)])
    if work.warning:
        warn(work.warning)
    return Audio(samples, audio.rate_hz)
