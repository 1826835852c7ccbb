"""Audio on pipes, with libsndfile as the truth."""

import io
import os
import struct

import numpy as np
import pytest
import soundfile

from roomsim import RoomsimError, read_audio
from roomsim.io.audio_streams import StreamFormat, read_stream, stream_writer

SUBTYPES = ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]
SAMPLES = np.random.default_rng(0).uniform(-1, 1, (301, 3))


class Trickle(io.RawIOBase):
    """A pipe that gives at most seven bytes at a time."""

    def __init__(self, content):
        self.source = io.BytesIO(content)

    def read(self, size):
        return self.source.read(min(size, 7))


def wav(subtype="PCM_16", container="WAV", samples=SAMPLES):
    file = io.BytesIO()
    soundfile.write(file, samples, 8000, subtype, format=container)
    return file.getvalue()


def read_all(content, rate_hz=None):
    form, blocks = read_stream(Trickle(content), rate_hz)
    return form, np.concatenate(list(blocks))


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", SUBTYPES)
def test_a_stream_is_read_without_the_chunks_around_its_samples(subtype, container):
    content = wav(subtype, container, SAMPLES[:300])
    odd_chunk = b"LIST\5\0\0\0INFOx\0"
    form, samples = read_all(content.replace(b"data", odd_chunk + b"data", 1) + odd_chunk)
    assert (form.rate_hz, form.channels) == (8000, 3)
    np.testing.assert_array_equal(samples, soundfile.read(io.BytesIO(content))[0])


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF])
def test_a_placeholder_size_means_until_the_end(size):
    content = wav()
    samples = read_all(content[:40] + struct.pack("<I", size) + content[44:])[1]
    np.testing.assert_allclose(samples, SAMPLES, atol=2**-15)


def test_a_stream_goes_on_past_four_gibibytes(monkeypatch):
    class Long(io.BytesIO):
        pieces = iter([bytes(2**16)] * (2**16 + 1))

        def read1(self, size):
            return super().read1(size) or next(self.pieces, b"")

    source = Long()
    stream_writer(source, StreamFormat(8000), 1)
    source.seek(0)
    monkeypatch.setattr("roomsim.io.audio_streams._decoded", lambda content, _: np.array([len(content)]))
    assert sum(int(block[0, 0]) for block in read_stream(source)[1]) == 2**32 + 2**16


def test_whole_frames_pass_through_a_pipe_that_stays_open():
    reading, writing = os.pipe()
    os.set_blocking(reading, False)  # waiting for more would end the stream, instead of hanging the test
    with os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb") as sink:
        write = stream_writer(sink, StreamFormat(8000), 3)
        blocks = read_stream(source)[1]
        for part in (SAMPLES[:1], SAMPLES[1:6]):
            write(part)
            np.testing.assert_allclose(next(blocks), part, atol=2**-15)


@pytest.mark.parametrize("subtype", SUBTYPES)
def test_the_written_stream_keeps_the_sample_format_and_clips(subtype, tmp_path):
    form, samples = read_all(wav(subtype))
    with (tmp_path / "out.wav").open("wb") as sink:
        write = stream_writer(sink, form, 2)
        write(samples[:, :2])
        write(np.array([[3.0, -3.0]]))
    assert soundfile.info(tmp_path / "out.wav").subtype == subtype
    for back in (soundfile.read(tmp_path / "out.wav")[0], read_audio(tmp_path / "out.wav").samples):
        np.testing.assert_array_equal(back[:-1], samples[:, :2])
        np.testing.assert_allclose(back[-1], [1, -1], atol=2**-7)


def test_raw_samples_come_back_as_they_were():
    content, sink = np.arange(-32768, 32768, 257).astype("<i2").tobytes(), io.BytesIO()
    form, samples = read_all(content, 16000)
    stream_writer(sink, form, 1)(samples)
    assert (form.rate_hz, samples[0, 0], sink.getvalue()) == (16000, -1, content)


@pytest.mark.parametrize(
    ("content", "rate_hz", "message"),
    [
        (b"", None, "holds no samples"),
        (b"", 8000, "holds no samples"),
        (wav()[:44], None, "holds no samples"),
        (wav()[:30], None, "ends within its WAV header"),
        (wav(container="FLAC"), None, "not a WAV stream"),
        (wav("ULAW"), None, "neither PCM nor float"),
        (wav("FLOAT", samples=np.array([0, np.nan])), None, "NaN"),
        (wav(), 8000, "not raw samples"),
        (bytes(8), 0, "sample rate"),
    ],
    ids=range(9),
)
def test_bad_input_is_named(content, rate_hz, message):
    with pytest.raises(RoomsimError, match=f"standard input.*{message}"):
        list(read_stream(io.BytesIO(content), rate_hz)[1])


def test_a_stream_that_breaks_off_warns():
    with pytest.warns(UserWarning, match="shorter than its header"):
        assert len(read_all(wav()[:-7])[1]) == len(SAMPLES) - 2
