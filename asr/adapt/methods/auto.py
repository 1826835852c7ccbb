"""``auto``: use the model's network, or else dereverberate; and adapt the mixtures to the reverberation."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from roomsim.arrays import Floats
from roomsim.asr.batching import map_in_batches
from roomsim.asr.blind.estimate import RoomEstimate, embeddings, pooled_estimate, stretches
from roomsim.asr.decode.decoder import Decoder, Hypothesis
from roomsim.asr.frontend.activity import noise_bands
from roomsim.asr.frontend.bands import magnitudes, powers, speech_level
from roomsim.asr.frontend.echoes import echo_filter
from roomsim.asr.frontend.features import Features
from roomsim.asr.frontend.settings import ENERGY_BAND
from roomsim.asr.hmm.baum_welch import accumulate
from roomsim.asr.hmm.compensation import Compensation
from roomsim.asr.hmm.model import AcousticModel
from roomsim.errors import warn
from roomsim.mel import MEL_BANDS
from roomsim.parallel import Workers

from ..distortion import Distorter, Distortion
from ..enhancement import dereverberated, equalised, room_equaliser
from ..interface import Adaptation, Adapter, Decoded
from ..noise_and_channel import describe_noise_and_channel, excess_noise
from ..room import RoomDescription, per_room_band, two_slope_room
from .mllr import MllrTransform

_BLOCK_FRAMES = 300_000  # 50 minutes: how much of a list is held at once
_LEARNING_FRAMES = 30_000
_CHECK_FRAMES = 5000
_LIVE_HISTORY = 32  # utterances
_CLEAR_C50_DB = 17.0
_QUIET = 10 ** (-25 / 10)
_FEW_PAUSES = 0.1  # of the files; loud noise gives more of even tightly cut words a steady stretch
_NETWORK_WEIGHT = 0.5
# The pause model already spans backgrounds somewhat louder than its quietest state.
_BACKGROUND_MARGIN = 1.5
_CHANNEL_PRIOR_FRAMES = 100
_MLLR_PRIOR_FRAMES = 1000


def _room_of(estimate: RoomEstimate) -> RoomDescription:
    centres_hz = (707, 2000)
    t60_s = per_room_band((estimate.t60_s, estimate.t60_2000_hz_s), centres_hz)
    c50_db = per_room_band((estimate.c50_db, estimate.c50_2000_hz_db), centres_hz)
    return two_slope_room(t60_s, c50_db, estimate.drr_db)


def _evenly_spaced(utterances: Sequence[Features], frames: int) -> Sequence[Features]:
    """Some of the utterances, with about ``frames`` frames in all."""
    count = np.clip(round(len(utterances) * frames / sum(map(len, utterances))), 1, len(utterances))
    return [utterances[index] for index in np.linspace(0, len(utterances) - 1, count).round().astype(int)]


def _is_quiet(utterances: Sequence[Features]) -> bool:
    """Whether the background lies far under the speech. Without a pause, the quietest frames are speech."""
    if np.mean([noise_bands(features.bands) is not None for features in utterances]) < _FEW_PAUSES:
        return True
    energies = [features.observed[:, ENERGY_BAND] for features in utterances]
    return bool(np.median([np.quantile(each, 0.1) / speech_level(each) for each in energies]) < _QUIET)


def _blocks(utterances: Iterable[Features]) -> Iterator[list[Features]]:
    block, frames = [], 0
    for features in utterances:
        block.append(features)
        frames += len(features)
        if frames >= _BLOCK_FRAMES:
            yield block
            block, frames = [], 0
    if block:
        yield block


class AutoAdapter(Adapter):
    """Adapts to each room of a list before decoding it. On a stream, it adapts to the latest utterances."""

    needs_samples = True

    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        super().__init__(decoder, settings)
        self._history: deque[Features] = deque(maxlen=_LIVE_HISTORY)
        self._count = 0
        self._estimates: dict[str, Any] = {}
        self._uses_network = decoder.model.hybrid is not None and "network" not in settings.without
        # Beside a network, these two would take most of the time and gain little.
        self._without = (*settings.without, "frames", "learning") if self._uses_network else settings.without
        if self._uses_network and settings.known_room:
            warn("auto with a network works from the speech alone; `roomsim train --from` teaches it a room")
        elif settings.t60_s is not None and "dereverberation" not in settings.without:
            warn("auto works from the speech, so `t60_s` only tells it whether the room is dry")

    @cached_property
    def _distorter(self) -> Distorter:
        return self.make_distorter()

    def recognize(self, features: Features) -> Decoded:
        self._history.append(features)
        self._count += 1
        if self._count in (1, 2, 4) or self._count % 8 == 0:
            embedded = embeddings(self._history)
            latest = stretches(embedded)[-1]
            self._fit(list(self._history)[latest], embedded[latest], Workers(1))
        return super().recognize(features)[0], self._estimates

    def recognize_all(self, utterances: Iterable[Features], workers: Workers) -> Iterator[Decoded]:
        for block in _blocks(utterances):
            embedded = embeddings(block)
            for stretch in stretches(embedded):
                prepared = self._fit(block[stretch], embedded[stretch], workers)
                for hypothesis in self.decode_all(prepared, self.model, workers):
                    yield hypothesis, self._estimates

    def _fit(self, utterances: Sequence[Features], embedded: Floats, workers: Workers) -> Sequence[Features]:
        """Set the model for one room, and return the utterances in the form that it scores."""
        estimate, without = pooled_estimate(embedded), self._without
        known = None if self._uses_network else self.settings.known_room
        is_clear = (known.mid_c50_db if known else estimate.c50_db) > _CLEAR_C50_DB
        is_dry = is_clear and _is_quiet(_evenly_spaced(utterances, _CHECK_FRAMES))
        self._estimates = {
            "room_t60_s": round(estimate.t60_s, 3),
            "room_drr_db": round(estimate.drr_db, 1),
            "dry": is_dry,
            **dict.fromkeys(("noise_db", "noise_level_db", "channel_db", "loudness_db")),
        }
        if self._uses_network and not (is_clear or self.model.units.are_words):
            self.model = replace(self.decoder.model, network_weight=1.0)
        elif self._uses_network:
            # The mixtures hold up better than a network under voices and microphones that neither has heard.
            self._adapt(utterances, _room_of(estimate), is_clear, False, workers)
            self.model = replace(self.model, network_weight=_NETWORK_WEIGHT)
        elif is_dry or "dereverberation" in without:
            self._adapt(utterances, known or _room_of(estimate), is_clear, False, workers)
        else:
            return self._clean_and_adapt(utterances, workers)
        return utterances

    def _clean_and_adapt(self, utterances: Sequence[Features], workers: Workers) -> Sequence[Features]:
        cleaned = list(map_in_batches(dereverberated, utterances, workers))
        sample, clean = _evenly_spaced(cleaned, _LEARNING_FRAMES), self.decoder.model
        equaliser = np.ones(clean.front_end.band_count, np.float32)
        if "channel" not in self._without:
            equaliser = room_equaliser(sample, clean, self.settings.room)
        left = _room_of(pooled_estimate(embeddings(_evenly_spaced(sample, _CHECK_FRAMES))))
        cleaned = [equalised(features, equaliser) for features in cleaned]
        self._adapt(cleaned, left, False, True, workers)
        self.model = replace(self.model, equaliser=equaliser)
        return cleaned

    def _adapt(
        self,
        utterances: Sequence[Features],
        room: RoomDescription,
        is_clear: bool,
        is_masked: bool,
        workers: Workers,
    ) -> None:
        sample = _evenly_spaced(utterances, _LEARNING_FRAMES)
        noises = [
            noise for features in sample if (noise := excess_noise(features, self._distorter)) is not None
        ]
        distortion = Distortion(room, noise=np.median(noises, axis=0) if noises else None)
        # After dereverberation, compensating each frame gains nothing, and MLLR on the variances does harm.
        by_frame = not is_masked and "frames" not in self._without
        adapted = partial(self._compensated, room) if by_frame else self._distorter.adapted
        self.model = adapted(distortion)
        is_dry = is_clear and self._prefers_clean(_evenly_spaced(sample, _CHECK_FRAMES), workers)
        if is_dry:
            self.model = self.decoder.model
        elif "learning" not in self._without:
            first_pass = list(zip(sample, self.decode_all(sample, self.model, workers), strict=True))
            distortion = replace(distortion, channel=self._channel(first_pass))
            self.model = self._with_mllr(adapted(distortion), first_pass, not is_masked)
        self._estimates |= {"dry": is_dry, **describe_noise_and_channel(distortion, self._distorter)}

    def _prefers_clean(self, utterances: Sequence[Features], workers: Workers) -> bool:
        clean, adapted = (
            sum(hypothesis.log_likelihood for hypothesis in self.decode_all(utterances, model, workers))
            for model in (self.decoder.model, self.model)
        )
        return clean >= adapted

    def _compensated(self, room: RoomDescription, distortion: Distortion) -> AcousticModel:
        """A model that is adapted to the room's average, and compensated in each frame for the rest."""
        distorter, clean = self._distorter, self.decoder.model.mixtures
        model = distorter.adapted(distortion)
        compensation = Compensation(
            echoes=echo_filter(room.energies),
            background=_BACKGROUND_MARGIN * powers(distorter.background),
            direct=distorter.direct_bands(distortion, per_state=True),
            slopes=(clean.state_means(clean.means[:, 1:]) @ model.front_end.to_bands).astype(np.float32),
            reference=model.mixtures.state_means(model.mixtures.means).astype(np.float32),
        )
        return replace(model, compensation=compensation)

    def _channel(self, first_pass: Sequence[tuple[Features, Hypothesis]]) -> Floats | None:
        """Estimate the channel by one Gauss-Newton step on the log spectra. It acts on the direct sound."""
        model, compensation = self.model, self.model.compensation
        if compensation is None or "channel" in self._without:
            return None
        evidence, weight = np.zeros((2, model.front_end.band_count))
        for features, hypothesis in first_pass:
            states = hypothesis.states
            shares = compensation.direct_shares(states, features) * ~model.is_pause[states, None]
            errors = compensation.vectors_along(states, features)[:, 0] - compensation.reference[states, 0]
            evidence += (shares * (errors @ model.front_end.to_bands)).sum(axis=0)
            weight += (shares**2).sum(axis=0)
        step = evidence / (weight + _CHANNEL_PRIOR_FRAMES)
        # The front end has set the level already.
        step[:MEL_BANDS] -= step[:MEL_BANDS].mean()
        step[ENERGY_BAND] = 0
        return magnitudes(np.exp(step, dtype=np.float32))

    def _with_mllr(
        self, model: AcousticModel, first_pass: Sequence[tuple[Features, Hypothesis]], variances: bool
    ) -> AcousticModel:
        """Unsupervised MLLR, with the words of the first pass as the transcripts."""
        examples, compensation = [], model.compensation
        for features, hypothesis in first_pass:
            vectors = (
                compensation.vectors_along(hypothesis.states, features) if compensation else features.vectors
            )
            examples += self.decoder.examples(vectors, hypothesis)
        statistics = accumulate(model.mixtures, model.self_loops, examples)
        return replace(model, mixtures=MllrTransform(model, _MLLR_PRIOR_FRAMES).fit(statistics, variances))
