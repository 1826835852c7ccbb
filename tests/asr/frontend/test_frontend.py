import numpy as np
import pytest
from scipy.fft import dct
from scipy.integrate import quad

from roomsim import Audio, RoomsimError
from roomsim.asr import FrontEnd, extract_features
from roomsim.asr.frontend.activity import holds_speech, noise_bands, speech_onset
from roomsim.asr.frontend.features import with_dynamics
from roomsim.asr.frontend.settings import KINDS
from roomsim.asr.frontend.suppression import log_spectral_gain


def textbook(samples):
    """C1 to C12 and the log energy, frame by frame as the paper describes them."""
    corners = 700 * (10 ** (np.linspace(*np.log10(1 + np.array([200, 4000]) / 700), 26)) - 1)
    bins = np.arange(129) * 8000 / 256
    triangles = [
        np.clip(np.minimum((bins - a) / (b - a), (c - bins) / (c - b)), 0, 1)
        for a, b, c in zip(corners, corners[1:], corners[2:], strict=False)
    ]
    rows = []
    for start in range(80, len(samples) - 199, 80):
        frame, before = samples[start : start + 200], samples[start - 1 : start + 199]
        mel = triangles @ np.abs(np.fft.rfft((frame - 0.95 * before) * np.hamming(200), 256))
        energy = (((frame - before) * np.hamming(200)) ** 2).sum()
        rows.append([*dct(np.log(mel), norm="ortho")[1:13], np.log(energy)])
    return np.array(rows)


def test_statics_match_a_textbook_version(phrase, add_noise):
    audio = add_noise(phrase[0], 30)
    found = extract_features(audio, FrontEnd(floor_db=90)).scored
    expected = textbook(audio.mono() - audio.mono().mean())
    assert found.shape[1] == 39
    np.testing.assert_allclose(found[1:, :12], expected[:, :12], atol=2e-3)
    # The level is normalised, so the energies differ by a constant.
    assert np.std(found[1:, 12] - expected[:, 12]) < 0.03


def test_deltas_of_a_parabola_are_its_derivatives():
    times = np.arange(30.0)
    vectors = with_dynamics((times**2 / 2)[:, None])
    np.testing.assert_allclose(vectors[5:-5, 1, 0], times[5:-5], rtol=1e-5)
    np.testing.assert_allclose(vectors[5:-5, 2, 0], 1, rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_level_offset_and_channels_change_nothing(phrase, kind):
    audio = phrase[0]
    changed = Audio(np.column_stack([0 * audio.mono(), 0.01 - 1e-3 * audio.mono()]), audio.rate_hz)
    found, expected = (extract_features(each, FrontEnd(kind)).scored for each in (changed, audio))
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_wide_front_end_adds_two_energies_to_the_same_cepstra(phrase):
    audio = phrase[0].resampled(48_000)
    tone = np.sin(2 * np.pi * 5000 * np.arange(len(audio.samples)) / 48_000) * audio.samples.std()
    wide = extract_features(Audio(audio.mono() + tone, 48_000), FrontEnd(rate_hz=16_000)).scored
    narrow = extract_features(phrase[0]).scored
    assert wide.shape[1] == 45
    assert np.sqrt(np.mean((wide[:, :12] - narrow[: len(wide), :12]) ** 2)) < 0.03
    assert (wide[:, 13] > wide[:, 14] + 3).all()


def test_cms_removes_a_channel(phrase):
    tilted = Audio(np.convolve(phrase[0].mono(), [1, 0.6], "same"), 8000)
    plain, cms = (
        np.abs(
            (extract_features(tilted, each).scored - extract_features(phrase[0], each).scored).mean(axis=0)[0]
        )
        for each in (FrontEnd(floor_db=70), FrontEnd("cms", floor_db=70))
    )
    assert cms < plain / 2.5


@pytest.mark.parametrize("kind", ["wiener", "cepstro-temporal"])
def test_suppression_lowers_the_noise_under_the_speech(phrase, add_noise, kind):
    noisy = add_noise(Audio(np.pad(phrase[0].mono(), 4000), 8000), 10)
    plain, robust = (
        extract_features(noisy, FrontEnd(each)).bands[5:40, 24].mean() for each in ("plain", kind)
    )
    assert robust < plain / 10


def test_log_spectral_gain_against_its_integral():
    prior, posterior = 0.5, 3.0
    wiener = prior / (1 + prior)
    expected = wiener * np.exp(0.5 * quad(lambda t: np.exp(-t) / t, wiener * posterior, np.inf)[0])
    assert log_spectral_gain(np.array(prior), np.array(posterior)) == pytest.approx(expected)


@pytest.mark.parametrize(("zeros", "lead"), [(0, 4000), (4000, 4000), (0, 0)])
def test_onset_and_noise_with_digital_silence_and_without_a_lead(zeros, lead):
    random = np.random.default_rng(0)
    noise = random.normal(size=lead + 12_000)
    burst = np.pad(10 * random.normal(size=4000), (lead, 8000))
    heard = extract_features(Audio(np.pad(noise + burst, (zeros, 0)), 8000)).observed
    assert speech_onset(heard) == pytest.approx((zeros + lead) / 80, abs=3)
    assert noise_bands(heard)[24] == pytest.approx(heard[-80:, 24].mean(), rel=0.15)


def test_silence_and_steady_noise_hold_no_speech(phrase, add_noise):
    for samples in (np.zeros(8000), np.ones(5), np.random.default_rng(0).normal(size=16_000)):
        assert not holds_speech(extract_features(Audio(samples, 8000)).observed)
    assert holds_speech(extract_features(add_noise(phrase[0], 0)).observed)


def test_refusals():
    with pytest.raises(RoomsimError, match="roomsim listen"):
        extract_features(Audio(np.zeros(301_000), 1000))
    with pytest.raises(RoomsimError, match="NaN"):
        extract_features(Audio(np.full(800, np.nan), 8000))
    with pytest.raises(RoomsimError, match="choose from plain"):
        FrontEnd("plp")
