"""Writing the formats that libsndfile lacks, through PyAV."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats


class Encoding(NamedTuple):
    """FFmpeg's names. ``delay`` is the encoder's, in samples, where the container cannot record it."""

    muxer: str
    codec: str
    delay: int = 0


ENCODINGS = {
    suffix: encoding
    for suffixes, encoding in {
        "MP4 M4V F4V": Encoding("mp4", "aac"),
        "M4A M4B": Encoding("ipod", "aac"),
        "MOV": Encoding("mov", "aac"),
        "3GP 3GA 3G2": Encoding("3gp", "aac"),
        "AAC ADTS": Encoding("adts", "aac", 1024),
        "MKV MKA": Encoding("matroska", "flac"),
        "WEBM WEBA": Encoding("webm", "libopus"),
        "AVI": Encoding("avi", "pcm_s16le"),
        "FLV": Encoding("flv", "aac", 1024),
        "TS MTS M2TS": Encoding("mpegts", "aac", 1024),
        "MPG MPEG": Encoding("mpeg", "mp2", 481),
        "MP2": Encoding("mp2", "mp2", 481),
        "AC3": Encoding("ac3", "ac3", 256),
        "EAC3": Encoding("eac3", "eac3", 256),
        "WMA WMV ASF": Encoding("asf", "pcm_s16le"),  # the WMA encoder loses the first frame
        "WV": Encoding("wv", "wavpack"),
        "TTA": Encoding("tta", "tta"),
    }.items()
    for suffix in suffixes.split()
}
_LAYOUTS = dict(enumerate(("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"), 1))
_CHANNEL_BITS_PER_S, _MOST_BITS_PER_SAMPLE = 96_000, 4


def encoder_rates_hz(encoding: Encoding) -> list[int]:
    """The rates that the codec takes. The list is empty if it takes any."""
    import av

    return list(av.Codec(encoding.codec, "w").audio_rates or ())


@contextmanager
def encoder(
    file: Path, encoding: Encoding, rate_hz: int, channels: int
) -> Iterator[Callable[[Floats], None]]:
    """Yield a function that takes blocks of shape (frames, channels). FFmpeg's refusals become ValueError."""
    import av

    if encoding.muxer == "flv" and channels > 2:  # FFmpeg would write a file that it cannot read
        raise ValueError("FLV takes one or two channels")
    layout = _LAYOUTS.get(channels, f"{channels} channels")
    # MP4 would otherwise round the length to milliseconds.
    options = {"fflags": "+bitexact", "movie_timescale": str(rate_hz)}
    position = 0

    def send(frame: Any) -> None:
        packets = track.encode(frame)
        media.mux([packet for packet in packets if not encoding.delay or packet.pts >= 0])

    def write(samples: Floats) -> None:
        nonlocal position
        for at in range(0, len(samples), rate_hz):
            part = samples[at : at + rate_hz].astype(np.float32)
            frame = av.AudioFrame.from_ndarray(part.reshape(1, -1), "flt", layout)
            frame.sample_rate, frame.pts = rate_hz, position
            position += len(part)
            send(frame)

    try:
        with file.open("wb") as sink, av.open(sink, "w", encoding.muxer, container_options=options) as media:
            track: Any = media.add_stream(encoding.codec, rate_hz, layout=layout)
            if encoding.codec in ("aac", "libopus"):
                track.bit_rate = channels * min(_CHANNEL_BITS_PER_S, _MOST_BITS_PER_SAMPLE * rate_hz)
            if encoding.codec in ("flac", "tta", "wavpack"):
                track.format = "s32p" if encoding.codec == "wavpack" else "s32"
            media.start_encoding()
            # Silence fills an unrecorded delay up to whole packets, which are then left out.
            position = -(-encoding.delay % (track.frame_size or 1))
            write(np.zeros((-position, channels)))
            yield write
            write(np.zeros((encoding.delay, channels)))  # not every encoder flushes its delay
            send(None)
    except av.FFmpegError as error:
        raise ValueError(f"{encoding.codec} in {channels} channel(s): {error.strerror}") from error
