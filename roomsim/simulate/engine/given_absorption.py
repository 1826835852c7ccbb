"""The response of a room whose absorption is given."""

import numpy as np
from scipy import fft

from roomsim.arrays import Floats
from roomsim.errors import RoomsimError

from ..geometry.air import air_loss_per_m, speed_of_sound_m_s
from ..geometry.room import Room
from ..limits import MAX_FRAMES, OCTAVES_HZ, T60_RANGE_S
from ..theory import decay_paths_m, eyring_t60_s, loss_rates_per_m, surface_losses
from . import kernels
from .decay_shaping import octave_count
from .filters import band_gains, edges_between, padded_size, split
from .render import Scene, View, render

_LONGEST_S = 1.5 * T60_RANGE_S[1]


def absorbing_duration_s(room: Room, rate_hz: int, delay_s: float) -> float:
    """Until the slowest band has fallen by 66 dB, or by 45 dB where the limits allow no more."""
    count = octave_count(rate_hz)
    eyring_s = eyring_t60_s(room)[:count].max()
    if eyring_s > T60_RANGE_S[1]:
        raise RoomsimError(
            f"with this absorption the room's T60 is {eyring_s:.3g} s by Eyring's formula, and the limit is "
            f"{T60_RANGE_S[1]:g} s; give more absorption"
        )
    airs = air_loss_per_m(room.air, OCTAVES_HZ[:count])
    bands = {(*losses, air) for losses, air in zip(surface_losses(room).T, airs, strict=False)}
    paths_m = [decay_paths_m(loss_rates_per_m(room, np.array(b[:-1])), b[-1], (-45, -66)) for b in bands]
    needed_s, wanted_s = delay_s + np.max(paths_m, axis=0) / speed_of_sound_m_s(room.air)
    if needed_s > _LONGEST_S:
        raise RoomsimError(
            f"sound between the hardest surfaces would last more than the limit of {_LONGEST_S:g} s; "
            "give them more absorption"
        )
    return float(max(needed_s, min(wanted_s, _LONGEST_S, (MAX_FRAMES - 1) / rate_hz)))


def absorbing_response(scene: Scene, view: View, frames: int) -> Floats:
    count = octave_count(scene.rate_hz)
    losses = surface_losses(scene.room)[:, :count]
    slowest = losses.min(axis=1)
    decay_s = max(float(eyring_t60_s(scene.room)[0]), T60_RANGE_S[0])
    if (losses == losses[:, :1]).all():
        return through_air(scene, render(scene, view, slowest, slowest, frames, decay_s))
    size = padded_size(frames, scene.rate_hz)
    spectrum = np.zeros(size // 2 + 1, dtype=np.complex128)
    gains = band_gains(size, scene.rate_hz, edges_between(OCTAVES_HZ[:count]))
    for band_losses, band in zip(losses.T, gains, strict=True):
        spectrum += band * fft.rfft(render(scene, view, band_losses, slowest, frames, decay_s), size)
    samples = through_air(scene, fft.irfft(spectrum, size)[:frames])
    # The filters spread echoes both ways in time, but nothing comes before the direct sound.
    samples[: max(int(view.microphone.distance_m * scene.frames_per_m) - kernels.FILTER_REACH, 0)] = 0
    return samples


def through_air(scene: Scene, samples: Floats) -> Floats:
    """Apply the air's absorption, which depends on frequency and on the time of arrival alone."""
    if scene.room.air is None:
        return samples
    centers_hz = 125 * 2 ** np.arange(0, np.log2(scene.rate_hz / 2 / 125) + 0.1, 0.5)
    paths_m = np.arange(len(samples)) / scene.frames_per_m
    bands = split(samples, scene.rate_hz, edges_between(centers_hz))
    result = np.zeros(len(samples))
    for band, loss in zip(bands, air_loss_per_m(scene.room.air, centers_hz), strict=True):
        result += band * np.exp(np.maximum(-0.5 * loss * paths_m, -100))
    return result
