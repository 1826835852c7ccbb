"""Channel N is the card's channel N, on virtual cards behind a private PulseAudio."""

import json
import subprocess

import numpy as np
import pytest

TONES_HZ = (500, 1000, 1500, 2000)
LISTENER = """
import itertools, json, numpy
from roomsim.measure import microphone_blocks
levels = []
for channel in range(4):
    blocks = microphone_blocks("pulse", channel)
    sounding = (block for block in blocks if block.samples.any())
    spectra = [abs(numpy.fft.rfft(b.mono(), norm="forward")) for b in itertools.islice(sounding, 7)]
    blocks.close()
    levels.append((2 * numpy.median(spectra, axis=0)[25:101:25]).tolist())
print(json.dumps(levels))
"""
LOOPBACK = """
import json, numpy, roomsim
from roomsim.measure import Microphones, live
tone = roomsim.Audio(0.5 * numpy.sin(numpy.arange(9600)), 48000)
peaks = []
for output in (0, 2):
    route, _ = live._route("pulse", "pulse", output, Microphones(channels=[0]))
    peaks.append(abs(live.play_and_record(tone, route)[0].samples).max(axis=0).tolist())
print(json.dumps(peaks))
"""


@pytest.mark.parametrize("name", ["quad", "pro", "shuffled"])
def test_each_input_is_heard_alone(card_server, tmp_path, name):
    card = card_server(name)
    tones = 0.2 * np.sin(2 * np.pi * np.outer(np.arange(48_000) / 48_000, TONES_HZ))
    np.tile(tones.astype("<f4"), (40, 1)).tofile(tmp_path / "tones.raw")
    # PulseAudio's own player, which can hand its channels over by number.
    options = f"--device={name} --format=float32le --rate=48000 --channels=4 --no-remap --no-remix"
    with subprocess.Popen(
        ["pacat", *options.split(), tmp_path / "tones.raw"], env=card.environment
    ) as player:
        done = card.run("-c", LISTENER)
        player.kill()
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(json.loads(done.stdout), 0.2 * np.eye(4), atol=1e-3)


@pytest.mark.parametrize("name", ["quad", "pro", "shuffled"])
def test_each_output_plays_alone(card_server, name):
    done = card_server(name).run("-c", LOOPBACK)
    assert done.returncode == 0, done.stderr
    peaks, own = np.array(json.loads(done.stdout)), np.eye(4, dtype=bool)[[0, 2]]
    # The server may make room for the stream's spare channels, which are silent.
    assert peaks[own].min() > 0.44
    assert peaks[~own].max() < 1e-6


def test_measuring_on_the_third_channels(card_server, tmp_path):
    options = ("--output-channel", 2, "--channels", 2, "--t60", 0.1, "--retries", 20, "--json")
    done = card_server("quad").roomsim("measure", "--device", "default", *options, "-o", tmp_path / "a.wav")
    assert done.returncode == 0, done.stderr
    assert "no-room" in done.stdout


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("quad", ("--channels", 4), "give one from 0 to 3"),
        ("quad", ("--output-channel", 4), "channels 0 to 3"),
        ("mono", ("--reference", 1), "is mono"),
        ("odd", (), "module-remap-source"),
    ],
)
def test_what_the_card_cannot_do_is_refused(card_server, tmp_path, name, options, cause):
    done = card_server(name).roomsim("measure", "--device", "pulse", *options, "-o", tmp_path / "a.wav")
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


def test_without_pactl_only_a_stereo_card_is_assumed(card_server, tmp_path):
    card = card_server("pro")
    card.environment["PATH"] = str(tmp_path)
    done = card.roomsim("measure", "--device", "pulse", "--channels", 2, "-o", tmp_path / "a.wav")
    assert (done.returncode, "install pactl" in done.stderr) == (2, True), done.stderr
