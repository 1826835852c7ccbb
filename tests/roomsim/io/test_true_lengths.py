"""Files whose header has no length or a wrong one, and phone recordings."""

import sys

import numpy as np
import pytest
import soundfile

from roomsim import RoomsimError, read_audio
from roomsim.io.audio_files import is_read_directly, open_audio, read_segment

pytestmark = pytest.mark.filterwarnings("error::roomsim.RoomsimWarning")

SAMPLES = np.random.default_rng(0).integers(-8000, 8000, (20000, 2)) / 2**15


def glide(rate_hz, channels=1):
    """Three seconds that are hard to compress at first and easy later, and never repeat."""
    time_s = np.arange(3 * rate_hz) / rate_hz
    hiss = np.random.default_rng(0).normal(0, 0.1, len(time_s)) * (time_s < 0.3)
    return (0.3 * np.sin(2 * np.pi * (200 + 100 * time_s) * time_s) + hiss)[:, None] * [1, -0.5][:channels]


def encode(file, samples, rate_hz, codec="aac", **options):
    av = pytest.importorskip("av")
    layout = "mono" if samples.shape[1] == 1 else "stereo"
    with av.open(str(file), "w", options=options) as media:
        track = media.add_stream(codec, rate_hz, layout=layout)
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples.T, "f4"), "fltp", layout)
        frame.sample_rate, frame.pts = rate_hz, 0
        media.mux([*track.encode(frame), *track.encode(None)])
    return file


@pytest.mark.parametrize(
    ("container", "marker", "shift", "order"),
    [("WAV", b"data", 4, "little"), ("AIFF", b"SSND", 4, "big"), ("AU", b".snd", 8, "big"),
     ("RF64", b"ds64", 16, "little"), ("FLAC", b"fLaC", 22, "big"), ("CAF", b"data", 8, "big"),
     ("W64", b"data", 16, "little")],
)  # fmt: skip
def test_a_length_that_is_too_small_is_overruled(tmp_path, container, marker, shift, order):
    file = tmp_path / "take"
    soundfile.write(file, SAMPLES, 16000, format=container)
    with open_audio(file) as stream:
        assert is_read_directly(stream)
    content = bytearray(file.read_bytes())
    at = content.index(marker) + shift
    content[at : at + 4] = (4096).to_bytes(4, order)
    file.write_bytes(content)
    np.testing.assert_array_equal(read_audio(file).samples, SAMPLES)


def test_a_caf_file_of_unknown_length_is_read_whole(tmp_path):
    soundfile.write(tmp_path / "a.caf", SAMPLES, 16000)
    head, name, rest = (tmp_path / "a.caf").read_bytes().partition(b"data")
    (tmp_path / "a.caf").write_bytes(head + name + b"\xff" * 8 + rest[8:])
    np.testing.assert_array_equal(read_audio(tmp_path / "a.caf").samples, SAMPLES)


@pytest.mark.parametrize("trailer", [b"ID3\4" + b"x" * 900, b"abcd\0\2\0\0" + b"x" * 512, bytes(4000)])
def test_tags_and_padding_are_not_audio(tmp_path, trailer):
    soundfile.write(tmp_path / "a.wav", SAMPLES, 16000)
    (tmp_path / "a.wav").write_bytes((tmp_path / "a.wav").read_bytes() + trailer)
    np.testing.assert_array_equal(read_audio(tmp_path / "a.wav").samples, SAMPLES)


@pytest.mark.parametrize(("rate_hz", "channels"), [(44100, 1), (48000, 2), (16000, 1), (8000, 2)])
def test_an_mp3_without_a_length_is_read_to_its_end(tmp_path, rate_hz, channels):
    file = tmp_path / "a.mp3"
    soundfile.write(file, glide(rate_hz, channels), rate_hz, bitrate_mode="VARIABLE", compression_level=0.2)
    whole, content = read_audio(file).samples, file.read_bytes()
    assert len(whole) == 3 * rate_hz
    file.write_bytes(content[content.index(content[:2], content.index(b"Xing") + 120) :])
    assert abs(soundfile.info(file).duration - 3) > 0.3
    found = read_audio(file).samples
    # Only the lost header tells of the encoder's delay.
    np.testing.assert_allclose(found[576 : 576 + len(whole)], whole, atol=1e-4)
    with open_audio(file) as stream:
        assert stream.frames == len(found) < len(whole) + 3 * 1152
        blocks = list(stream.blocks(5000, always_2d=True))
    np.testing.assert_allclose(np.concatenate(blocks), found, atol=1e-6)
    np.testing.assert_allclose(
        read_segment(file, 2, 2.5).samples, found[2 * rate_hz :][: rate_hz // 2], atol=1e-3
    )


@pytest.mark.parametrize("suffix", [".mp3", ".ogg"])
def test_files_joined_end_to_end_are_read_whole(tmp_path, suffix):
    files = [tmp_path / f"{name}{suffix}" for name in "ab"]
    for file in files:
        soundfile.write(file, glide(16000), 16000)
    files[0].write_bytes(b"".join(file.read_bytes() for file in files))
    assert read_audio(files[0]).duration_s == pytest.approx(6, abs=0.15)


@pytest.mark.parametrize(
    ("name", "codec", "channels"), [("a.m4a", "aac", 2), ("a.aac", "aac", 1), ("a.m4a", "alac", 2)]
)
def test_phone_recordings(tmp_path, name, codec, channels):
    sound = glide(16000, channels)
    file = encode(tmp_path / name, sound, 16000, codec)
    audio = read_audio(file)
    assert (audio.rate_hz, audio.channels) == (16000, channels) and 3 <= audio.duration_s < 3.15
    delay = 1024 if name == "a.aac" else 0  # a bare stream does not tell it
    assert np.std(audio.samples[delay:][8000:47000] - sound[8000:47000]) < 0.01
    with open_audio(file) as stream:
        assert stream.frames == len(audio.samples)
        blocks = [stream.read(7000, always_2d=True) for _ in range(8)]
    np.testing.assert_array_equal(np.concatenate(blocks), audio.samples)
    np.testing.assert_array_equal(read_segment(file, 1, 2).samples, audio.samples[16000:32000])


@pytest.mark.parametrize("options", [{}, {"movflags": "faststart"}])
def test_a_truncated_phone_recording_is_refused(tmp_path, options):
    file = encode(tmp_path / "a.m4a", glide(16000), 16000, **options)
    read_audio(file)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(RoomsimError, match=r"a\.m4a.*truncated"):
        read_audio(file)


def test_aac_without_the_extra_gives_the_install_line(tmp_path, monkeypatch):
    (tmp_path / "a.m4a").write_bytes(b"\0\0\0\x18ftypM4A " + bytes(40))
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(RoomsimError, match=r"a\.m4a.*pip install av$"):
        read_audio(tmp_path / "a.m4a")


def test_commands_take_phone_recordings_and_export_true_lengths(tmp_path, cli):
    file = encode(tmp_path / "a.m4a", glide(16000), 16000)
    assert [cli(command, file).status for command in ("recognize", "listen")] == [0, 0]
    (tmp_path / "list").write_text("a.m4a\tone\n")
    assert cli("corpus", "export", tmp_path / "list", "--format", "kaldi", "-o", tmp_path).status == 0
    duration_s = float((tmp_path / "utt2dur").read_text().split()[1])
    assert duration_s == soundfile.info(tmp_path / "wav/a.wav").duration == read_audio(file).duration_s


def test_wav_files_joined_end_to_end_are_refused(tmp_path):
    soundfile.write(tmp_path / "one.wav", np.zeros(801), 8000, "PCM_U8")
    (tmp_path / "two.wav").write_bytes(2 * (tmp_path / "one.wav").read_bytes())
    with pytest.raises(RoomsimError, match="several WAV files"):
        read_audio(tmp_path / "two.wav")
