import numpy as np
import pytest
from scipy.signal import hilbert

from roomsim import RoomsimError, read_audio
from roomsim.measure import mls_signal, sweep_signal
from roomsim.measure.excitation import identify


@pytest.mark.parametrize("order", [10, 13, 16, 20])
def test_a_period_of_the_mls_has_a_two_valued_autocorrelation(order):
    length = 2**order - 1
    period = mls_signal(order=order, level_db=0, repeats=1).mono()[2500 : 2500 + length]
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(period)) ** 2, length)
    assert autocorrelation[0] == pytest.approx(length)
    np.testing.assert_allclose(autocorrelation[1:], -1, atol=1e-6)


@pytest.mark.parametrize(("t60_s", "order"), [(0.01, 10), (0.25, 13), (0.26, 14), (1.0, 15)])
def test_the_period_is_the_shortest_that_lasts_twice_the_t60(t60_s, order):
    assert len(identify(mls_signal(rate_hz=16_000, t60_s=t60_s)).period) == 2**order - 1


@pytest.mark.parametrize("make", [mls_signal, sweep_signal])
def test_the_default_level_is_safe_and_fades(make):
    samples = make(rate_hz=16_000, t60_s=0.3).mono()
    assert np.abs(samples).max() == pytest.approx(10 ** (-18 / 20), rel=1e-4)
    assert max(np.abs(samples[:16]).max(), np.abs(samples[-16:]).max()) < 1e-3


def test_the_sweep_rises_exponentially():
    samples = sweep_signal(rate_hz=16_000, duration_s=2, repeats=1).mono()
    frequencies_hz = np.diff(np.unwrap(np.angle(hilbert(samples)))) * 16_000 / (2 * np.pi)
    for time_s in (0.5, 1.0, 1.5):
        at = round(time_s * 16_000)
        assert frequencies_hz[at - 50 : at + 50].mean() == pytest.approx(20 * 400 ** (time_s / 2), rel=0.01)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"order": 9}, "`order`"),
        ({"order": 21}, "`order`"),
        ({"t60_s": 300}, "`t60_s`"),
        ({"t60_s": float("nan")}, "`t60_s`"),
        ({"t60_s": 15, "rate_hz": 96_000}, "use a sweep"),
        ({"level_db": 3}, "`level_db`"),
        ({"rate_hz": 48}, "`rate_hz`"),
        ({"repeats": 0}, "`repeats`"),
        ({"order": 20, "repeats": 64}, "limit"),
    ],
)
def test_impossible_signals_are_refused(options, named):
    with pytest.raises(RoomsimError, match=named):
        mls_signal(**options)


def test_the_command_writes_the_signal(cli, tmp_path):
    assert cli("signal", "sweep", "--rate", 8000, "--t60", 0.4, "-o", tmp_path / "s.wav").status == 0
    written = read_audio(tmp_path / "s.wav")
    np.testing.assert_allclose(written.samples, sweep_signal(rate_hz=8000, t60_s=0.4).samples, atol=1e-7)
    for kind, option in (("sweep", "--order"), ("mls", "--duration")):
        outcome = cli("signal", kind, option, 12, "-o", tmp_path / "t.wav")
        assert outcome.status == 2
        assert option in outcome.err


def test_the_expected_t60_takes_a_unit_or_a_decimal_comma(cli, tmp_path):
    files = {text: tmp_path / f"{index}.wav" for index, text in enumerate(["0.3", "0,3", "300ms"])}
    for text, file in files.items():
        assert cli("signal", "sweep", "--rate", 8000, "--t60", text, "-o", file).status == 0
    assert len({file.read_bytes() for file in files.values()}) == 1
    assert "'--t60': 'long' is not a number" in cli("signal", "mls", "--t60", "long", "-o", file).err
