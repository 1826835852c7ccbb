"""Dereverberating one block of audio that fits into memory."""

from typing import NamedTuple

import numpy as np

from roomsim import Audio
from roomsim.arrays import Floats
from roomsim.dsp import runs

from ..blind.estimate import embeddings, pieces_of, pooled_estimate
from ..frontend.features import extract_features
from .channels import Group, channel_groups
from .settings import Settings
from .stages import cleaned_speech, strongly_masked
from .stretches import Kind, faded, kinds, lost_rows

_SHORTEST_S = 0.1


class Outcome(NamedTuple):
    """``passed`` holds the first frame of each stretch that the guard passed through."""

    samples: Floats
    groups: list[Group]
    passed: list[int]


def dereverberate_block(samples: Floats, rate_hz: int, settings: Settings, references: list[int]) -> Outcome:
    """Shape (channels, frames) in and out. One channel comes out unless all are asked for."""
    groups, passed = channel_groups(samples, rate_hz, references), []
    results = samples.copy() if settings.all_channels else np.zeros_like(samples[:1])
    for group in groups:
        observed = samples[group.channels]
        treated = _treated(observed, group, rate_hz, settings)
        lost = lost_rows(group.moments, observed[0], treated[0])
        if lost.any():
            weights = faded(lost, group.moments.step, samples.shape[1])
            treated += weights * (observed[: len(treated)] - treated)
            passed += [start * group.moments.step for start, _ in runs(lost)]
        if not settings.all_channels:
            results += treated
            continue
        results[group.channels] = treated
        for copy, original in group.copies.items():
            gain = samples[copy] @ samples[original] / (samples[original] ** 2).sum()
            results[copy] = gain * results[original]
    return Outcome(results, groups, passed)


def _treated(observed: Floats, group: Group, rate_hz: int, settings: Settings) -> Floats:
    """The reverberant stretches are joined and treated as one, so the others cannot mislead the filters."""
    results, found = (observed if settings.all_channels else observed[:1]).copy(), kinds(group.moments)
    step, frames, scales = group.moments.step, observed.shape[1], observed.std(axis=1, keepdims=True)
    if frames < _SHORTEST_S * rate_hz or not scales.all():
        return results
    weights = faded(found == Kind.REVERBERANT, step, frames)
    if weights.any() and settings.t60_s != 0 and settings.strength != 0:
        chosen, delays = np.flatnonzero(weights), np.array(group.delays)[:, None]
        # Prediction would take the talker out of a microphone that hears them later than another does.
        places = (chosen + delays).clip(0, frames - 1)
        aligned = (np.take_along_axis(observed, places, axis=1) / scales).astype(np.float32)
        t60_s = settings.t60_s or _blind_t60_s(aligned[0], rate_hz)
        cleaned = cleaned_speech(aligned, rate_hz, t60_s, settings.strength, settings.all_channels)
        for result, own, before, after, scale in zip(results, places, aligned, cleaned, scales, strict=False):
            result[own] += weights[chosen] * (after - before) * scale
    denoising = max(2 * (settings.strength or 0) - 1, 0)
    is_noisy = np.isin(found, (Kind.NO_SPEECH, Kind.DRY_IN_NOISE))
    if denoising and is_noisy.any():
        weights = denoising * (faded(found != Kind.DRY, step, frames) - weights)
        for result, own, scale in zip(results, observed, scales, strict=False):
            result += weights * (strongly_masked(own / scale, rate_hz) * scale - own)
    return results


def _blind_t60_s(samples: Floats, rate_hz: int) -> float:
    return pooled_estimate(embeddings(map(extract_features, pieces_of(Audio(samples, rate_hz))))).t60_s
