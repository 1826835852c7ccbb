"""Cutting an endless stream into utterances, in bounded memory."""

from collections.abc import Iterator

import numpy as np

from roomsim.arrays import Bools, Floats
from roomsim.audio import Audio

from .activity import ONSET_FRAMES, active_frames
from .settings import BINS, ENERGY_BAND, FRAME_SHIFT_S
from .spectra import band_powers, frame_powers

# These lengths are in frames of 10 ms.
_STEP = 10
_HISTORY = 500
_LEAD = 25
_END_PAUSE = 45
_LONGEST = 1200
_UNDER_PEAK = 10 ** (-27 / 10)  # sound this far below the recent speech is reverberation or noise


class Endpointer:
    """Ends an utterance after a pause of 0.45 s. One that lasts over 12 s is cut at a quiet point."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz, self._shift = rate_hz, round(FRAME_SHIFT_S * rate_hz)
        self._samples = np.zeros(0)  # from the first frame that is still pending
        self._first = 0  # that frame's number in the stream
        self._pending = 0
        self._bands = np.zeros((0, ENERGY_BAND + 1), dtype=np.float32)  # history, then the pending frames

    def feed(self, samples: Floats) -> Iterator[tuple[float, Audio]]:
        """Yield each finished utterance, and its start in seconds."""
        self._samples = np.concatenate([self._samples, samples])
        while len(self._samples) >= (self._pending + _STEP + 2) * self._shift:
            piece = self._samples[self._pending * self._shift :][: (_STEP + 2) * self._shift]
            new = band_powers([frame_powers(piece - piece.mean(), self._rate_hz)[:_STEP, :BINS]])
            self._bands = np.concatenate([self._bands[-max(self._pending, _HISTORY) :], new])
            self._pending += _STEP
            yield from self._cut(is_last=False)

    def finish(self) -> Iterator[tuple[float, Audio]]:
        if self._pending:
            yield from self._cut(is_last=True)

    def _speech(self) -> Bools:
        energies = self._bands[:, ENERGY_BAND]
        active = active_frames(self._bands) & (energies > _UNDER_PEAK * energies[-_HISTORY:].max())
        runs = np.convolve(active, np.ones(ONSET_FRAMES))[: len(active)] == ONSET_FRAMES
        return runs[-self._pending :]

    def _cut(self, is_last: bool) -> Iterator[tuple[float, Audio]]:
        speech = np.flatnonzero(self._speech())
        if not len(speech):
            self._drop(max(self._pending - 4 * _LEAD, 0))
            return
        self._drop(start := max(speech[0] - ONSET_FRAMES - _LEAD, 0))
        if is_last:
            stop = len(self._samples) // self._shift + 1
        elif self._pending + start - speech[-1] > _END_PAUSE:
            stop = self._pending - _STEP
        elif self._pending > _LONGEST:
            recent = np.convolve(self._bands[-_LONGEST // 3 :, ENERGY_BAND], np.ones(_STEP), "valid")
            stop = self._pending - _LONGEST // 3 + int(recent.argmin()) + _STEP // 2
        else:
            return
        yield self._first * FRAME_SHIFT_S, Audio(self._samples[: stop * self._shift], self._rate_hz)
        self._drop(stop)

    def _drop(self, frames: int) -> None:
        self._samples = self._samples[frames * self._shift :]
        self._first += int(frames)
        self._pending -= int(frames)
