import json
import sys

import numpy as np
import pytest
import scipy.io
import sofar

from roomsim import ImpulseResponse, RoomsimError, RoomsimWarning, read_responses, write_responses
from roomsim.io import array_responses, matlab_files

TAPS = np.random.default_rng(0).integers(-100, 100, (3, 2, 50)) / 128


def write_pair(file):
    write_responses(file, [ImpulseResponse(taps, 16000) for taps in TAPS[0]])
    return file


def distances(path):
    return [response.distance_m for response in read_responses(path)]


def write_air(file, samples=TAPS[0, 0], **options):
    scipy.io.savemat(file, {"h_air": samples, "air_info": {"fs": 48000, "distance": 250}}, **options)
    return file


def write_sofa(file):
    sofa = sofar.Sofa("GeneralFIR")
    sofa.Data_IR, sofa.Data_SamplingRate, sofa.Data_Delay = TAPS, 44100, [[0, 3]]
    sofa.ReceiverPosition = [[0, 0.1, 0], [0, -0.1, 0]]
    sofa.ListenerPosition = [[0, 1, 0]]
    sofa.SourcePosition = [[90, 0, 3], [270, 0, 3], [0, 90, 1]]
    sofar.write_sofa(str(file), sofa)
    return file


def test_channels_are_written_padded_and_read_in_order(tmp_path):
    write_responses(tmp_path / "a.wav", [ImpulseResponse([1, 0.5], 8000), ImpulseResponse([0.25], 8000)])
    responses = read_responses(tmp_path / "a.wav")
    assert [(r.channel, r.rate_hz, r.samples.tolist()) for r in responses] == [
        (0, 8000, [1, 0.5]),
        (1, 8000, [0.25, 0]),
    ]


def test_folders_are_searched_without_recordings_and_hidden_files(tmp_path):
    for name in ("b.wav", "deep/a.FLAC", "b.raw/recorded.wav", "._b.wav"):
        write_pair(tmp_path / name)
    write_air(tmp_path / "c.mat")
    origins = [r.origin for r in read_responses(tmp_path) if r.channel == 0]
    assert origins == [str(tmp_path / name) for name in ("b.wav", "c.mat", "deep/a.FLAC")]


def test_a_folder_without_responses_is_refused(tmp_path):
    with pytest.raises(RoomsimError, match="no impulse responses"):
        read_responses(tmp_path)


@pytest.mark.parametrize(
    ("stem", "distance_m"),
    [("0200cm-ch0", 2), ("desk_1.5m", 1.5), ("desk 1,5 M", 1.5), ("d_2p5m", 2.5), ("750mm", 0.75),
     ("d1.5m", None), ("300ms", None), ("2mic", None), ("2m_height_1m", None), ("0cm", None),
     ("6x4x3m", None), ("Clap_10mM", None), ("rir", None)],
)  # fmt: skip
def test_distance_in_the_name(tmp_path, stem, distance_m):
    assert distances(write_pair(tmp_path / f"{stem}.wav")) == [distance_m] * 2


@pytest.mark.parametrize(("value", "expected"), [(3, [3, 3]), ([0.5, None], [0.5, None]), (None, [1, 1])])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_distance_in_the_record_beats_the_name(tmp_path, value, expected, encoding):
    (tmp_path / "1m.json").write_text(json.dumps({"distance_m": value}), encoding)
    assert distances(write_pair(tmp_path / "1m.wav")) == expected


@pytest.mark.parametrize("value", ["[1, 2, 3]", "-1", "NaN", "true", '"far"', "[[1], 2]", "{"])
def test_a_bad_record_costs_only_the_distance(tmp_path, value):
    (tmp_path / "a.json").write_text(f'{{"distance_m": {value}}}')
    with pytest.warns(RoomsimWarning, match=r"a\.json"):
        assert distances(write_pair(tmp_path / "a.wav")) == [None, None]


def test_air_file_equals_scipys_reading_and_its_flac_copy(data):
    (air,) = read_responses(data / "formats" / "air_binaural_office_0_0_2.mat")
    np.testing.assert_array_equal(air.samples, scipy.io.loadmat(air.origin)["h_air"][0])
    (copy,) = read_responses(data / "rirs" / "office" / "test" / "0200cm-ch0.flac")
    assert (air.rate_hz, air.distance_m) == (copy.rate_hz, copy.distance_m) == (48000, 2)
    assert np.corrcoef(air.samples, copy.samples)[0, 1] > 0.999999


@pytest.mark.parametrize("samples", [TAPS[0], TAPS[0].T])
def test_air_channels_in_rows_or_columns(tmp_path, samples):
    responses = read_responses(write_air(tmp_path / "a.mat", samples))
    np.testing.assert_array_equal([r.samples for r in responses], TAPS[0])
    assert [r.distance_m for r in responses] == [2.5, 2.5]


def test_a_small_air_file_may_not_unpack_past_the_limit(tmp_path, monkeypatch):
    file = write_air(tmp_path / "a.mat", np.zeros(100_000), do_compression=True)
    monkeypatch.setattr(matlab_files, "MAX_MATLAB_BYTES", 10 * file.stat().st_size)
    with pytest.raises(RoomsimError, match="limit"):
        read_responses(file)


def test_other_matlab_files_are_refused(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"x": TAPS})
    with pytest.raises(RoomsimError, match="shape"):
        read_responses(tmp_path / "a.mat")


@pytest.mark.parametrize("compressed", [False, True])
def test_damaged_air_files_load_or_are_refused(tmp_path, compressed):
    file = write_air(tmp_path / "a.mat", TAPS[0, 0, :4], do_compression=compressed)
    content = np.frombuffer(file.read_bytes(), np.uint8)
    refused = 0
    for position in range(124, len(content), 4):
        damaged = content.copy()
        damaged[position] = 200
        file.write_bytes(damaged.tobytes())
        try:
            read_responses(file)
        except RoomsimError as error:
            assert "a.mat" in str(error)
            refused += 1
    assert refused > 10


def test_real_sofa_file_matches_sofar(data):
    file = data / "formats" / "UniS_Room_A_BRIR_16k.sofa"
    responses = read_responses(file)
    expected = sofar.read_sofa(str(file), verify=False, verbose=False).Data_IR
    np.testing.assert_array_equal([r.samples for r in responses], expected.reshape(74, -1))
    assert {r.rate_hz for r in responses} == {16000}
    # The source is 1.5 m to the right, then ahead; the ears are 9 cm from the head's centre.
    assert [responses[at].distance_m for at in (0, 1, 36)] == pytest.approx([1.59, 1.41, np.hypot(1.5, 0.09)])


def test_sofa_delays_and_positions(tmp_path):
    responses = read_responses(write_sofa(tmp_path / "a.sofa"))
    assert [r.distance_m for r in responses] == pytest.approx(
        [1.9, 2.1, 4.1, 3.9, np.hypot(1, 1.1), np.hypot(1, 0.9)]
    )
    np.testing.assert_array_equal(responses[2].samples, TAPS[1, 0])
    np.testing.assert_array_equal(responses[3].samples, [0, 0, 0, *TAPS[1, 1]])


def test_sofa_receivers_turn_with_the_listener(tmp_path):
    sofa = sofar.Sofa("SimpleFreeFieldHRIR")
    sofa.Data_IR = TAPS[:1]
    sofa.ListenerPosition, sofa.ListenerView = [[1, 1, 0]], [[0, 2, 0]]
    sofa.SourcePosition, sofa.SourcePosition_Type, sofa.SourcePosition_Units = (
        [[1, 6, 0]],
        "cartesian",
        "metre",
    )
    sofa.ReceiverPosition = [[2, 0, 0], [0, 12, 0]]
    sofar.write_sofa(str(tmp_path / "a.sofa"), sofa)
    assert distances(tmp_path / "a.sofa") == pytest.approx([3, 13])


def test_sofa_with_several_loudspeakers(tmp_path):
    sofa = sofar.Sofa("GeneralFIR-E")
    sofa.Data_IR, sofa.Data_Delay = TAPS.transpose(1, 2, 0)[None], np.zeros((1, 2, 3))
    sofa.ReceiverPosition, sofa.SourcePosition = np.zeros((2, 3)), [[0, 0, 1]]
    sofa.EmitterPosition = [[0, 0, 0], [1, 0, 0], [2, 0, 0]]
    sofar.write_sofa(str(tmp_path / "a.sofa"), sofa)
    responses = read_responses(tmp_path / "a.sofa")
    np.testing.assert_array_equal([r.samples for r in responses], TAPS.transpose(1, 0, 2).reshape(6, -1))
    assert [r.distance_m for r in responses] == pytest.approx([1, 2, 3] * 2)


def test_sofa_without_the_extra_gives_the_install_line(tmp_path, monkeypatch):
    file = write_sofa(tmp_path / "a.sofa")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(RoomsimError, match=r"pip install netCDF4$"):
        read_responses(file)


@pytest.mark.parametrize(("name", "write"), [("a.mat", write_air), ("a.sofa", write_sofa)])
def test_truncated_and_oversized_files_are_refused(tmp_path, monkeypatch, name, write):
    file = write(tmp_path / name)
    content = file.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(RoomsimError, match="limit"):
        patch.setattr(array_responses, "MAX_SAMPLES", 40)
        read_responses(file)
    for length in np.linspace(0, len(content) - 8, 12).astype(int):
        file.write_bytes(content[:length])
        with pytest.raises(RoomsimError, match=name):
            read_responses(file)
