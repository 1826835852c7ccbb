"""Dereverberating one stretch of audio that fits into memory."""

from dataclasses import dataclass

import numpy as np

from roomsim import Audio
from roomsim.arrays import Floats
from roomsim.errors import check_choice, check_range
from roomsim.stft import Stft

from ..blind.estimate import embeddings, pooled_estimate, spoken_pieces
from ..models.load import MASK, shipped_network
from .beamformer import combined
from .mask import Masker
from .wpe import wpe

MAX_CHANNELS = 32
STRENGTHS = ("gentle", "strong", "wpe")
_GENTLE_FLOOR = 0.6  # the share of the input that passes the mask untouched
_STRONG_POWER = 1.4  # the mask was trained to be cautious, and models of dry speech prefer it bolder
_HOP_S, _DELAY = 0.016, 2
_DECAY_PREDICTED = 1.3  # of the T60
_MOST_TAPS, _MOST_UNKNOWNS = 56, 96
_FRAMES_PER_UNKNOWN = 8
_POWER_FLOOR = 0.03  # far above the usual one, with which the quietest frames decide the filter
_ITERATIONS = 2
_FULL_EFFORT_HZ = 4000
_DRY_SHARE = 0.93  # of the sound that the mask would keep
_SHORTEST_S = 0.1


@dataclass(frozen=True)
class Settings:
    strength: str = "gentle"
    t60_s: float | None = None
    all_channels: bool = False

    def __post_init__(self) -> None:
        check_choice("`strength`", self.strength, STRENGTHS)
        check_range("`t60_s`", self.t60_s or 0, 0, 20, "s")


def shipped_masker(rate_hz: int) -> Masker:
    return Masker(shipped_network(MASK, "mask"), rate_hz)


def strongly_masked(samples: Floats, rate_hz: int) -> Floats:
    return shipped_masker(rate_hz).apply(samples, without_noise=True, power=_STRONG_POWER)[0]


def dereverberate_block(samples: Floats, rate_hz: int, settings: Settings) -> Floats:
    """Shape (channels, frames) in and out. One channel comes out unless all are asked for."""
    live, owners = _live_channels(samples)
    untouched = samples if settings.all_channels else samples[live[:1] or [0]]
    if not live or samples.shape[1] < _SHORTEST_S * rate_hz:
        return untouched
    gains = samples[live].std(axis=1, keepdims=True)
    masker, observed = shipped_masker(rate_hz), (samples[live] / gains).astype(np.float32)
    early, kept_share = masker.apply(observed[0])
    t60_s = _blind_t60_s(observed[0], rate_hz) if settings.t60_s is None else settings.t60_s
    if not t60_s or kept_share > _DRY_SHARE:
        return untouched
    results = predicted_away(observed, early, rate_hz, t60_s)
    if len(results) > 1 and not settings.all_channels:
        spectra = masker.stft.spectra(results)
        beam = combined(spectra, masker.gains(spectra[0], without_noise=True) ** 2)
        results = masker.stft.samples(beam, len(early))[None]
    if settings.strength == "gentle":
        results = np.array([masker.apply(result, _GENTLE_FLOOR)[0] for result in results])
    elif settings.strength == "strong":
        results = np.array([strongly_masked(result, rate_hz) for result in results])
    results = results * gains[: len(results)]
    if not settings.all_channels:
        return results
    return np.array(
        [own if owner is None else results[owner] for own, owner in zip(samples, owners, strict=True)]
    )


def predicted_away(observed: Floats, early: Floats, rate_hz: int, t60_s: float) -> Floats:
    """WPE on the shape (channels, frames). The mask's ``early`` sound gives the first powers."""
    stft = Stft.at(rate_hz, _HOP_S)
    # With few frames a long filter would predict the speech itself.
    unknowns = min(len(early) // (stft.hop * _FRAMES_PER_UNKNOWN), _MOST_UNKNOWNS)
    taps = min(
        round(_DECAY_PREDICTED * t60_s / _HOP_S),
        _MOST_TAPS,
        max(unknowns // len(observed), min(unknowns // 8, 2)),
    )
    if not taps:
        return observed
    spectra, powers = stft.spectra(observed), np.abs(stft.spectra(early)) ** 2
    # Higher up, rooms decay sooner and speech says less. An array has too few taps to spare any.
    split = round(_FULL_EFFORT_HZ * stft.size / rate_hz) + 1 if len(observed) == 1 else spectra.shape[2]
    for bins, length, iterations in (
        (slice(split), taps, _ITERATIONS),
        (slice(split, None), -(-taps // 2), 1),
    ):
        spectra[..., bins] = wpe(
            spectra[..., bins], length, _DELAY, iterations, powers[:, bins], _POWER_FLOOR
        )
    return stft.samples(spectra, len(early))


def _blind_t60_s(samples: Floats, rate_hz: int) -> float | None:
    """None if there is no speech."""
    pieces = spoken_pieces(Audio(samples, rate_hz))
    return pooled_estimate(embeddings(pieces)).t60_s if pieces else None


def _live_channels(samples: Floats) -> tuple[list[int], list[int | None]]:
    """The channels that are neither dead nor copies; and for each channel, which of those it is."""
    deviations = samples.std(axis=1)
    live: list[int] = []
    owners: list[int | None] = []
    for channel, deviation in enumerate(deviations):
        if deviation <= max(0.01 * deviations.max(), 1e-12):
            owners.append(None)
            continue
        twin = next(
            (at for at, other in enumerate(live) if np.array_equal(samples[other], samples[channel])), None
        )
        owners.append(len(live) if twin is None else twin)
        live += [channel] * (twin is None)
    return live, owners
