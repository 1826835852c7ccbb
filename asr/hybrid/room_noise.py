"""Many noises from a short recording of a room's own, so that a network cannot learn it by heart."""

import numpy as np

from roomsim import Audio
from roomsim.audio import resample
from roomsim.datasets import Augmenter
from roomsim.datasets.effects.backgrounds import SIGNAL_DB
from roomsim.datasets.effects.colouration import coloured
from roomsim.datasets.effects.noise_bank import open_noise
from roomsim.datasets.effects.sources import NoiseSource, Recordings, as_sources
from roomsim.datasets.effects.telephone import g712
from roomsim.progress import tell

from ..neural.conditions import Noises

_VARIANTS, _VARIANT_S, _PIECE_S = 60, 12, (0.3, 1.5)
_SPEED, _COLOURATION_DB, _LEVEL_DB = 0.12, 2.0, 2.0
_FADE_S = 0.03
# A talker may be much softer than the test signal, and some examples allow for any level.
_SNR_SPAN_DB, _HIGHEST_SNR_DB, _ANY_SNR_DB = 30, (20, 60), (3, 45)


def room_noises(recordings: Recordings | None, rate_hz: int, seed: int) -> Noises:
    """The SNRs follow the noise's level: a quiet room gains nothing from training in loud noise."""
    if not recordings:
        return Noises([(0.6, Augmenter()), (0.4, Augmenter(synthetic="varied", snr_db=(15, 55)))], rate_hz)
    varied = _variants(recordings, rate_hz, seed)
    level_db = 20 * np.log10(np.median([g712(each.mono(), rate_hz).std() for each in varied]))
    highest_db = round(np.clip(SIGNAL_DB - level_db, *_HIGHEST_SNR_DB))
    lowest_db = max(highest_db - _SNR_SPAN_DB, _ANY_SNR_DB[0])
    tell(f"By its level, the noise is mostly added {lowest_db} to {highest_db} dB under the speech.")
    kinds = [
        (0.1, Augmenter()),
        (0.15, Augmenter(noise=varied, snr_db=_ANY_SNR_DB, snr_weighting="g712")),
        (0.7, Augmenter(noise=varied, snr_db=(lowest_db, highest_db), snr_weighting="g712")),
        (0.05, Augmenter(synthetic="varied", snr_db=(5, 25), snr_weighting="g712")),
    ]
    return Noises(kinds, rate_hz)


def _variants(recordings: Recordings, rate_hz: int, seed: int) -> list[Audio]:
    """Pieces of the recordings in a new order, each with a slightly different pitch, colour and level."""
    bank, random = open_noise(NoiseSource("noise", as_sources(recordings))), np.random.default_rng(seed)
    fade = np.sqrt(np.linspace(0, 1, round(_FADE_S * rate_hz)))
    variants = []
    for _ in range(_VARIANTS):
        samples, end = np.zeros(round((_VARIANT_S + 2 * _PIECE_S[1]) * rate_hz)), 0
        draw = str(random.integers(2**62))
        (whole,) = bank.segments(round(_VARIANT_S * rate_hz), rate_hz, draw)
        while end < _VARIANT_S * rate_hz:
            frames = round(random.uniform(*_PIECE_S) * rate_hz)
            piece = whole.samples[random.integers(len(whole.samples) - frames) :][:frames]
            piece = resample(piece, rate_hz * np.exp(random.normal(0, _SPEED / 2)), rate_hz)
            piece = piece * 10 ** (random.normal(0, _LEVEL_DB) / 20)
            piece[: len(fade)] *= fade
            piece[-len(fade) :] *= fade[::-1]
            samples[end : end + len(piece)] += piece
            end += len(piece) - len(fade)
        variants.append(
            Audio(coloured(samples[:end].astype(np.float32), rate_hz, _COLOURATION_DB, random), rate_hz)
        )
    return variants
