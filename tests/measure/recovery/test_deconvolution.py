import numpy as np
import pytest
from scipy.signal import butter, chirp, fftconvolve, max_len_seq, sosfilt

from roomsim import Audio, RoomsimError, read_audio, read_responses
from roomsim.measure import Microphones, deconvolve, mls_signal, read_calibration, sweep_signal

RATE = 16_000


def other_mls(order, periods, low=-0.5, silence=0):
    return Audio(np.pad(np.tile(np.where(max_len_seq(order)[0], 0.5, low), periods), silence), RATE)


def other_sweep(start_hz, end_hz, method="logarithmic", duration_s=3.0, silence=0):
    time_s = np.arange(round(duration_s * RATE)) / RATE
    return Audio(np.pad(0.5 * chirp(time_s, start_hz, duration_s, end_hz, method, phi=-90), silence), RATE)


def with_timing_marks(sweep):
    mark = other_sweep(3000, 7000, duration_s=0.2).mono()
    return Audio(np.concatenate([mark, np.zeros(8000), sweep.mono(), np.zeros(RATE), mark]), RATE)


MLS = mls_signal(rate_hz=RATE, t60_s=0.4, repeats=4)
SWEEP = sweep_signal(rate_hz=RATE, t60_s=0.4, duration_s=2)
SEQUENCES = {
    "ours": MLS,
    "one period": other_mls(15, 1),
    "one period in silence": other_mls(15, 1, silence=5000),
    "one period of zeros and ones": other_mls(15, 1, low=0),
    "two periods": other_mls(15, 2),
    "many periods": other_mls(13, 20, silence=999),
}
SWEEPS = {
    "our sweep": SWEEP,
    "bare sweep": other_sweep(30, 7900),
    "sweep in silence": other_sweep(50, 7500, silence=9000),
    "linear sweep": other_sweep(20, 8000, "linear"),
    "falling sweep": other_sweep(7900, 30),
    "three sweeps": Audio(np.tile(other_sweep(30, 7900, silence=(0, RATE)).mono(), 3), RATE),
    "sweep with timing marks": with_timing_marks(other_sweep(30, 7900)),
}


@pytest.mark.parametrize("name", SEQUENCES)
@pytest.mark.parametrize("delay_s", [0, 0.37])
def test_a_clean_mls_gives_the_response_itself(lab, name, delay_s):
    room = lab.room()
    result = deconvolve(SEQUENCES[name], lab.record(SEQUENCES[name], room, delay_s=delay_s))
    assert lab.error_db(result.responses[0].samples, room) < -80
    assert result.verdict.status == "good"
    assert result.drift_ppm == 0
    assert result.latency_s == pytest.approx(delay_s + 40 / RATE, abs=1e-4)


@pytest.mark.parametrize("name", SEQUENCES | SWEEPS)
@pytest.mark.parametrize(("drift_ppm", "rate_hz"), [(-200, RATE), (200, 22_050)])
def test_noise_drift_delay_and_another_rate_leave_the_room_as_it_is(lab, name, drift_ppm, rate_hz):
    played, room = (SEQUENCES | SWEEPS)[name], lab.room()
    result = deconvolve(played, lab.record(played, room, 30, drift_ppm, 1.234, rate_hz))
    assert result.verdict.status == "good"
    assert result.signal == ("mls" if name in SEQUENCES else "sweep")
    assert result.latency_s == pytest.approx(1.234 + 40 / RATE, abs=2e-3)
    lab.assert_same_room(result.responses[0], room)
    if name in SEQUENCES or name in ("our sweep", "three sweeps"):
        assert result.drift_ppm == pytest.approx(drift_ppm, abs=0.5)
    else:
        assert result.drift_ppm is None


@pytest.mark.parametrize("played", [MLS, SWEEP])
def test_a_slower_recorder_sets_the_rate_and_the_gain_is_kept(lab, played):
    room = lab.room()
    result = deconvolve(played, lab.record(played, room, 50, 70, rate_hz=8000))
    response = result.responses[0]
    assert (response.rate_hz, result.drift_ppm) == (8000, pytest.approx(70, abs=0.5))
    found, truth = np.fft.rfft(response.samples, 16_000), np.fft.rfft(room, 32_000)
    np.testing.assert_allclose(np.abs(found[400:6000]), np.abs(truth[400:6000]), atol=0.02)


@pytest.mark.parametrize("order", [10, 11, 12])
def test_short_periods_are_clear_of_the_fades(lab, order):
    played, room = mls_signal(order=order), lab.room(0.01, 48_000)
    result = deconvolve(played, lab.record(played, room))
    assert result.averaged == 8
    assert lab.error_db(result.responses[0].samples, room) < -80


def test_a_single_period_may_be_looped_or_recorded_in_its_steady_state(lab):
    played, room = other_mls(14, 1), lab.room()
    looped = deconvolve(played, lab.record(other_mls(14, 5), room))
    assert looped.averaged == 4
    steady = fftconvolve(other_mls(14, 3).mono(), room)[20_000 : 20_000 + 2**14 - 1]
    for result in (looped, deconvolve(played, Audio(steady, RATE))):
        assert lab.error_db(result.responses[0].samples, room) < -80


@pytest.mark.parametrize("played", [MLS, SWEEP, SEQUENCES["one period"]])
def test_gain_polarity_and_a_dc_offset_do_no_harm(lab, played):
    room = lab.room()
    recorded = Audio(0.02 - 0.01 * lab.record(played, room, 40).samples, RATE)
    assert lab.error_db(-100 * deconvolve(played, recorded).responses[0].samples, room) < -20


@pytest.mark.parametrize("played", [MLS, mls_signal(rate_hz=RATE, t60_s=0.4, repeats=2), SWEEP])
def test_a_slammed_door_is_left_out_of_the_average(lab, played):
    room = lab.room()
    quiet = lab.record(played, room, 40).mono()
    door = np.zeros(len(quiet))
    at = round(0.37 * RATE + 0.7 * len(played.samples))
    door[at : at + 3000] = np.random.default_rng(5).normal(size=3000) * np.linspace(2, 0, 3000)
    result = deconvolve(played, Audio(np.clip(quiet + door, -1, 1), RATE))
    assert (result.verdict.status, lab.codes(result)) == ("usable", {"disturbed"})
    undisturbed = deconvolve(played, Audio(quiet, RATE)).responses[0].samples
    assert lab.error_db(result.responses[0].samples, undisturbed) < -35


def test_distortion_is_reported_and_kept_out_of_the_response(lab):
    played, room = sweep_signal(rate_hz=RATE, t60_s=0.3, level_db=0), lab.room(0.2)
    # A sine of amplitude 1 through x + a x² has a second harmonic of a / 2.
    fine = played.resampled(4 * RATE).samples
    result = deconvolve(played, lab.record(Audio(fine + 0.16 * fine**2, 4 * RATE).resampled(RATE), room))
    assert result.distortion_percent == pytest.approx(8, rel=0.1)
    assert lab.codes(result) == {"distortion"}
    clean = deconvolve(played, lab.record(played, room))
    assert clean.distortion_percent < 0.1
    band = butter(8, [100, 4000], "band", fs=RATE, output="sos")
    assert lab.error_db(*(sosfilt(band, take.responses[0].samples) for take in (result, clean))) < -40


@pytest.mark.parametrize("played", [MLS, SWEEP])
def test_a_reference_removes_the_loudspeaker_and_gives_the_distance(lab, played):
    speaker = sosfilt(butter(2, [120, 6000], "band", fs=RATE, output="sos"), np.eye(1, 400)[0])
    speaker += 0.5 * np.roll(speaker, 12)
    rooms = [lab.room(delay=140), np.eye(1, len(lab.room(delay=140)))[0], lab.room(delay=70, seed=3)]
    channels = [
        lab.record(played, fftconvolve(speaker, np.pad(room, (0, len(rooms[0]) - len(room)))), 60).mono()
        for room in rooms
    ]
    recorded = Audio(np.column_stack(channels), RATE)
    result = deconvolve(played, recorded, microphones=Microphones(reference=1, reference_distance_m=0.1))
    assert result.verdict.status == "good"
    assert [response.distance_m for response in result.responses] == pytest.approx([3.101, 1.601], abs=0.01)
    band = butter(6, [200, 5000], "band", fs=RATE, output="sos")
    for response, room in zip(result.responses, rooms[::2], strict=True):
        assert np.argmax(response.samples) == np.argmax(room)
        assert lab.error_db(sosfilt(band, response.samples), sosfilt(band, room)) < -30
    plain = deconvolve(played, recorded, microphones=Microphones(channels=[0])).responses[0]
    assert lab.error_db(sosfilt(band, plain.samples), sosfilt(band, rooms[0])) > -10

    with pytest.warns(match="before the reference"):
        deconvolve(played, recorded, microphones=Microphones(reference=0))
    misplaced = deconvolve(played, recorded, microphones=Microphones(channels=[0], reference=1, distance_m=1))
    assert lab.codes(misplaced) == {"distance"}


def test_microphones_keep_their_delays_and_an_unused_input_is_left_out(lab):
    rooms = [lab.room(delay=200), np.zeros(len(lab.room(delay=200))), np.pad(lab.room(seed=2), (0, 160))]
    recorded = Audio(np.column_stack([lab.record(MLS, room).mono() for room in rooms]), RATE)
    result = deconvolve(MLS, recorded)
    assert (result.verdict.status, result.settings["channels"]) == ("usable", [0, 2])
    assert np.argmax(result.responses[0].samples) - np.argmax(result.responses[1].samples) == 160
    with pytest.warns(match="Channel 1 is silent"):
        deconvolve(MLS, recorded, microphones=Microphones(channels=[0, 1]))
    with pytest.raises(RoomsimError, match="no channel 3"):
        deconvolve(MLS, recorded, microphones=Microphones(reference=3))


@pytest.mark.parametrize("name", ["silence", "tone", "click", "swapped mls", "swapped sweep"])
def test_what_is_no_test_signal_is_refused(lab, name):
    played = {
        "silence": np.zeros(RATE),
        "tone": np.sin(np.arange(RATE) * 0.3),
        "click": np.eye(1, RATE, 5000)[0],
        "swapped mls": lab.record(MLS, lab.room(), 40).mono(),
        "swapped sweep": lab.record(SWEEP, lab.room(), 40).mono(),
    }[name]
    with pytest.raises(RoomsimError, match="played first and its recording second"):
        deconvolve(Audio(played, RATE), MLS)


@pytest.mark.filterwarnings("ignore::roomsim.RoomsimWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(40))
def test_any_piece_of_a_signal_and_a_recording_gives_a_verdict_or_a_refusal(lab, seed):
    rng = np.random.default_rng(seed)
    whole = [other_mls(10, 1), other_mls(12, 4), other_sweep(50, 7000, duration_s=0.3), SWEEP][seed % 4]

    def piece(samples):
        start, end = np.sort(rng.integers(len(samples), size=2))
        return Audio(samples[start * rng.integers(2) : end + 1] if rng.random() < 0.7 else samples, RATE)

    played = piece(whole.mono()) if seed % 3 == 0 else whole
    try:
        result = deconvolve(played, piece(lab.record(whole, lab.room(0.05), 40, delay_s=0.05).mono()))
    except RoomsimError:
        assert played is not whole
    else:
        assert result.responses or not result.verdict.accepted


@pytest.mark.parametrize("make", [mls_signal, sweep_signal])
@pytest.mark.parametrize(
    "name", ["booth/known/0050cm-ch1", "office/known/0100cm-ch0", "lecture/known/0556cm-ch0"]
)
def test_measured_rooms_come_back_through_noise_and_drift(lab, data, make, name):
    room = read_responses(data / "rirs" / f"{name}.flac")[0].samples
    played = make(t60_s=1.0, **({"repeats": 3} if make is mls_signal else {"duration_s": 3}))
    result = deconvolve(played, lab.record(played, room, 30, 100, 0.8137))
    assert result.verdict.status == "good"
    lab.assert_same_room(result.responses[0], room, 48_000)
    if make is mls_signal:
        assert lab.error_db(deconvolve(played, lab.record(played, room)).responses[0].samples, room) < -80


def test_a_real_sweep_gives_a_clean_decay(data):
    played, recorded = (read_audio(data / "sweep" / name) for name in ("played.wav", "recorded.wav"))
    calibration = read_calibration(data / "sweep" / "mic-calibration.txt")
    assert (calibration.frequencies_hz[0], calibration.gains_db[-1]) == (10.054, -6.296)
    result = deconvolve(played, recorded, microphones=Microphones(calibrations=[calibration]))
    assert result.verdict.status == "good"
    for band in result.analyses[0].bands[2:]:
        assert band.range_db > 55
        assert 0.25 < band.t30_s < 0.45
        assert abs(band.curvature_percent) < 20
