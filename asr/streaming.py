"""Recognition of a microphone or a long file, utterance by utterance."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import soxr

from roomsim import Audio, RoomsimError
from roomsim.channels import ChannelWatch, warn_of_missed_speech
from roomsim.io.audio_files import open_audio
from roomsim.io.files import PathLike

from .adapt.interface import Adaptation
from .adapt.methods.table import make_adapter
from .decode.decoder import Decoder, Search, shifted_words
from .frontend.activity import holds_speech
from .frontend.endpoints import Endpointer
from .hmm.model import AcousticModel
from .recognition import Recognition, model_for
from .speech import features_of

_LARGEST_SAMPLE = 1e12  # its square must fit single precision


def file_blocks(path: PathLike, channel: int | None = None) -> Iterator[Audio]:
    """Read an audio file of any length in blocks, for `listen`.

    Parameters
    ----------
    path : path-like
        The audio file.
    channel : int, optional
        The channel to read, counted from 0. By default it is channel 0, with a warning at the file's end if
        another holds speech that it lacks.

    Yields
    ------
    Audio
        The next second of that channel, at the file's rate. The last block may be shorter.
    """
    with open_audio(path) as stream:
        watch = ChannelWatch(stream.channels, 0, stream.samplerate) if channel is None else None
        channel = channel or 0
        if not 0 <= channel < stream.channels:
            raise RoomsimError(f"{path}: has no channel {channel}; give one from 0 to {stream.channels - 1}")
        while len(block := stream.read(stream.samplerate, always_2d=True)):
            if not np.isfinite(block).all():
                raise RoomsimError(f"{path}: holds NaN or infinite samples; export it again")
            if watch:
                watch.feed(block)
            yield Audio(block[:, channel], stream.samplerate)
    if watch:
        warn_of_missed_speech([watch.finish(str(path))])


def listen(
    blocks: Iterable[Audio],
    model: AcousticModel | None = None,
    *,
    adaptation: Adaptation | None = None,
    search: Search | None = None,
) -> Iterator[Recognition]:
    """Recognise a stream of audio, utterance by utterance.

    Parameters
    ----------
    blocks : iterable of Audio
        Mono blocks of one rate, such as `file_blocks` and `microphone_blocks` give.
    model : AcousticModel, optional
        The recogniser; by default the digit model that ships with roomsim.
    adaptation : Adaptation, optional
        How to adapt; by default not at all.
    search : Search, optional
        How to decode. The grammar is the word loop, unless this names another.

    Yields
    ------
    Recognition
        Each utterance that holds words, once it has ended. Times count from the stream's start.
    """
    stream = iter(blocks)
    first = next(stream, None)
    if first is None:
        return
    model, search = model_for(model, [first]), search or Search()
    decoder = Decoder(model, replace(search, grammar=search.grammar or "loop"))
    adapter = make_adapter(decoder, adaptation or Adaptation())
    for start_s, audio in _utterances(chain([first], stream), first.rate_hz, model.front_end.rate_hz):
        features = features_of(audio, model.front_end, adapter.needs_samples)
        if holds_speech(features.observed):
            hypothesis, estimates = adapter.recognize(features)
            if words := shifted_words(hypothesis.words, start_s):
                yield Recognition(None, words, log_likelihood=hypothesis.log_likelihood, estimates=estimates)


def _utterances(blocks: Iterable[Audio], from_hz: int, to_hz: int) -> Iterator[tuple[float, Audio]]:
    resampler, endpointer = soxr.ResampleStream(from_hz, to_hz, 1, dtype="float64"), Endpointer(to_hz)
    for block in blocks:
        if block.rate_hz != from_hz:
            raise RoomsimError(
                f"the stream's rate changed from {from_hz} to {block.rate_hz} Hz; keep one rate"
            )
        if not (np.abs(block.samples) < _LARGEST_SAMPLE).all():
            raise RoomsimError("the stream holds NaN or huge samples; scale it to between -1 and 1")
        yield from endpointer.feed(resampler.resample_chunk(np.ascontiguousarray(block.samples[:, 0])))
    yield from endpointer.feed(resampler.resample_chunk(np.zeros(0), last=True))
    yield from endpointer.finish()
