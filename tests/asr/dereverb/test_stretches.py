"""Each stretch of a few seconds is treated as what it is."""

import numpy as np
import pytest

from roomsim import Audio, RoomsimError, read_audio
from roomsim.asr import dereverberate, estimate_room
from roomsim.asr.dereverb.stretches import faded


def cleaned(samples, **settings):
    return dereverberate(Audio(samples / 32, 16000), **settings).mono() * 32


def chords(duration_s):
    times_s = np.arange(16000 * duration_s) / 16000
    root_hz = 196 * 2 ** (np.array([0, 5, 7, 3])[(2 * times_s).astype(int) % 4] / 12)
    tones = (
        np.sin(2 * np.pi * root_hz * ratio * k * times_s) / k for ratio in (1, 1.26, 1.5) for k in (1, 2, 3)
    )
    return sum(tones) * np.exp(-4 * (times_s % 0.5))


@pytest.mark.parametrize("guest_first", [False, True])
def test_a_guest_is_treated_and_the_dry_host_is_left_alone(guest_first, talker, heard, distance_db):
    host, dry = talker(2, 14), talker(0, 5)
    guest = 0.4 * heard(dry, "rooms/foyer")
    samples = np.r_[guest, host] if guest_first else np.r_[host, guest]
    result = np.roll(cleaned(samples), -len(guest) if guest_first else 0)
    np.testing.assert_array_equal(result[8000 : len(host) - 8000], host[8000:-8000])
    assert distance_db(result[len(host) :], dry) < 0.85 * distance_db(guest, dry)


def test_music_and_the_dry_speech_after_it_stay_as_they_are(talker, heard):
    samples = np.r_[2 * heard(chords(8), "rooms/chapel"), talker(1, 6)]
    np.testing.assert_array_equal(cleaned(samples), samples)


def test_strong_takes_noise_out_of_dry_speech_and_gentle_does_not(data, talker):
    dry = talker(4, 6)
    noise = read_audio(data / "noise/city.ogg").resampled(16000).mono()[: len(dry)]
    noisy = dry + 0.3 * noise / noise.std()
    np.testing.assert_array_equal(cleaned(noisy), noisy)
    assert (cleaned(noisy, strength="strong") - dry).std() < 0.7 * (noisy - dry).std()


@pytest.mark.parametrize("name", ["city.ogg", "dishes.flac", "living-room.flac"])
def test_noise_is_no_speech_to_estimate_or_to_dereverberate(data, name):
    noise = read_audio(data / "noise" / name).resampled(16000)
    noise = Audio(noise.mono()[: 16000 * 20], 16000)
    with pytest.raises(RoomsimError, match="no speech"):
        estimate_room(noise)
    np.testing.assert_array_equal(dereverberate(noise).samples, noise.samples)


def test_a_switch_fades_over_a_fifth_of_a_second_inside_the_stretch():
    weights = faded(np.repeat([False, True, False], 25), 640, 48000)
    assert np.abs(np.diff(weights)).max() <= 1.001 / 3200
    assert not weights[:15680].any() and not weights[32320:].any() and (weights[20000:28000] == 1).all()
