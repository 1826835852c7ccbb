import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import signal

from roomsim import Audio, RoomsimError, read_audio, write_audio
from roomsim.asr import LiveDereverberator, dereverberate
from roomsim.datasets import reverberate

COMMAND = [sys.executable, "-m", "roomsim", "dereverb", "-", "-o", "-"]


def streamed(samples, rate_hz=16000, **settings):
    live = LiveDereverberator(rate_hz, samples[0].size, **settings)
    return np.concatenate([live.process(samples), live.flush()])[live.delay :]


def si_sdr_db(samples, wanted):
    scaled = wanted * (samples @ wanted) / (wanted @ wanted)
    return 20 * np.log10(scaled.std() / (samples - scaled).std())


@pytest.fixture(scope="module")
def wet(digit_string, decay):
    return Audio(reverberate(digit_string, decay()).samples[:24000] / 4, 8000)


@pytest.fixture(scope="module")
def room(decay):
    """Speech in the room of this seed, and with only the first 30 ms of it."""

    def through(dry, seed):
        taps = decay(0.7, -3, seed).samples
        return [signal.fftconvolve(dry, part)[: len(dry)] for part in (taps, taps[:520])]

    return through


@pytest.mark.parametrize("channels", [1, 2])
def test_the_result_does_not_depend_on_the_block_sizes(wet, channels):
    samples = np.column_stack([wet.mono(), np.roll(wet.mono(), 5)][:channels])[:12000]
    live, edges = LiveDereverberator(8000, channels), np.random.default_rng(0).integers(12000, size=60)
    blocks = np.split(samples, np.sort([*edges, 7, 7, 8]))
    results = [live.process(block) for block in blocks]
    assert [len(each) for each in results] == [len(block) for block in blocks]
    np.testing.assert_array_equal(
        np.concatenate(results), LiveDereverberator(8000, channels).process(samples)
    )


@pytest.mark.parametrize("rate_hz", [8000, 16000, 22050, 44100, 48000])
def test_the_delay_is_exact_and_at_most_64_ms(rate_hz):
    samples = np.random.default_rng(0).normal(size=rate_hz // 3)
    assert LiveDereverberator(rate_hz).delay <= 0.064 * rate_hz
    np.testing.assert_allclose(streamed(samples, rate_hz, strength=0), samples, atol=1e-4)


def test_it_gains_half_of_what_the_whole_file_gains(talker, room):
    wet, early = room(talker(0, 12), 0)
    before, whole = si_sdr_db(wet, early), si_sdr_db(dereverberate(Audio(wet, 16000)).mono(), early)
    assert si_sdr_db(streamed(wet), early) - before > 0.5 * (whole - before) > 1


def test_prediction_follows_a_talker_who_changes_place(talker, room):
    (first, _), (second, early) = room(talker(0, 15), 0), room(talker(0, 10), 1)
    end = slice(-16000 * 4, None)
    moved, fresh, before = (
        si_sdr_db(each[end], early[end])
        for each in (streamed(np.r_[first, second], strength="wpe"), streamed(second, strength="wpe"), second)
    )
    assert moved - before > 0.7 * (fresh - before) > 1


def test_long_silences_leave_it_as_good_as_new_in_constant_memory(wet):
    """Recursive least squares with the same memory would inflate its covariance 10,000 times."""
    live, speech, random = LiveDereverberator(8000), wet.mono(), np.random.default_rng(0)
    first = live.process(speech)
    tracemalloc.start()
    for level in np.repeat([0, 1e-6], 20):
        assert np.abs(live.process(level * random.normal(size=8000))[4000:]).max() < 1e-4
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    again = live.process(speech)
    assert kept < 500_000
    assert np.corrcoef(first, again)[0, 1] > 0.9 and 0.7 < again.std() / first.std() < 1.4


@pytest.mark.parametrize("case", ["separate talkers", "hiss first", "far first", "eight"])
def test_no_talker_is_lost_among_the_microphones(case, talker, room):
    (one, _), (two, _), gap = room(talker(0, 4), 0), room(talker(1, 4), 1), np.zeros(64000)
    dry, noise = np.r_[talker(0, 4), talker(1, 4)], np.random.default_rng(0).normal(size=128000)
    channels = {
        "separate talkers": lambda: [np.r_[one, gap], np.r_[gap, two]],
        "hiss first": lambda: [0.5 * noise, np.r_[one, two]],
        "far first": lambda: [np.roll(room(dry, 2)[0], 800), np.r_[one, two]],
        "eight": lambda: [room(dry, seed)[0] for seed in range(8)],
    }[case]()
    result = streamed(np.column_stack(channels) + 1e-3 * noise[:, None])
    for half, spoken in zip(np.split(result, 2), np.split(dry, 2), strict=True):
        envelopes = [np.sqrt((each.reshape(-1, 1600) ** 2).mean(axis=1)) for each in (half, spoken)]
        assert half.std() > 0.4 * spoken.std() and np.corrcoef(*envelopes)[0, 1] > 0.75


def test_bad_blocks_are_refused_and_leave_the_stream_whole(wet):
    live = LiveDereverberator(8000)
    for block, message in ((np.full(9, np.nan), "NaN"), (np.zeros((9, 2)), r"give \(frames, 1\)")):
        with pytest.raises(RoomsimError, match=message):
            live.process(block)
    np.testing.assert_array_equal(live.process(wet.mono()), LiveDereverberator(8000).process(wet.mono()))
    with pytest.raises(RoomsimError, match="from 1 to 8"):
        LiveDereverberator(8000, 9)


def test_raw_samples_come_out_before_the_input_ends_and_a_closed_pipe_is_quiet(wet):
    steps = np.rint(wet.mono() * 32768).astype("<i2")
    expected, pipe = streamed(steps / 32768, 8000), subprocess.PIPE
    with subprocess.Popen(
        [*COMMAND, "--live", "--rate", "8000"], stdin=pipe, stdout=pipe, stderr=pipe
    ) as process:
        process.stdin.write(steps[:8000].tobytes())
        process.stdin.flush()
        early = np.frombuffer(process.stdout.read(2 * 7500), "<i2")
        process.stdout.close()
        complaint = process.communicate(steps[8000:].tobytes())[1]
    np.testing.assert_allclose(early / 32768, expected[:7500], atol=1e-4)
    assert (process.returncode, complaint) == (0, b"")


@pytest.mark.parametrize("live", [[], ["--live"]])
def test_a_wav_stream_gives_what_the_file_gives(tmp_path, cli, wet, live):
    write_audio(tmp_path / "wet.wav", wet, "PCM_16")
    piped = subprocess.run(
        [*COMMAND, *live], input=(tmp_path / "wet.wav").read_bytes(), capture_output=True, check=True
    )
    (tmp_path / "piped.wav").write_bytes(piped.stdout)
    assert cli("dereverb", tmp_path / "wet.wav", *live, "-o", tmp_path / "file.wav").status == 0
    piped, file = (read_audio(tmp_path / name).samples for name in ("piped.wav", "file.wav"))
    assert piped.shape == wet.samples.shape and not np.allclose(piped, wet.samples, atol=0.01)
    np.testing.assert_allclose(piped, file, atol=1e-4)
