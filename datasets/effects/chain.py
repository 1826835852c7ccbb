"""One utterance through room, filter, noise and codec."""

import math
import zlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from roomsim.arrays import Floats
from roomsim.audio import Audio

from ..pcm import MAX_PEAK
from ..seeds import derived_rng, fingerprint
from .codecs import AMR_MODES_KBPS, amr_frame_count, lost_frames, through_amr, through_gsm
from .level import speech_level_db
from .noise_bank import NoiseBank, Segment
from .room_bank import RoomBank
from .telephone import g712

_MIN_PEAK = 0.01  # below it, the rounding to 16 bits would count as noise
_CODEC_MAX_PEAK = 0.7  # decoders overshoot
_CODEC_RETRY_DB = 3


class SilentSpeechError(Exception):
    """No SNR can be set."""


@dataclass(frozen=True)
class Chain:
    """A scenario with its rooms and noises opened. Its conditions differ only in the SNR."""

    room: RoomBank | None
    g712: bool
    noise: NoiseBank | None
    snr_weighting: str
    codec: str | None
    frame_loss: tuple[float, float]
    burst_frames: float


def utterance_seed(seed: int, audio: Audio, stem: str, repeat: int) -> str:
    """From the sound and the file's name, so it stays when the list is sorted, cut or moved."""
    return fingerprint(seed, zlib.crc32(np.ascontiguousarray(audio.samples, "<f4").data), stem, repeat)


@dataclass
class Take:
    """An utterance on its way through a chain. Every SNR gets the same room, noise segment and channel."""

    dry: Floats
    rate_hz: int
    seed: str
    chain: Chain
    speech: Floats = field(init=False)
    truth: dict[str, str] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.speech = self.dry
        if room := self.chain.room:
            response, truth = room.draw(self.rate_hz, self.seed)
            self.speech = response.apply(self.speech)
            self.truth.update(truth)
        if self.chain.g712:
            self.speech = g712(self.speech, self.rate_hz)
            self.truth["filter"] = "g712"

    def at_snr(self, snr_db: float | None) -> tuple[Floats, dict[str, str]]:
        """The finished samples, and their columns for the corpus's list."""
        samples, truth = self.speech, dict(self.truth)
        if snr_db is not None and self._noise:
            segment, noise, scale_at_0_db = self._noise
            samples = samples + noise * (scale_at_0_db * 10 ** (-snr_db / 20))
            truth.update(
                noise=segment.recording,
                noise_offset_s=f"{segment.offset_s:.6f}",
                snr_db=f"{snr_db:g}",
                snr_weighting="g712" if self.chain.g712 else self.chain.snr_weighting,
            )
        gain_db = _gain_db(float(np.abs(samples).max()), _CODEC_MAX_PEAK if self.chain.codec else MAX_PEAK)
        while True:
            output = self._transmit(samples * 10 ** (gain_db / 20) if gain_db else samples, truth)
            if not self.chain.codec or np.abs(output).max() <= MAX_PEAK:
                break
            gain_db -= _CODEC_RETRY_DB
        truth.update(gain_db=f"{gain_db:.2f}", duration_s=f"{len(output) / self.rate_hz:.3f}")
        return output, truth

    @cached_property
    def _noise(self) -> tuple[Segment, Floats, float] | None:
        """The segment, the samples to add, and the factor that gives them the level of the speech."""
        bank = self.chain.noise
        if bank is None:
            return None
        segment = bank.segment(len(self.speech), self.rate_hz, self.seed)
        added = segment.banded if self.chain.g712 else segment.samples
        speech, measured = self.speech, added
        if self.chain.snr_weighting == "g712" and not self.chain.g712:
            speech, measured = g712(speech, self.rate_hz), segment.banded
        level_db = speech_level_db(speech, self.rate_hz)
        if level_db is None:
            raise SilentSpeechError
        return segment, added, 10 ** (level_db / 20) / math.sqrt(np.square(measured).sum() / len(measured))

    def _transmit(self, samples: Floats, truth: dict[str, str]) -> Floats:
        if self.chain.codec is None:
            return samples
        if self.chain.codec == "gsm":
            truth.update(codec="gsm", codec_kbps="13")
            return through_gsm(samples)
        rng = derived_rng(self.seed, "channel")
        mode_kbps = AMR_MODES_KBPS[rng.integers(len(AMR_MODES_KBPS))]
        loss = rng.uniform(*self.chain.frame_loss)
        lost = lost_frames(amr_frame_count(len(samples)), loss, self.chain.burst_frames, rng)
        truth.update(codec="amr-nb", codec_kbps=f"{mode_kbps:g}", lost_frames=str(lost.sum()))
        return through_amr(samples, mode_kbps, lost)


def _gain_db(peak: float, max_peak: float) -> float:
    """In whole hundredths of a dB, so that the list holds it exactly."""
    if peak == 0 or _MIN_PEAK <= peak <= max_peak:
        return 0.0
    return math.floor(2000 * math.log10(min(max(peak, _MIN_PEAK), max_peak) / peak)) / 100
