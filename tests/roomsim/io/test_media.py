"""The sound of videos, and the formats that are written through PyAV."""

import sys
from fractions import Fraction

import numpy as np
import pytest
import soundfile
from scipy import signal

from roomsim import Audio, RoomsimError, RoomsimWarning, read_audio, read_responses, write_audio
from roomsim.asr import find_speech
from roomsim.datasets import import_corpus, read_list
from roomsim.io.audio_files import audio_writer, names_audio_file
from roomsim.io.encoded_audio import ENCODINGS

av = pytest.importorskip("av")
pytestmark = pytest.mark.filterwarnings("error::roomsim.RoomsimWarning")

RATE_HZ = 48000


def chirp(rate_hz=RATE_HZ):
    time_s = np.arange(rate_hz + 7) / rate_hz
    return 0.3 * np.sin(2 * np.pi * (200 + 900 * time_s) * time_s)


def start_s(samples, rate_hz=RATE_HZ):
    """Where the chirp begins."""
    sound = chirp(rate_hz)
    return (signal.correlate(samples, sound).argmax() - len(sound) + 1) / rate_hz


def video(file, *tracks, codec="aac", muxer=None, default=None, origin_s=0, layout="mono", **options):
    """Each track maps times in seconds to the samples that begin there."""
    with av.open(str(file), "w", muxer, options=options) as media:
        picture = media.add_stream("libvpx" if file.suffix == ".webm" else "mpeg4", 5, width=16, height=16)
        streams = [media.add_stream(codec, RATE_HZ, layout=layout) for _ in tracks]
        if default is not None:
            streams[default].disposition = av.stream.Disposition.default.value
        for number in range(20):
            frame = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))
            frame.pts, frame.time_base = 5 * origin_s + number, Fraction(1, 5)
            media.mux(picture.encode(frame))
        media.mux(picture.encode(None))
        for stream, track in zip(streams, tracks, strict=True):
            for time_s, samples in track.items():
                frame = av.AudioFrame.from_ndarray(samples.astype("f4").reshape(1, -1), "flt", layout)
                frame.sample_rate, frame.pts = RATE_HZ, round((origin_s + time_s) * RATE_HZ)
                media.mux(stream.encode(frame))
            media.mux(stream.encode(None))
    return file


@pytest.mark.parametrize(("offset_s", "origin_s"), [(0, 0), (0.5, 0), (0.5, 7)])
@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "aac"), ("a.mp4", "libopus"), ("a.mov", "pcm_s24le"), ("a.mkv", "aac"), ("a.mkv", "ac3"),
     ("a.mkv", "flac"), ("a.mkv", "pcm_u8"), ("a.webm", "libopus")],
)  # fmt: skip
def test_sound_keeps_the_time_of_the_picture(tmp_path, name, codec, offset_s, origin_s):
    file = video(tmp_path / name, {offset_s: chirp()}, codec=codec, origin_s=origin_s)
    samples = read_audio(file).mono()
    with av.open(str(file)) as media:  # older muxers delay the picture by the encoder's delay
        offset_s += next(media.decode(video=0)).time - origin_s
    assert start_s(samples) == pytest.approx(offset_s, abs=0.0015)
    assert np.std(samples[round(offset_s * RATE_HZ) :][:RATE_HZ]) == pytest.approx(np.std(chirp()), rel=0.05)


@pytest.mark.parametrize(("second_s", "expected_s"), [(2.5, 2.5), (1.01, 1)])
def test_a_gap_is_silent_and_jitter_is_no_gap(tmp_path, second_s, expected_s):
    file = video(tmp_path / "a.mkv", {0: np.full(RATE_HZ, 0.01), second_s: chirp()}, codec="pcm_s16le")
    samples = read_audio(file).mono()
    assert start_s(samples) == expected_s
    assert not samples[RATE_HZ : round(expected_s * RATE_HZ)].any()


def test_timestamps_that_begin_anew_lose_no_sound(tmp_path):
    write_audio(tmp_path / "a.ts", Audio(chirp(), RATE_HZ))
    (tmp_path / "b.ts").write_bytes(2 * (tmp_path / "a.ts").read_bytes())
    assert read_audio(tmp_path / "b.ts").duration_s == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
@pytest.mark.parametrize("default", [0, 1])
def test_the_default_track_is_read(tmp_path, name, default):
    file = video(tmp_path / name, {0: chirp()}, {1: chirp()}, default=default)
    assert start_s(read_audio(file).mono()) == pytest.approx(default, abs=0.03)


@pytest.mark.parametrize(("layout", "channels"), [("5.1", 6), ("7.1", 8)])
@pytest.mark.parametrize("codec", ["aac", "libopus", "flac"])
def test_the_centre_stays_the_third_channel(tmp_path, codec, layout, channels):
    sound = chirp()[:12000, None] * np.eye(channels)[2]
    audio = read_audio(video(tmp_path / "a.mkv", {0: sound}, codec=codec, layout=layout))
    write_audio(tmp_path / "b.mp4", audio)
    for each in (audio, read_audio(tmp_path / "b.mp4")):
        np.testing.assert_allclose(each.samples.std(axis=0), sound.std(axis=0), atol=0.02)


@pytest.mark.parametrize(("name", "options"), [("a.mkv", {}), ("a.mp4", {"movflags": "faststart"})])
def test_a_truncated_video_is_refused(tmp_path, name, options):
    file = video(tmp_path / name, {0: np.tile(chirp(), 2)}, **options)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(RoomsimError, match="truncated"):
        read_audio(file)


def test_a_browser_recording_of_unknown_length(tmp_path):
    file = video(tmp_path / "a.webm", {0: chirp()}, codec="libopus", live="1")
    assert read_audio(file).duration_s == pytest.approx(1, abs=0.03)


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "clips"
    folder.mkdir()
    write_audio(folder / "a.wav", Audio(chirp(), RATE_HZ))
    video(folder / "b.WEBM", {0: chirp()}, codec="libopus", muxer="matroska")
    video(folder / "c", {0: chirp()}, muxer="mp4")
    video(folder / "d.dat", {0: chirp()}, muxer="matroska")
    video(folder / "mute.mp4")
    (folder / "photo.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(40))
    (folder / "notes.ts").write_text("let free = 1")
    return folder


@pytest.mark.parametrize(
    "find",
    [
        lambda folder: [one.path.name for one in find_speech(folder)],
        lambda folder: [
            one.path.name for one in import_corpus(folder, folder.parent / "l.tsv", layout="audio")
        ],
        lambda folder: [one.origin.rpartition("/")[2] for one in read_responses(folder)],
    ],
)
def test_a_folder_gives_its_videos_and_names_the_mute_one(folder, find):
    with pytest.warns(RoomsimWarning, match=r"left out 1 file\(s\):\n.*mute\.mp4: has no sound track"):
        assert find(folder) == ["a.wav", "b.WEBM", "c", "d.dat"]


def test_without_the_extra_a_folder_still_gives_its_audio(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.warns(RoomsimWarning, match="pip install av"):
        assert len(find_speech(folder)) == 1
    with pytest.raises(RoomsimError, match=r"pip install av$"):
        names_audio_file("clean.mp4")


@pytest.mark.filterwarnings("default::roomsim.RoomsimWarning")
def test_commands_take_videos_singly_in_lists_and_as_noise(folder, cli):
    assert [cli("recognize", folder / name).status for name in ("b.WEBM", "c", "mute.mp4")] == [0, 0, 2]
    (folder / "list").write_text("b.WEBM\tone\nc\ttwo\n")
    out = folder.parent / "out"
    assert cli("corpus", "make", folder / "list", "--noise", folder, "--snr", 10, "-o", out).status == 0
    assert len(read_list(out / "corpus.tsv")) == 2


@pytest.mark.parametrize("rate_hz", [16000, 44100])
@pytest.mark.parametrize(
    "suffix", [*{one: name.lower() for name, one in ENCODINGS.items()}.values(), "opus", "mp3"]
)
def test_timing_survives_a_round_trip(tmp_path, suffix, rate_hz):
    with audio_writer(tmp_path / f"a.{suffix}", rate_hz, 2) as write:
        for block in np.array_split(chirp(rate_hz)[:, None] * [1, -0.5], 7):
            write(block)
    audio = read_audio(tmp_path / f"a.{suffix}")
    sound = chirp(audio.rate_hz)[:, None] * [1, -0.5]
    inner = slice(audio.rate_hz // 10, audio.rate_hz * 9 // 10)
    assert start_s(audio.samples[:, 0], audio.rate_hz) == 0
    assert np.std(audio.samples[inner] - sound[inner]) < 0.02
    assert -0.001 < audio.duration_s - (1 + 7 / rate_hz) < 0.13  # some formats hold whole packets only


@pytest.mark.parametrize("suffix", ["mp4", "m4a", "mov", "mkv", "webm", "opus"])
def test_the_usual_formats_keep_the_exact_length(tmp_path, suffix):
    write_audio(tmp_path / f"a.{suffix}", Audio(chirp(), RATE_HZ))
    assert len(read_audio(tmp_path / f"a.{suffix}").samples) == len(chirp())


@pytest.mark.parametrize(
    ("suffix", "rate_hz", "stored_hz"),
    [("opus", 22050, 24000), ("mp3", 96000, 48000), ("m4a", 17000, 16000), ("mka", 17000, 17000)],
)
def test_a_codec_gets_the_nearest_rate_that_it_takes(tmp_path, suffix, rate_hz, stored_hz):
    write_audio(tmp_path / f"a.{suffix}", Audio(chirp(rate_hz), rate_hz))
    audio = read_audio(tmp_path / f"a.{suffix}")
    assert (audio.rate_hz, start_s(audio.mono(), stored_hz)) == pytest.approx((stored_hz, 0), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "channels", "message"),
    [("a.xyz", 1, "unknown audio format"), ("a.mp2", 6, "6 channel"), ("a.flv", 3, "two channels")],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, name, channels, message):
    with pytest.raises(RoomsimError, match=f"{name}.*{message}"):
        write_audio(tmp_path / name, Audio(np.zeros((99, channels)), RATE_HZ))
    assert not list(tmp_path.iterdir())


def test_an_output_is_a_file_or_a_folder_or_refused(tmp_path):
    (tmp_path / "old.wav").mkdir()
    assert all(map(names_audio_file, ["clean.mp4", "a/clean.WAV", "run.1.opus", "clean.3gp"]))
    folders = ["cleaner", "run.1", "t60-0.5s", "run.v2", "a.strong", "clean.mp4/", ".", tmp_path / "old.wav"]
    assert not any(map(names_audio_file, folders))
    for name in ("clean.xyz", "clean.txt", "clean.json", "clean.raw"):
        with pytest.raises(RoomsimError, match=f"{name}: unknown audio format.*slash"):
            names_audio_file(name)


@pytest.mark.parametrize(
    ("container", "chunk"),
    [
        ("CAF", b"info" + (900).to_bytes(8) + b"x" * 900),
        ("W64", b"\x56\x62\xf7\xab" + bytes(12) + (928).to_bytes(8, "little") + b"x" * 904),
    ],
    ids=["CAF", "W64"],
)
def test_a_chunk_after_the_samples_is_not_taken_for_more_of_them(tmp_path, container, chunk):
    soundfile.write(tmp_path / "a", chirp(), RATE_HZ, format=container)
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes() + chunk)
    assert len(read_audio(tmp_path / "a").samples) == len(chirp())
