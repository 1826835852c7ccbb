"""Noise, padding, fades, and sound that is no response: the right value, or None with a reason."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from roomsim import ImpulseResponse, RoomsimError, RoomsimWarning, read_responses
from roomsim.analysis import analyze, analyze_all, analyzer, decay_end_index, onset_index
from roomsim.analysis.result import VALUES
from roomsim.simulate import Room, simulate

FADES = {
    "linear": lambda u: u,
    "cosine": lambda u: np.sin(np.pi / 2 * u) ** 2,
    "exponential": lambda u: 10 ** (3 * u - 3),
}


def figures(analysis, names=("edt_s", "t20_s", "t30_s", "c50_db", "c80_db", "center_time_s", "drr_db")):
    """With NaN for None."""
    return np.array(
        [getattr(band, name) for band in (analysis.broadband, *analysis.bands) for name in names], float
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("zeros", [0, 16000])
def test_half_a_second_with_noise_at_minus_45_db(make_decay, seed, zeros):
    samples = np.pad(make_decay(noise_db=-45, seed=seed).samples, (0, zeros))
    analysis = analyze(ImpulseResponse(samples, 16000))
    assert analysis.broadband.t60_s == pytest.approx(0.5, rel=0.05)
    assert analysis.broadband.range_db == pytest.approx(45, abs=1.5)
    clean = analyze(make_decay(seed=seed))
    for noisy, quiet in zip(analysis.bands[2:], clean.bands[2:], strict=True):
        assert noisy.t20_s == pytest.approx(quiet.t20_s, rel=0.05)


@pytest.mark.parametrize(
    ("range_db", "valid"),
    [(50, ["edt_s", "t20_s", "t30_s"]), (40, ["edt_s", "t20_s"]), (28, ["edt_s"]), (17, [])],
)
@pytest.mark.parametrize("limit", ["noise", "end"])
def test_each_time_needs_its_range(make_decay, range_db, valid, limit):
    response = make_decay(noise_db=-range_db) if limit == "noise" else make_decay(duration_s=range_db / 120)
    found = analyze(response, bands="none").broadband
    for name in ("edt_s", "t20_s", "t30_s"):
        if name in valid:
            assert getattr(found, name) == pytest.approx(0.5, rel=0.08)
        else:
            assert getattr(found, name) is None
            assert "dB of decay" in found.reasons[name]
    assert found.t60_s == (found.t30_s or found.t20_s)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: np.pad(x, (30000, 0)),
        lambda x: np.pad(x, (0, 30000)),
        lambda x: x * 1e-200,
        lambda x: x * -1e200,
        lambda x: x + 0.3,
        lambda x: np.pad(x, 5000) - 0.02,
        lambda x: np.pad(x + 0.02, 5000),
    ],
    ids=[
        "leading silence",
        "trailing zeros",
        "quiet",
        "loud and inverted",
        "DC",
        "DC on padding",
        "padding on DC",
    ],
)
@pytest.mark.parametrize("source", ["noisy", "clean", "measured"])
def test_padding_gain_polarity_and_dc_change_nothing(make_decay, request, change, source):
    if source == "measured":
        (response,) = read_responses(request.getfixturevalue("data") / "rirs/office/known/0300cm-ch0.flac")
    else:
        response = make_decay(drr_db=0, noise_db=-50 if source == "noisy" else None)
    changed = replace(response, samples=change(response.samples))
    assert figures(analyze(changed)) == pytest.approx(figures(analyze(response)), rel=1e-4, nan_ok=True)


@pytest.mark.parametrize("shape", FADES)
@pytest.mark.parametrize("share", [0.02, 0.2, 0.5])
@pytest.mark.parametrize("noise_db", [-40, -52])
def test_a_faded_tail_changes_nothing(make_decay, shape, share, noise_db):
    response = make_decay(noise_db=noise_db)
    count = round(share * len(response.samples))
    faded = replace(
        response,
        samples=response.samples
        * np.pad(FADES[shape](np.linspace(1, 0, count)), (24000 - count, 0), constant_values=1),
    )
    plain, found = (analyze(r, bands="none") for r in (response, faded))
    assert figures(found) == pytest.approx(figures(plain), rel=0.01, nan_ok=True)
    assert found.broadband.range_db == pytest.approx(plain.broadband.range_db, abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_a_short_fade_does_not_cost_a_slow_tail(make_decay, seed):
    samples = (
        make_decay(0.3, duration_s=2, seed=seed).samples + 0.05 * make_decay(3, duration_s=2, seed=9).samples
    )
    plain = analyze(ImpulseResponse(samples, 16000), bands="none").broadband
    samples[-800:] *= FADES["cosine"](np.linspace(1, 0, 800))
    assert analyze(ImpulseResponse(samples, 16000), bands="none").broadband.t30_s == pytest.approx(
        plain.t30_s, rel=0.01
    )


def test_sparse_echoes_are_no_fade():
    corridor = Room.box((15, 2.2, 2.8), t60_s=0.15)
    responses = simulate(corridor, (7.27, 0.57, 0.88), (2.01, 1.24, 1.23), seed=3, jobs=1)
    random = np.random.default_rng(0)
    for seed in range(40):
        source_m, microphone_m = random.uniform([(1, 0.3, 0.3), (8, 0.3, 0.3)], [(6, 2, 2.5), (14, 2, 2.5)])
        responses += simulate(corridor, source_m, microphone_m, seed=seed, jobs=1)
    times_s = [analyze(response, bands="none").broadband.t30_s for response in responses]
    assert times_s == pytest.approx([0.15] * len(responses), rel=0.05)


@pytest.mark.parametrize("position", [15000, 23000])
def test_a_click_in_the_noise_changes_nothing(make_decay, position):
    response = make_decay(noise_db=-55)
    plain = analyze(response, bands="none").broadband
    response.samples[position] += 2
    with pytest.warns(RoomsimWarning, match="used 1 of 2 events"):
        found = analyze(response, bands="none").broadband
    assert [found.t30_s, found.range_db] == pytest.approx([plain.t30_s, plain.range_db], rel=0.01)


def test_a_gap_after_the_direct_sound_is_not_the_end(make_decay):
    samples = np.concatenate([[15], np.zeros(2400), make_decay(1.0, duration_s=2).samples])
    samples += np.random.default_rng(1).normal(size=len(samples)) * 1e-3
    assert analyze(ImpulseResponse(samples, 16000), bands="none").broadband.t30_s == pytest.approx(
        1, rel=0.05
    )


def test_onset_and_decay_end(make_decay):
    random = np.random.default_rng(2)
    samples = np.pad(make_decay(exact=True).samples, (40000, 0))
    assert onset_index(samples) == onset_index(0.5 - samples) == 40000
    # This noise passes 20 dB below the peak every few hundred samples.
    noisy = samples + random.normal(size=len(samples)) * 10 ** (-30 / 20)
    assert onset_index(noisy) == 40000
    assert decay_end_index(ImpulseResponse(noisy, 16000)) == pytest.approx(40000 + 4000, abs=200)
    assert (onset_index(np.zeros(5)), decay_end_index(ImpulseResponse(np.zeros(5), 8000))) == (0, 5)
    with pytest.raises(RoomsimError, match="one channel"):
        onset_index(np.ones((9, 2)))


@pytest.mark.parametrize("kind", ["octave", "third", "mel"])
@pytest.mark.parametrize("samples", [[1], [1, 0, 0], np.eye(1, 8000, 100)[0]])
def test_a_bare_impulse_has_unit_gain_and_no_room(kind, samples):
    analysis = analyze(ImpulseResponse(samples, 16000), bands=kind)
    assert np.isnan(figures(analysis, ("edt_s", "t60_s", "c50_db", "c80_db", "drr_db"))).all()
    assert figures(analysis, ["level_db"]) == pytest.approx([0] * (len(analysis.bands) + 1), abs=0.01)
    assert analysis.sti == pytest.approx(1)


def test_a_few_echoes_have_a_clarity_but_no_decay_time():
    taps = np.zeros(9000)
    taps[[0, 4000]] = 1, 0.1
    found = analyze(ImpulseResponse(taps, 16000)).broadband
    assert (found.c50_db, found.t60_s) == (pytest.approx(20), None)


def test_an_empty_band_does_not_report_its_neighbour(make_decay):
    spectrum = np.fft.rfft(make_decay().samples)
    spectrum[np.fft.rfftfreq(24000, 1 / 16000) > 600] = 0
    samples = np.fft.irfft(spectrum) * scipy.signal.windows.tukey(24000, 0.02)
    bands = {band.center_hz: band for band in analyze(ImpulseResponse(samples, 16000)).bands}
    assert bands[250].t60_s == pytest.approx(0.5, rel=0.2)
    assert bands[2000].t60_s is None
    assert "leaks" in bands[2000].reasons["t60_s"]


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.zeros(8000), "silent"),
        (np.full(8000, 0.1), "silent"),
        (np.random.default_rng(0).normal(size=16000), "does not die away"),
        (scipy.signal.chirp(np.arange(32000) / 16000, 50, 2, 7000, "log"), "does not die away"),
        (np.array([1, np.nan, 0]), "NaN"),
    ],
)
def test_what_is_no_response_is_refused(samples, cause):
    with pytest.raises(RoomsimError, match=f"take.wav: .*{cause}"):
        analyze(ImpulseResponse(samples, 16000, "take.wav"))


@pytest.mark.parametrize(("folder", "step", "least"), [("digits/dev", 8, 0.9), ("an4/test", 3, 0.97)])
def test_speech_is_refused(data, make_decay, folder, step, least):
    speech = read_responses(sorted((data / "speech" / folder).iterdir())[::step])
    with pytest.warns(RoomsimWarning, match="speech"):
        analyses = analyze_all([*speech, make_decay()], bands="none")
    assert np.mean([analysis.onset_s is None for analysis in analyses[:-1]]) >= least


def test_no_measured_response_is_taken_for_speech(data):
    responses = read_responses([data / "rirs", data / "formats" / "UniS_Room_A_BRIR_16k.sofa"])
    assert all(analyze(response.resampled(8000), bands="none").broadband.t60_s for response in responses)


def test_limits(make_decay, monkeypatch):
    with pytest.raises(RoomsimError, match="direct_window_s"):
        analyze(make_decay(), direct_window_s=2.5)
    monkeypatch.setattr(analyzer, "MAX_RESPONSE_SAMPLES", 1000)
    with pytest.raises(RoomsimError, match="limit of 1,000"):
        analyze(make_decay())


def odd_response(random):
    count = int(10 ** random.uniform(0, 4.3))
    samples = random.normal(size=count) * np.exp(-np.arange(count) / count * random.uniform(-3, 60))
    if random.random() < 0.3:
        samples *= random.random(count) < 10 ** random.uniform(-3, 0)
    if random.random() < 0.3:
        samples = np.convolve(samples, np.hanning(random.integers(3, 200)))
    if random.random() < 0.5:
        samples += random.normal(size=len(samples)) * 10 ** random.uniform(-5, 0)
    if random.random() < 0.2:
        samples = np.round(samples * 10 ** random.uniform(0, 3))
    samples = np.roll(samples, random.integers(count) * (random.random() < 0.2))
    return ImpulseResponse(
        np.pad(samples, random.integers(0, 3, 2) ** 9), random.choice([1000, 8000, 16000, 48000])
    )


@pytest.mark.filterwarnings("error", "ignore::roomsim.RoomsimWarning")
def test_any_samples_give_finite_values_or_reasons():
    random = np.random.default_rng(0)
    analysed = 0
    for _ in range(300):
        response = odd_response(random)
        assert onset_index(response.samples) < decay_end_index(response) <= len(response.samples)
        try:
            analysis = analyze(response, bands=random.choice(["octave", "octave", "third", "mel"]))
        except RoomsimError:
            continue
        analysed += 1
        json.dumps(analysis.to_dict(), allow_nan=False)
        for band in (analysis.broadband, *analysis.bands):
            assert set(band.reasons) == {name for name in VALUES if getattr(band, name) is None}
    assert analysed > 200
