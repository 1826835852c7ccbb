"""From a room's images and surface losses to the samples at one microphone."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from roomsim.arrays import Floats

from ..geometry.air import speed_of_sound_m_s
from ..geometry.microphones import Microphone
from ..geometry.room import Room
from ..theory import TOTAL_LOSS, loss_rates_per_m
from . import kernels
from .filters import OVERRUN_S, match_octaves, remove_offset
from .images import Images, axis_images

_BLOCK_FRAMES = 2048
_PRECURSOR = 0.05  # of the direct sound
_FADE_START = 0.7  # share of the images' reach at which the tail starts to replace them

Mapper = Callable[[Callable[[int], Floats], Iterable[int]], Iterator[Floats]]
# Adds echoes to a block, given its origin_m, cells_per_m, low_m and high_m.
Filler = Callable[[Floats, tuple[float, float, float, float]], None]


@dataclass(frozen=True, eq=False)
class Scene:
    """What all microphones of one call share. ``mapper`` is `map` or that of a pool of threads."""

    room: Room
    source_m: Floats
    centre_m: Floats
    rate_hz: int
    jitter_m: float
    keys: kernels.Keys
    mapper: Mapper

    @property
    def frames_per_m(self) -> float:
        return self.rate_hz / speed_of_sound_m_s(self.room.air)


@dataclass(frozen=True, eq=False)
class View:
    """The images of the floor plan that a microphone sees, complete up to a path of ``reach_m``.

    ``complete`` says that none is missing there, so that the tail can take its level from them.
    """

    microphone: Microphone
    plan: Images
    reach_m: float
    complete: bool


def render(scene: Scene, view: View, losses: Floats, slowest: Floats, frames: int, decay_s: float) -> Floats:
    """The response for one loss per surface, shape (frames,).

    ``slowest`` holds the least losses over all bands, so that the bands share the waves of their tails.
    ``decay_s`` is the expected decay time.
    """
    direct_m = view.microphone.distance_m
    onset = direct_m * scene.frames_per_m
    fade_m = direct_m + _FADE_START * (view.reach_m - direct_m)
    fade_start, fade_end = int(fade_m * scene.frames_per_m), int(view.reach_m * scene.frames_per_m)
    # Without jitter the response is the textbook one, for comparison with other simulators. Their
    # zero-phase high-pass starts before the direct sound, so ours may too, well under the onset's threshold.
    precursor = 0.0 if scene.jitter_m else _PRECURSOR / direct_m
    summed = frames + int(OVERRUN_S * scene.rate_hz)
    samples = _sum_blocks(scene, _image_filler(scene, view, losses), 0, min(fade_end, summed), summed)
    if losses.min() >= TOTAL_LOSS:
        return samples[:frames]  # a free field builds up no offset
    rising = 0.5 - 0.5 * np.cos(
        np.pi * np.clip((np.arange(summed) - fade_start) / (fade_end - fade_start), 0, 1)
    )
    falling = np.sqrt(1 - rising)
    samples = remove_offset(samples * falling, frames, scene.rate_hz, onset, decay_s, precursor)
    if fade_start >= frames:
        return samples
    tail = _sum_blocks(scene, _tail_filler(scene, view, losses, slowest), fade_start, frames, frames)
    tail *= math.sqrt(4 * math.pi / scene.room.volume_m3)
    if view.complete and fade_end < frames:
        # Images are louder than random echoes where they add up in phase: in low modes, or at a wall.
        fade = slice(fade_start, fade_end)
        tail = match_octaves(tail, tail[fade] * falling[fade], samples[fade], scene.rate_hz)
        return samples + tail * np.sqrt(rising[:frames])
    return samples + remove_offset(
        tail * np.sqrt(rising[:frames]), frames, scene.rate_hz, fade_start, decay_s
    )


def _image_filler(scene: Scene, view: View, losses: Floats) -> Filler:
    microphone = view.microphone
    heights = axis_images(scene.room.height_m, scene.source_m[2], microphone.position_m[2], view.reach_m)
    plan, plan_keys = _table(view.plan, losses[:-2], microphone.gradient[:2], scene.keys[0])
    levels, level_keys = _table(heights, losses[-2:], microphone.gradient[2:], scene.keys[1])
    paths = (microphone.pressure, microphone.distance_m, scene.jitter_m)
    return lambda block, span: kernels.add_images(block, *span, plan, plan_keys, levels, level_keys, *paths)


def _table(images: Images, losses: Floats, gradient: Floats, key: np.uint64) -> tuple[Floats, kernels.Keys]:
    squares = np.einsum("ij,ij->i", images.offsets_m, images.offsets_m)
    # The floor keeps denormal numbers, which are slow, out of the sums.
    amplitudes = np.exp(np.maximum(images.reflections @ (-0.5 * losses), -100))
    order = np.argsort(squares)
    table = np.stack([squares[order], amplitudes[order], (images.offsets_m @ gradient)[order]])
    return table, kernels.scramble(images.cells[order].astype(np.uint64) + key)


def _tail_filler(scene: Scene, view: View, losses: Floats, slowest: Floats) -> Filler:
    microphone = view.microphone
    along_x, along_y, along_z, level = loss_rates_per_m(scene.room, slowest)
    lasting = np.array([along_x + level, along_y + level, along_z])
    waves = (
        loss_rates_per_m(scene.room, losses),
        lasting - lasting.min(),
        microphone.position_m - scene.centre_m,
    )
    return lambda block, span: kernels.add_tail(
        block, *span, *waves, microphone.pressure, microphone.gradient, scene.keys[2], kernels.DIRECTIONS
    )


def _sum_blocks(scene: Scene, fill: Filler, first: int, last: int, frames: int) -> Floats:
    """The echoes that arrive from frame ``first`` to ``last``, shape (frames,).

    The blocks do not depend on the number of threads, so neither does the result.
    """
    frames_per_m = scene.frames_per_m
    spill = kernels.FILTER_REACH + math.ceil(scene.jitter_m * frames_per_m) + 1
    margin = spill + kernels.FILTER_REACH

    def one_block(start: int) -> Floats:
        stop = min(start + _BLOCK_FRAMES, last)
        block = np.zeros((stop - start + 2 * margin) * kernels.OVERSAMPLING + 1)
        origin_m, cells_per_m = (start - margin) / frames_per_m, frames_per_m * kernels.OVERSAMPLING
        fill(block, (origin_m, cells_per_m, start / frames_per_m, stop / frames_per_m))
        return kernels.decimate(block, kernels.LOW_PASS)

    # Late blocks hold the most images, so they go first.
    starts = range(first, last, _BLOCK_FRAMES)[::-1]
    samples = np.zeros(frames + 2 * spill + 1)
    for start, part in zip(starts, scene.mapper(one_block, starts), strict=True):
        samples[start : start + len(part)] += part
    return samples[spill : spill + frames]
