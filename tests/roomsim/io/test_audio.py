import os
import struct
import warnings

import numpy as np
import pytest
import scipy.io.wavfile
import soundfile

from roomsim import Audio, RoomsimError, RoomsimWarning, read_audio, write_audio
from roomsim.io import audio_files
from roomsim.io.audio_files import AUDIO_SUFFIXES, open_audio
from roomsim.io.files import find_files

SAMPLES = np.random.default_rng(0).integers(-8000, 8000, (9000, 2)) / 2**15
LOSSLESS = ["WAV", "WAVEX", "RF64", "W64", "AIFF", "AU", "CAF", "NIST", "FLAC"]


def encoded(folder, container, **options):
    file = folder / "take.bin"
    soundfile.write(file, SAMPLES, 16000, format=container, **options)
    return file, file.read_bytes()


def test_wav_files_from_recorders_and_editors_match_scipy(data):
    files = [file for file in find_files(data / "formats" / "wav", AUDIO_SUFFIXES) if "ulaw" not in file.name]
    assert len(files) == 8
    for file in files:
        with warnings.catch_warnings(action="ignore"):
            rate_hz, expected = scipy.io.wavfile.read(file)
        if expected.dtype.kind == "u":
            expected = expected / 128 - 1
        elif expected.dtype.kind == "i":
            expected = expected / 2 ** (8 * expected.itemsize - 1)
        loaded = read_audio(file)
        assert loaded.rate_hz == rate_hz
        np.testing.assert_array_equal(loaded.samples, expected.reshape(len(expected), -1), file.name)


def test_mu_law_follows_g711(data):
    file = data / "formats" / "wav" / "test-8000Hz-le-1ch-1byte-ulaw.wav"
    codes = 255 - np.frombuffer(file.read_bytes()[-10:-1], np.uint8).astype(int)
    magnitudes = ((codes % 16 * 8 + 132) << (codes // 16 % 8)) - 132
    np.testing.assert_array_equal(read_audio(file).mono() * 2**15, np.where(codes > 127, -1, 1) * magnitudes)


def test_sphere_equals_its_wav_twin(data):
    sphere, twin = (read_audio(data / "formats" / "sphere" / name) for name in ("chan3.sph", "chan3.wav"))
    assert sphere.rate_hz == twin.rate_hz == 11025
    np.testing.assert_array_equal(sphere.samples, twin.samples)


@pytest.mark.parametrize("container", [*LOSSLESS, "OGG"])
@pytest.mark.parametrize("reader", [read_audio, lambda file: open_audio(file).__enter__()])
def test_truncated_files_are_refused(tmp_path, container, reader):
    file, content = encoded(tmp_path, container)
    assert read_audio(file).samples.shape == SAMPLES.shape
    for length in (len(content) * 3 // 4, len(content) - 4):
        file.write_bytes(content[:length])
        with pytest.raises(RoomsimError, match=r"take\.bin.*truncated"):
            reader(file)


def test_truncated_big_endian_wav_is_refused(tmp_path):
    file, content = encoded(tmp_path, "WAV", endian="BIG")
    file.write_bytes(content[:-100])
    with pytest.raises(RoomsimError, match="truncated"):
        read_audio(file)


def test_truncated_mp3_warns(tmp_path):
    file, content = encoded(tmp_path, "MP3")
    file.write_bytes(content[: len(content) // 2])
    with pytest.warns(RoomsimWarning, match="shorter"):
        read_audio(file)


@pytest.mark.parametrize("riff_size", [0, 36, 0xFFFFFFFF])
@pytest.mark.parametrize("data_size", [0, 0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000, 0x80000000])
def test_streamed_wav_loads_whole(tmp_path, riff_size, data_size):
    file, content = encoded(tmp_path, "WAV")
    file.write_bytes(
        b"RIFF" + struct.pack("<I", riff_size) + content[8:40] + struct.pack("<I", data_size) + content[44:]
    )
    np.testing.assert_array_equal(read_audio(file).samples, SAMPLES)
    with open_audio(file) as stream:
        assert stream.frames == len(SAMPLES)


@pytest.mark.parametrize(("container", "lengths"), [("FLAC", slice(22, 26)), ("RF64", slice(20, 44))])
def test_other_streamed_files_load_whole(tmp_path, container, lengths):
    file, content = encoded(tmp_path, container)
    file.write_bytes(content[: lengths.start] + bytes(lengths.stop - lengths.start) + content[lengths.stop :])
    np.testing.assert_array_equal(read_audio(file).samples, SAMPLES)


def test_tags_after_an_empty_recording_are_not_audio(tmp_path):
    file, content = encoded(tmp_path, "WAV")
    file.write_bytes(content[:40] + bytes(4) + b"LIST" + struct.pack("<I", 4) + b"INFO")
    with pytest.raises(RoomsimError, match="no samples"):
        read_audio(file)


def test_a_cut_in_the_tags_after_the_audio_loses_nothing(tmp_path):
    file, content = encoded(tmp_path, "WAV")
    file.write_bytes(content + b"LIST" + struct.pack("<I", 400) + b"INFO")
    np.testing.assert_array_equal(read_audio(file).samples, SAMPLES)


def test_compressed_sphere_names_the_converter(tmp_path):
    file, content = encoded(tmp_path, "NIST")
    file.write_bytes(content.replace(b"-s3 pcm", b"-s26 pcm,embedded-shorten-v2.00"))
    with pytest.raises(RoomsimError, match="sph2pipe"):
        read_audio(file)


@pytest.mark.parametrize("container", LOSSLESS)
def test_damaged_headers_load_or_are_refused(tmp_path, container):
    file, content = encoded(tmp_path, container)
    random = np.random.default_rng(1)
    refused = 0
    for _ in range(60):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[random.integers(0, 130, 3)] = random.choice([0, 1, 57, 127, 255], 3)
        file.write_bytes(damaged.tobytes()[: random.choice([len(content), random.integers(200)])])
        try:
            assert np.isfinite(read_audio(file).samples).all()
        except RoomsimError as error:
            assert "take.bin" in str(error)
            refused += 1
    assert refused


def test_unusable_files_name_the_cause(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "nan.wav", [0, np.nan], 8000, "FLOAT")
    soundfile.write(tmp_path / "long.wav", SAMPLES, 8000)
    (tmp_path / "text.wav").write_text("hello")
    monkeypatch.setattr(audio_files, "MAX_SAMPLES", 1000)
    causes = {
        "nan.wav": "NaN",
        "long.wav": "limit",
        "text.wav": "not readable",
        "gone.wav": "no such",
        "": "folder",
    }
    for name, cause in causes.items():
        with pytest.raises(RoomsimError, match=cause):
            read_audio(tmp_path / name)


@pytest.mark.parametrize("suffix", [".wav", ".WAV", ".flac", ".aif", ".sph", ".w64"])
def test_written_audio_reads_back(tmp_path, suffix):
    write_audio(tmp_path / f"a{suffix}", Audio(SAMPLES, 22050))
    loaded = read_audio(tmp_path / f"a{suffix}")
    assert loaded.rate_hz == 22050
    np.testing.assert_array_equal(loaded.samples, SAMPLES)


@pytest.mark.parametrize("suffix", [".wav", ".aiff"])
def test_float_files_hold_no_time_of_writing(tmp_path, suffix):
    write_audio(tmp_path / f"ours{suffix}", Audio(SAMPLES, 16000))
    soundfile.write(tmp_path / f"plain{suffix}", SAMPLES, 16000, "FLOAT")
    ours, plain = ((tmp_path / f"{name}{suffix}").read_bytes() for name in ("ours", "plain"))
    stamp = plain.index(b"PEAK") + 12
    assert plain[stamp : stamp + 4] != bytes(4)
    assert ours == plain[:stamp] + bytes(4) + plain[stamp + 4 :]


@pytest.mark.parametrize(
    ("name", "samples", "cause"),
    [
        ("a.flac", [2.0], "clip"),
        ("a.wav", [np.nan], "NaN"),
        ("a.doc", [0.0], "format"),
        ("a.flac", np.zeros((9, 9)), "wav"),
    ],
)
def test_a_refused_write_leaves_no_file(tmp_path, name, samples, cause):
    with pytest.raises(RoomsimError, match=cause):
        write_audio(tmp_path / name, Audio(samples, 8000))
    assert not list(tmp_path.iterdir())


def test_names_that_are_not_utf8(tmp_path):
    try:
        folder = tmp_path / os.fsdecode(b"b\xfcro")
        folder.mkdir()
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")
    write_audio(folder / "a.wav", Audio(SAMPLES, 8000))
    np.testing.assert_array_equal(read_audio(folder / "a.wav").samples, SAMPLES)
