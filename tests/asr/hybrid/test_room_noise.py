"""How loud a room's own noise is in training."""

import numpy as np
import pytest

from roomsim import Audio, write_audio
from roomsim.asr.hybrid.room_noise import room_noises
from roomsim.datasets.effects.backgrounds import levelled_backgrounds

RATE_HZ = 8000


def tone(frequency_hz, level_db, duration_s):
    return (
        10 ** (level_db / 20)
        * np.sqrt(2)
        * np.sin(2 * np.pi * frequency_hz * np.r_[0 : duration_s : 1 / RATE_HZ])
    )


@pytest.mark.parametrize(
    ("signal_db", "noise_db", "wanted_db"),
    [
        (-10, -60, (20, 50)),
        (-40, -90, (20, 50)),
        (-50, -60, (3, 20)),
        (None, -85, (20, 50)),
        (None, -30, (3, 20)),
    ],
)
def test_the_noise_keeps_its_distance_from_the_test_signal(tmp_path, signal_db, noise_db, wanted_db):
    """The recorder's gain does not matter, nor does hum outside the band of speech."""
    noise = tone(1500, noise_db, 3) + tone(50, noise_db + 10, 3)
    write_audio(tmp_path / "a.raw/background.wav", Audio(noise, RATE_HZ))
    if signal_db is not None:
        recorded = np.r_[tone(1000, signal_db, 1), np.zeros(3 * RATE_HZ)]
        write_audio(tmp_path / "a.raw/recorded.wav", Audio(recorded, RATE_HZ))
    noises, random = room_noises(levelled_backgrounds(tmp_path), RATE_HZ, 0), np.random.default_rng(0)
    speech = tone(700, -26, 1).astype(np.float32)
    added = [np.abs(np.fft.rfft(noises.added(speech, random) - speech))[300:3400] for _ in range(200)]
    snrs_db = 20 * np.log10(np.abs(np.fft.rfft(speech)).max() / (np.linalg.norm(added, axis=1) + 1e-9))
    assert np.mean((snrs_db > wanted_db[0] - 1) & (snrs_db < wanted_db[1] + 1)) > 0.7
