"""Voice activity detection and noise estimation (Hirsch and Finster 2008, section 4.1)."""

import numpy as np

from roomsim.arrays import Bools, Floats
from roomsim.compiled import kernel
from roomsim.mel import MEL_BANDS

from .settings import ENERGY_BAND

_SMOOTHING = 0.7
_NOISE_MEMORY = 0.97
_ACTIVE_BANDS = 4
ONSET_FRAMES = 5
# A band is active when its magnitude exceeds the noise times this ratio, plus this many mean deviations.
_THRESHOLD_RATIO = 1.6
_THRESHOLD_DEVIATIONS = 3.0
PAUSE_FRAMES = 20  # fewer quiet frames than this may well be a word's own weak sounds
_NOISE_FRAMES = 30
_BACKGROUND_RANGE = 2.5
_STEADY_RANGE = 5.0  # the frames of steady noise differ by less than this ratio of energies


@kernel
def _detect(magnitudes: Floats, noise: Floats) -> Bools:
    """Compare the smoothed magnitudes with thresholds that follow the noise in each band."""
    active = np.zeros(len(magnitudes), dtype=np.bool_)
    smooth, deviation = noise.copy(), 0.1 * noise
    for frame in range(len(magnitudes)):
        above = 0
        for band in range(len(noise)):
            smooth[band] += (1 - _SMOOTHING) * (magnitudes[frame, band] - smooth[band])
            above += smooth[band] > _THRESHOLD_RATIO * noise[band] + _THRESHOLD_DEVIATIONS * deviation[band]
        active[frame] = above >= _ACTIVE_BANDS
        if not active[frame]:
            for band in range(len(noise)):
                error = smooth[band] - noise[band]
                noise[band] += (1 - _NOISE_MEMORY) * error
                deviation[band] += (1 - _NOISE_MEMORY) * (abs(error) - deviation[band])
    return active


def active_frames(bands: Floats) -> Bools:
    """Which frames are louder than the noise in several mel bands."""
    magnitudes = np.sqrt(bands[:, :MEL_BANDS], dtype=np.float64)
    return _detect(magnitudes, magnitudes[quietest_frames(bands[:, ENERGY_BAND])].mean(axis=0))


def holds_speech(bands: Floats) -> bool:
    """False for silence and for steady noise, which the front end would raise to the level of speech."""
    energies = bands[:, ENERGY_BAND]
    if len(energies) < PAUSE_FRAMES:
        # Too short to be called steady: it may be one vowel.
        return len(energies) >= ONSET_FRAMES and bool(energies.any())
    return bool(energies.max() > _STEADY_RANGE * energies.min()) or speech_onset(bands) is not None


def sounding_frames(energies: Floats) -> Bools:
    """Frames that are neither digital silence nor next to it, where a window is only partly filled."""
    least = energies.min()
    silent = energies <= least * 1.001 + 1e-10 * energies.max()
    if silent.sum() < 3:
        return np.ones(len(energies), dtype=bool)
    sounding = np.convolve(silent, np.ones(5))[2:-2] == 0
    return sounding if sounding.any() else ~sounding


def quietest_frames(energies: Floats) -> Bools:
    """The frames of background noise: those within 4 dB of the quietest tenth, wherever they lie."""
    sounding = sounding_frames(energies)
    ordered = np.sort(energies[sounding])
    return sounding & (energies <= _BACKGROUND_RANGE * ordered[len(ordered) // 10])


def cut_edges(energies: Floats) -> tuple[bool, bool]:
    """Whether the first and the last frames are speech rather than background."""
    background = np.partition(energies, len(energies) // 10)[len(energies) // 10]
    if np.count_nonzero(energies <= _BACKGROUND_RANGE * background) < PAUSE_FRAMES:
        return True, True
    first, last = energies[:ONSET_FRAMES].max(), energies[-ONSET_FRAMES:].max()
    return bool(first > _STEADY_RANGE * background), bool(last > _STEADY_RANGE * background)


def speech_onset(bands: Floats) -> int | None:
    """The first frame of the first run of active ones."""
    runs = np.convolve(active_frames(bands), np.ones(ONSET_FRAMES))
    ends = np.flatnonzero(runs == ONSET_FRAMES)
    return int(ends[0]) - ONSET_FRAMES + 1 if len(ends) else None


def noise_bands(bands: Floats) -> Floats | None:
    """The band powers of the noise, averaged over the pause before the speech.

    If the file starts with speech, its quietest frames are used. If it has no pause at all, this is None.
    """
    energies = bands[:, ENERGY_BAND]
    onset = speech_onset(bands) or 0
    # The detector fires a little late on a soft onset.
    pause = np.flatnonzero(sounding_frames(energies)[: max(onset - 3, 0)])[-_NOISE_FRAMES:]
    if len(pause) < PAUSE_FRAMES:
        pause = np.flatnonzero(quietest_frames(energies))
    return np.sqrt(bands[pause]).mean(axis=0) ** 2 if len(pause) >= PAUSE_FRAMES else None
