"""Noticing speech that is lost when only one channel of a recording is used.

Another channel holds such speech if its voice has no likeness in the used channel, or if the two take turns
at being far the louder. The thresholds were set by judgement, on development speech in measured rooms and
beside recorded noise.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from .arrays import Bools, Floats
from .audio import Audio, resample
from .dsp import decibels
from .errors import listed, warn
from .stft import Stft

_RATE_HZ = 8000
_STFT = Stft(hop=128)  # frames of 64 ms, every 16 ms
_BAND = slice(10, 160)  # 150 to 2500 Hz
_PITCH_LAGS = slice(20, 115)  # 70 to 400 Hz
_STRETCH_S = 4
_REACH = 16  # frames by which one microphone may hear the talker later than another
_NEARBY = 3  # frames by which a room may shift a peak
_FLOOR_PERCENTILE = 15
_ABOVE_FLOOR_DB, _BELOW_PEAK_DB = 15, 15
_VOICED = 0.33  # of the autocorrelation at lag 0
_ALIKE = 0.2  # a correlation of spectrograms
_SWING_DB, _MOST_LEAD_DB = 20, 16  # crosstalk at -15 dB makes a swing of 30, and panning by 6 dB one of 12
_FEWEST_FRAMES, _LEAST_SHARE = 8, 0.01
_LEADS_DB = np.arange(-60, 61)
_NAMED_FILES = 5


class ChannelWatch:
    """Compares the other channels with the used one, block by block and in constant memory."""

    def __init__(self, channels: int, used: int, rate_hz: int) -> None:
        self._used, self._rate_hz, self._frames = used, rate_hz, 0
        self._waiting: Floats = np.zeros((0, channels))
        # For each channel, its voiced frames that the used one has no likeness of.
        self._unlike = np.zeros(channels)
        # Histograms of voiced frames: by how much each channel leads the used one, and the used one leads it.
        self._leads = np.zeros((channels, 2, len(_LEADS_DB)))

    def feed(self, samples: Floats) -> None:
        """Take the next samples, of shape (frames, channels)."""
        if len(self._unlike) == 1:
            return
        size = _STRETCH_S * self._rate_hz
        waiting = np.concatenate([self._waiting, samples]) if len(self._waiting) else samples
        while len(waiting) >= 1.5 * size:  # so the last stretch is never a short rest
            self._compare(waiting[:size])
            waiting = waiting[size:]
        self._waiting = waiting

    def finish(self, name: str) -> str | None:
        """A line for `warn_of_missed_speech`, if speech was missed."""
        if len(self._waiting) > self._rate_hz / 4:
            self._compare(self._waiting)
        needed = max(_FEWEST_FRAMES, _LEAST_SHARE * self._frames)
        is_reached = self._leads[..., ::-1].cumsum(axis=-1)[..., ::-1] >= needed
        lead_db, lag_db = np.where(is_reached, _LEADS_DB, -np.inf).max(axis=-1).T
        # The limit keeps a channel that merely drops out from counting as another talker's.
        takes_turns = lead_db + np.minimum(lag_db, _MOST_LEAD_DB) > _SWING_DB
        missed = ", ".join(map(str, np.flatnonzero((self._unlike >= needed) | takes_turns)))
        return (
            f"{name}: channel {self._used} is used, and lacks speech of channel {missed}" if missed else None
        )

    def _compare(self, samples: Floats) -> None:
        samples = samples - samples.mean(axis=0)
        samples = resample(samples / (np.abs(samples).max() or 1), self._rate_hz, _RATE_HZ)
        powers = np.abs(_STFT.spectra(samples.T)[:, 3:-3, _BAND]) ** 2 + 1e-9
        floors = np.percentile(powers[:, ::2], _FLOOR_PERCENTILE, axis=1, keepdims=True)
        levels_db = decibels(powers.sum(axis=-1))
        nearby_db = scipy.ndimage.maximum_filter1d(levels_db, 2 * _NEARBY + 1)
        voiced = [_voiced(*each) for each in zip(powers, floors, levels_db, strict=True)]
        used, self._frames = self._used, self._frames + powers.shape[1]
        for other, frames in enumerate(voiced):
            if other == used:
                continue
            likeness, delay = _likeness(powers[other], powers[used])
            if likeness < _ALIKE:
                self._unlike[other] += frames.sum()
            for side, (one, two, shift) in enumerate([(other, used, delay), (used, other, -delay)]):
                leads_db = (levels_db[one] - np.roll(nearby_db[two], shift))[voiced[one]]
                np.add.at(self._leads[other, side], np.searchsorted(_LEADS_DB[:-1], leads_db), 1)


def _voiced(powers: Floats, floor: Floats, levels_db: Floats) -> Bools:
    """The frames that stand out from the background and have the pitch of a voice."""
    lowest_db = max(
        np.percentile(levels_db, _FLOOR_PERCENTILE) + _ABOVE_FLOOR_DB, levels_db.max() - _BELOW_PEAK_DB
    )
    voiced = levels_db > lowest_db
    # The root keeps a single ringing tone from passing for a row of harmonics.
    spectra = np.pad(np.maximum(powers[voiced] - 10 * floor, 0) ** 0.4, ((0, 0), (_BAND.start, 0)))
    correlations = scipy.fft.irfft(spectra, _STFT.size)
    voiced[voiced] = correlations[:, _PITCH_LAGS].max(axis=1) > _VOICED * correlations[:, 0]
    return voiced


def _likeness(one: Floats, two: Floats) -> tuple[float, int]:
    """The correlation of two spectrograms' fine structure, and the delay of the first that gives it."""
    size = scipy.fft.next_fast_len(len(one) + _REACH, real=True)
    spectra = []
    for powers in (one, two):
        fine = powers**0.25
        fine = fine - scipy.ndimage.uniform_filter1d(fine, 15)
        fine -= fine.mean(axis=0)
        spectra.append(scipy.fft.rfft(fine / (np.linalg.norm(fine) + 1e-9), size, axis=0))
    by_delay = scipy.fft.irfft((spectra[0] * spectra[1].conj()).sum(axis=1), size)
    delay = max(range(-_REACH, _REACH + 1), key=lambda frames: by_delay[frames])
    return float(by_delay[delay]), delay


def missed_speech(audio: Audio, name: str) -> str | None:
    """A line for `warn_of_missed_speech`, if `Audio.mono` leaves speech out."""
    if audio.channels == 1 or not len(audio.samples) or not np.isfinite(audio.samples).all():
        return None
    watch = ChannelWatch(audio.channels, int(np.argmax(audio.samples.var(axis=0))), audio.rate_hz)
    watch.feed(audio.samples)
    return watch.finish(name)


def warn_of_missed_speech(lines: Sequence[str | None]) -> None:
    """One warning for any number of recordings."""
    if found := [line for line in lines if line]:
        advice = "choose one with `channel`, or in a list's channel column"
        heading = f"{len(found)} recordings have speech on a channel that is not used; {advice}"
        warn(f"{found[0]}; {advice}" if len(found) == 1 else listed(heading, found, _NAMED_FILES))
