"""Adapting a clean model to a room, channel and noise (Hirsch and Finster 2008, sections 2.2, 2.4, 4.2)."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.mel import MEL_BANDS

from ..frontend.bands import energy_shares, magnitudes, powers, speech_level, weigh
from ..frontend.echoes import DIRECT_LAGS
from ..frontend.equalisation import speech_weights
from ..frontend.features import with_dynamics
from ..frontend.settings import CEPSTRA, ENERGY_BAND, FrontEnd
from ..frontend.spectra import band_powers, power_spectra
from ..hmm.mixtures import Mixtures
from ..hmm.model import AcousticModel
from .chains import neighbourhood
from .room import RoomDescription

DELTA_WEIGHT = 0.7  # the weight on the change of the dynamics, which the papers call beta
# A state's own reflections are diffuse too, and real rooms fluctuate more than steady noise does.
_DIFFUSE_BOOST = 1.5
_MAX_DIFFUSE_SHARE = 0.85
_KEPT_ROOMS = 64


@dataclass(frozen=True, eq=False)
class Distortion:
    """``alpha`` scales the energy that stays within a state, at the cost of its tail (the factor A).
    ``channel`` multiplies each band's `magnitudes`, and ``noise`` adds to them."""

    room: RoomDescription | None = None
    alpha: float = 1.0
    channel: Floats | None = None
    noise: Floats | None = None


class Dispersion(NamedTuple):
    """``own`` (states, 26) weights each state's own sound, and ``tail`` is what earlier states add to it.

    Both include ``gain``, which restores the speech level, as the front end does with the observed speech.
    """

    own: Floats
    tail: Floats
    gain: float


class _Spectra(NamedTuple):
    """Band powers, split into the sound and the front end's floor, which no room changes."""

    sound: Floats
    shares: Floats
    floor: Floats

    @classmethod
    def of(cls, statics: Floats, front_end: FrontEnd) -> "_Spectra":
        bands = np.exp(statics @ front_end.to_bands, dtype=np.float32)
        floor = np.minimum(front_end.floor, 0.9 * bands)
        return cls(bands - floor, energy_shares(bands - floor), floor)

    def take(self, rows: Ints | slice) -> "_Spectra":
        return _Spectra(self.sound[rows], self.shares[rows], self.floor[rows])


@cache
def _noise_variances(front_end: FrontEnd) -> Floats:
    """Shape (3, statics): how the features of steady noise vary from frame to frame."""
    noise = np.random.default_rng(0).normal(size=10 * front_end.rate_hz)
    bands = band_powers(power_spectra(noise, front_end.rate_hz, front_end))
    return with_dynamics(np.log(bands) @ front_end.to_statics).var(axis=0)


class Distorter:
    """Holds a clean model's spectra, from which it derives distorted models."""

    def __init__(
        self, model: AcousticModel, *, dynamic: bool = True, variances: bool = False, carry_over: bool = False
    ) -> None:
        self.model, self._dynamic, self._variances = model, dynamic, variances
        self._near = neighbourhood(model, carry_over)
        self._is_pause = model.is_pause
        statics = model.mixtures.means[:, 0]
        self._state_statics = model.mixtures.state_means(statics).astype(np.float32)
        self._gaussians = _Spectra.of(statics, model.front_end)
        self._states = _Spectra.of(self._state_statics, model.front_end)
        self.state_bands = self._states.sound + self._states.floor
        self.background = magnitudes(self.state_bands[self._is_pause].min(axis=0))
        self._speech_frames = np.where(self._is_pause, 0, model.occupancy)
        self._level = speech_level(self._states.sound[:, ENERGY_BAND], self._speech_frames)
        self._dispersions: dict[tuple[RoomDescription, float], Dispersion] = {}

    def dispersion(self, room: RoomDescription, alpha: float) -> Dispersion:
        found = self._dispersions.get((room, alpha))
        if found is None:
            if len(self._dispersions) >= _KEPT_ROOMS:
                self._dispersions.clear()
            found = self._dispersions[room, alpha] = self._disperse(self._after_front_end(room), alpha)
        return found

    def _after_front_end(self, room: RoomDescription) -> RoomDescription:
        return room.uncoloured() if self.model.front_end.kind == "cms" else room

    def _disperse(self, room: RoomDescription, alpha: float) -> Dispersion:
        near, states, is_pause = self._near, self._states, self._is_pause[:, None]
        plain = room.arrived(self.model.durations_s)
        own = np.where(is_pause, room.gains, np.minimum(alpha * plain, room.gains))
        left_for_tail = (room.gains - own) / np.maximum(room.gains - plain, 1e-6 * room.gains)
        weights = (room.arrived(near.ends_s) - room.arrived(near.starts_s)) * left_for_tail[near.sources]
        tail = near.gather @ weigh(states.sound[near.sources], states.shares[near.sources], weights)
        observed = weigh(states.sound, states.shares, own) + tail
        gain = self._level / speech_level(observed[:, ENERGY_BAND], self._speech_frames)
        return Dispersion(gain * own, gain * tail, gain)

    def _distort(self, distortion: Distortion, spectra: _Spectra, states: Ints | slice) -> Floats:
        sound = spectra.sound
        if distortion.room is not None:
            own, tail, _ = self.dispersion(distortion.room, distortion.alpha)
            sound = weigh(sound, spectra.shares, own[states]) + tail[states]
        if distortion.channel is not None:
            sound = sound * powers(distortion.channel)
        if distortion.noise is None:
            return sound + spectra.floor
        return powers(magnitudes(sound + spectra.floor) + distortion.noise)

    def states(self, distortion: Distortion) -> Floats:
        """Shape (states, bands): each state's average spectrum under the distortion."""
        return self._distort(distortion, self._states, slice(None))

    def gaussians(self, distortion: Distortion, chosen: Ints | slice) -> Floats:
        """The spectra of some Gaussians under the distortion."""
        return self._distort(distortion, self._gaussians.take(chosen), self.model.mixtures.owners[chosen])

    def direct_bands(self, distortion: Distortion, *, per_state: bool, flat: bool = False) -> Floats:
        """The spectra of all states or Gaussians through the channel and the room's direct path alone."""
        sound, shares, floor = self._states if per_state else self._gaussians
        if distortion.room is not None:
            direct = self._after_front_end(distortion.room).cumulative[DIRECT_LAGS]
            if flat:
                direct = np.full_like(direct, direct[:MEL_BANDS].mean())
            weights = direct * self.dispersion(distortion.room, distortion.alpha).gain
            sound = weigh(sound, shares, np.tile(weights, (len(sound), 1)))
        return floor + (sound if distortion.channel is None else sound * powers(distortion.channel))

    def mixtures(self, distortion: Distortion, states: Ints | None = None) -> Mixtures:
        """The adapted mixtures of the given states, or of all."""
        clean, to_statics = self.model.mixtures, self.model.front_end.to_statics
        chosen, offsets = (slice(None), clean.offsets) if states is None else clean.select(states)
        owners, means, variances = clean.owners[chosen], clean.means[chosen].copy(), clean.variances[chosen]
        bands, state_bands = self.gaussians(distortion, chosen), self.states(distortion)
        means[:, 0] = np.log(bands) @ to_statics
        change = np.log(state_bands) @ to_statics - self._state_statics
        if self._dynamic:
            means[:, 1] += (DELTA_WEIGHT * (self._near.deltas @ change))[owners]
            means[:, 2] += (DELTA_WEIGHT * (self._near.accelerations @ change))[owners]
        if self.model.front_end.kind == "cms" and distortion.channel is None:
            frames = self._speech_frames * speech_weights(state_bands[:, ENERGY_BAND])
            means[:, 0, :CEPSTRA] -= frames @ change[:, :CEPSTRA] / frames.sum()
        if self._variances:
            variances = self._adapted_variances(variances, distortion, bands, owners)
        return Mixtures(offsets, clean.weights[chosen], means, variances)

    def _adapted_variances(
        self, variances: Floats, distortion: Distortion, bands: Floats, owners: Ints
    ) -> Floats:
        """Reverberation fluctuates like noise. In proportion to the share that the two have in a Gaussian's
        power, the variance of noise replaces that of its dynamics, and adds to that of its statics."""
        front_end = self.model.front_end
        per_static = np.abs(front_end.to_statics) / np.abs(front_end.to_statics).sum(axis=0)
        share = np.zeros_like(bands)
        if distortion.room is not None:
            tail = self.dispersion(distortion.room, distortion.alpha).tail[owners]
            channel = 1 if distortion.channel is None else powers(distortion.channel)
            share += _DIFFUSE_BOOST * tail * channel / bands
        if distortion.noise is not None:
            share += distortion.noise / magnitudes(bands)
        share = np.minimum(share @ per_static, _MAX_DIFFUSE_SHARE)
        result = variances + share[:, None] * (_DIFFUSE_BOOST * _noise_variances(front_end))
        if self._dynamic:
            result[:, 1:] -= share[:, None] * variances[:, 1:]
        else:
            result[:, 1:] = variances[:, 1:]
        return result

    def adapted(self, distortion: Distortion) -> AcousticModel:
        return replace(self.model, mixtures=self.mixtures(distortion))
