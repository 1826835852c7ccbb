import numpy as np
import pytest
from scipy.signal import freqz, lfilter

from roomsim import RoomsimError
from roomsim.measure import Calibration, Microphones, deconvolve, mls_signal, read_calibration

FORMS = {
    "quoted header": '"Sens Factor =-.86dB, SERNO: 1"\n"90-degree file"\n20.5\t-1.5\n1000\t0\n16000\t2.25\n',
    "starred header": "*1000Hz\t-38.6\n\n20.5\t-1.5\n1000\t0.0\n16000\t2.25\n",
    "commas": '"Mag - dB"\n  "Hz"  "Data"\n  20.5,  -1.5\n 1000,  0\n16000,  2.25\n',
    "csv with phase": "Hz,dB,deg\n20.5,-1.5,12\n1000,0,0\n16000,2.25,-40\n",
    "decimal commas": "Frequenz;Pegel\n20,5;-1,5\n1000;0\n16000;2,25\n",
    "decimal commas and tabs": "20,5\t-1,5\t0,0\n1000\t0\t0\n16000\t2,25\t0\n",
    "quoted decimal commas": '"20,5","-1,5"\n1000,0\n16000,"2,25"\n',
    "comments": "# a\n; 5 6\n90 degrees\n0 -60\n20.5 -1.5 # low\n1e3 +0.0\n// b\n1.6E4 2.25\n",
    "csv with comments": "20.5,-1.5 # low end\n1000,0\n16000,2.25\n",
    "units": "20.5 Hz −1.5 dB\n1000Hz 0dB\n16 kHz 2.25 dB\n",
    "falling": "16000 2.25\n1000 0\n20.5 -1.5\n",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_vendors_forms_give_the_same_curve(tmp_path, form, encoding, line_end):
    (tmp_path / "mic.cal").write_text(FORMS[form], encoding, newline=line_end)
    calibration = read_calibration(tmp_path / "mic.cal")
    assert calibration.frequencies_hz.tolist() == [20.5, 1000, 16_000]
    assert calibration.gains_db.tolist() == [-1.5, 0, 2.25]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "not a calibration file"),
        ("20 1\n100 x\n200 1\n", "line 2"),
        ("20,1,0\n100,,5\n200,1,0\n", "line 2"),
        ("20 1\nn/a 2\n200 1\n", "line 2"),
        ("20 1\n100\n200 1\n", "line 2"),
        ("20 1\n100 nan\n200 1\n", "line 2"),
        ("20 1\n500 1\n1.000 1\n", "line 3"),
        ("20 1\n500 1\n1,000.5 1\n2,000.5 1\n", "line 3"),
        ("20 1\n100 1e999\n", "line 2"),
    ],
)
def test_a_broken_file_names_its_line(tmp_path, text, named):
    (tmp_path / "mic.txt").write_text(text)
    with pytest.raises(RoomsimError, match=f"mic.txt.*{named}"):
        read_calibration(tmp_path / "mic.txt")


@pytest.mark.filterwarnings("ignore::roomsim.RoomsimWarning")
def test_mutated_files_are_read_or_refused(tmp_path):
    rng = np.random.default_rng(0)
    refused = 0
    for text in list(FORMS.values()) * 40:
        data = bytearray(text.encode())
        for at in rng.integers(len(data), size=3):
            data[at] = rng.choice(list(b'0123456789.,;-e"\n\t \x00\xff'))
        (tmp_path / "mic.txt").write_bytes(data)
        try:
            assert (np.diff(read_calibration(tmp_path / "mic.txt").frequencies_hz) > 0).all()
        except RoomsimError:
            refused += 1
    assert 0 < refused < 40 * len(FORMS)


@pytest.mark.parametrize("offset_db", [0, 94])
def test_the_microphone_is_taken_out_of_the_response(lab, offset_db):
    played, room = mls_signal(rate_hz=16_000, t60_s=0.3, repeats=2), lab.room()
    frequencies_hz = np.geomspace(5, 8000, 300)
    taps = np.array([1, -0.6]) / np.abs(freqz([1, -0.6], worN=[1000], fs=16_000)[1])
    gains_db = 20 * np.log10(np.abs(freqz(taps, worN=frequencies_hz, fs=16_000)[1]))
    microphones = Microphones(calibrations=[Calibration(frequencies_hz, gains_db + offset_db)])
    result = deconvolve(played, lab.record(played, lfilter(taps, 1, room)), microphones=microphones)
    assert lab.error_db(result.responses[0].samples, room) < -50
