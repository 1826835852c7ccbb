"""The warning that the used channel lacks speech of another."""

import tracemalloc
import warnings

import numpy as np
import pytest
from scipy import signal

from roomsim import Audio, RoomsimWarning, read_audio, write_audio
from roomsim.asr import file_blocks, recognize
from roomsim.channels import ChannelWatch, missed_speech
from roomsim.datasets import Utterance, make_corpus, read_list
from roomsim.parallel import Workers

RATE_HZ = 8000
TIMES_S = np.arange(8 * RATE_HZ) / RATE_HZ
TURN = TIMES_S % 4 < 2
CROSSTALK = 10 ** (-15 / 20)


def voice(random):
    """Syllables of a gliding pitch and a formant each, with pauses between them."""
    parts, pitch_hz = [], random.uniform(90, 220)
    while sum(map(len, parts)) < len(TIMES_S):
        length = random.integers(1200, 2800)
        cycles = np.cumsum(pitch_hz * np.linspace(*random.uniform(0.8, 1.25, 2), length)) / RATE_HZ
        formant = signal.iirpeak(random.uniform(400, 1200), 1, RATE_HZ)
        syllable = signal.lfilter(*formant, cycles % 1 - 0.5) * np.hanning(length)
        parts += [syllable, np.zeros(random.integers(400, 2400))]
    return np.concatenate(parts)[: len(TIMES_S)]


def in_room(sound, random):
    """A T60 of 0.5 s and a D/R of 0 dB."""
    tail = random.normal(size=4000) * 10 ** (-3 * np.arange(4000) / 4000)
    return sound + signal.fftconvolve(sound, tail / np.linalg.norm(tail))[: len(sound)]


def scenes(one, two, random):
    """The scenes in which channel 0 lacks speech of channel 1, and those in which it does not."""
    one, two = one / one.std(), two / two.std() * random.uniform(0.7, 1.4)
    first, second, hiss = one * TURN, two * ~TURN, random.normal(size=len(one))
    hum = sum(np.sin(2 * np.pi * 100 * harmonic * TIMES_S) / harmonic for harmonic in range(1, 12))
    lacking = {
        "call": (first, second),
        "overlap": (one, two),
        "crosstalk": (first + CROSSTALK * second, second + CROSSTALK * first),
        "crosstalk and overlap": (one + CROSSTALK * two, two + CROSSTALK * one),
        "louder hiss": (3 * hiss, in_room(one, random)),
        "louder hum": (3 * hum, one),
    }
    whole = {
        "copy": (one, -5 * one),
        "dead": (one, 0 * one),
        "dropouts": (one, first),
        "hiss": (one, hiss),
        "hum": (one, hum),
        "noisy microphone": (one, one + hiss),
        "panned": (first + second / 2, second + first / 2),
        "array": (in_room(one, random), 3 * np.roll(in_room(one, random), random.integers(-1600, 1600))),
    }
    return lacking, whole


def is_missed(channels, block=RATE_HZ):
    samples = np.column_stack(channels)
    samples = samples + np.random.default_rng(0).normal(0, 1e-3, samples.shape)
    watch = ChannelWatch(len(channels), 0, RATE_HZ)
    for at in range(0, len(samples), block):
        watch.feed(samples[at : at + block])
    return watch.finish("it") is not None


def assert_told_apart(one, two, random):
    lacking, whole = scenes(one, two, random)
    assert [name for name, scene in (lacking | whole).items() if is_missed(scene)] == list(lacking)


@pytest.mark.parametrize("seed", range(4))
def test_synthetic_scenes(seed):
    random = np.random.default_rng(seed)
    assert_told_apart(voice(random), voice(random), random)


@pytest.mark.parametrize("seed", range(4))
def test_real_voices_and_ambience(data, seed):
    def excerpt(file):
        return np.resize(read_audio(file).resampled(RATE_HZ).mono(), len(TIMES_S))

    random = np.random.default_rng(seed)
    one, two = map(excerpt, random.choice(sorted((data / "speech" / "libri" / "dev").iterdir()), 2, False))
    assert_told_apart(one, two, random)
    ambience = excerpt(sorted((data / "noise").iterdir())[seed])
    assert not is_missed((one / one.std(), ambience / ambience.std()))


@pytest.fixture
def call(tmp_path):
    random = np.random.default_rng(0)
    samples = np.column_stack([voice(random) * TURN, 0.5 * voice(random) * ~TURN])
    write_audio(tmp_path / "call.wav", Audio(samples, RATE_HZ))
    return tmp_path / "call.wav"


@pytest.mark.parametrize("gain", [1e-6, 1e6])
def test_the_channels_are_named_at_any_rate_and_level(call, gain):
    samples = gain * read_audio(call).resampled(44100).samples
    surround = Audio(samples @ [[0, 0, 1, 0, 0, 0.5], [0, 0, 0, 0, 1, 0]], 44100)
    assert missed_speech(surround, "film") == "film: channel 2 is used, and lacks speech of channel 4"


@pytest.mark.parametrize("frames", [0, 1, 2001, 50000])
def test_silence_of_any_length_passes(frames):
    assert missed_speech(Audio(np.zeros((frames, 2)), RATE_HZ), "it") is None


def test_memory_does_not_grow_with_the_recording(call):
    samples, watch, used = read_audio(call).samples, ChannelWatch(2, 0, RATE_HZ), []
    tracemalloc.start()
    for _ in range(12):
        watch.feed(samples)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[-1] - used[2] < samples.nbytes / 10


@pytest.mark.parametrize("command", ["recognize", "listen", "estimate", "corpus make"])
def test_commands_warn_until_a_channel_is_chosen(call, cli, command):
    (call.parent / "list").write_text("call.wav\tone\n")
    given = [call.parent / "list", "--snr", 10, "-o", call.parent / "out"] if " " in command else [call]
    told = "call.wav: channel 0 is used, and lacks speech of channel 1; choose one with --channel"
    assert told in cli(*command.split(), *given).err
    for channel in (0, 1):
        run = cli(*command.split(), *given, "--channel", channel)
        assert run.status == 0 and "lacks speech" not in run.err
    assert "has no channel 2" in cli(*command.split(), *given, "--channel", 2).err


def test_the_chosen_channel_is_the_one_that_is_read(call, cli):
    (call.parent / "list").write_text("path\tchannel\ncall.wav\t\ncall.wav\t0\n")
    cli("corpus", "make", call.parent / "list", "--g712", "--channel", 1, "-o", call.parent / "out")
    made = [read_audio(one.path).mono() for one in read_list(call.parent / "out" / "corpus.tsv")]
    assert [one[TURN].std() > one[~TURN].std() for one in made] == [False, True]
    assert "has no channel 2" in cli("estimate", call, "--channel", 2).err


def test_many_files_and_workers_give_one_short_warning(call):
    rows, workers = [Utterance(call, end_s=4)] * 18, Workers(jobs=2)
    for run in (
        lambda: recognize(rows, workers=workers),
        lambda: make_corpus(rows, call.parent / "out", snr_db=10, workers=workers),
    ):
        with pytest.warns(RoomsimWarning) as caught:
            run()
        [message] = [str(one.message) for one in caught if "lacks speech" in str(one.message)]
        assert message.startswith("18 recordings") and message.endswith("and 13 more")


def test_audio_in_memory_warns_and_a_named_channel_does_not(call):
    with pytest.warns(RoomsimWarning, match="the audio: channel 0 is used"):
        recognize(read_audio(call))
    with warnings.catch_warnings(action="error"):
        assert len(list(file_blocks(call, 0))) == 8
