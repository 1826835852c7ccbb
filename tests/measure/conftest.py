"""Rooms and recordings with a known truth, and a private sound server that holds such a room."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import correlate, fftconvolve

from roomsim import Audio, ImpulseResponse
from roomsim.analysis import analyze


class Lab:
    rate_hz = 16_000

    @staticmethod
    def room(t60_s=0.3, rate_hz=16_000, delay=40, seed=0):
        """A direct sound, then an exponential decay of noise with about twice its energy."""
        time_s = np.arange(round(1.5 * t60_s * rate_hz)) / rate_hz
        decay = np.random.default_rng(seed).normal(size=len(time_s)) * 10 ** (-3 * time_s / t60_s)
        decay[: round(0.004 * rate_hz)] = 0
        decay *= 0.3 / np.linalg.norm(decay)
        decay[0] = 0.2
        return np.pad(decay, (delay, 0))

    @staticmethod
    def record(played, room, snr_db=None, drift_ppm=0.0, delay_s=0.37, rate_hz=None, seed=1):
        """The played signal through the room, as a recorder with its own clock and noise would get it."""
        heard = fftconvolve(played.mono(), room)
        level = np.sqrt(np.sum(heard**2) / np.count_nonzero(played.mono()))
        heard = np.pad(heard, (round(delay_s * played.rate_hz), played.rate_hz // 5))
        rate_hz = rate_hz or played.rate_hz
        if drift_ppm or rate_hz != played.rate_hz:
            heard = soxr.resample(heard, played.rate_hz, rate_hz * (1 + drift_ppm * 1e-6), "VHQ")
        if snr_db is not None:
            heard += np.random.default_rng(seed).normal(size=len(heard)) * level * 10 ** (-snr_db / 20)
        return Audio(heard, rate_hz)

    @staticmethod
    def error_db(found, truth):
        """The energy of the difference over that of the truth, after the best shift by whole samples."""
        shift = int(np.argmax(np.abs(correlate(found, truth)))) - len(truth) + 1
        difference = np.zeros(max(len(found), len(truth)) + abs(shift))
        difference[max(-shift, 0) :][: len(found)] = found
        difference[max(shift, 0) :][: len(truth)] -= truth
        return 10 * np.log10(np.sum(difference**2) / np.sum(truth**2) + 1e-40)

    @staticmethod
    def assert_same_room(found, truth, rate_hz=16_000):
        """Octave T20 within 5 % and D/R within 1 dB, from 250 to 4000 Hz."""
        measured, expected = analyze(found), analyze(ImpulseResponse(truth, rate_hz))
        assert measured.drr_db == pytest.approx(expected.drr_db, abs=1)
        pairs = [
            pair for pair in zip(measured.bands, expected.bands, strict=False) if pair[0].center_hz >= 250
        ]
        for band, true_band in pairs[:5]:
            assert band.t20_s == pytest.approx(true_band.t20_s, rel=0.05), band.center_hz

    @staticmethod
    def codes(measurement):
        return {finding.code for finding in measurement.verdict.findings}


@pytest.fixture(scope="session")
def lab():
    return Lab


@dataclass
class SoundServer:
    environment: dict

    def run(self, *arguments, stdin=""):
        """Run Python as a client. PortAudio lists its devices once, so each client is a new process."""
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(
            command, env=self.environment, input=stdin, capture_output=True, text=True, timeout=300
        )

    def roomsim(self, *arguments, stdin=""):
        return self.run("-m", "roomsim", *arguments, stdin=stdin)


@dataclass
class RoomServer(SoundServer):
    """What is played on channel 0 of the device `pulse` comes back through ``responses`` (frames, 2).

    Input 0 is a microphone in a room, ``distance_m`` from input 1, which has the direct sound alone.
    """

    responses: np.ndarray
    rate_hz: int
    distance_m: float


@pytest.fixture(scope="session")
def sound_server(tmp_path_factory):
    rate_hz, delay = 48_000, 280
    room = Lab.room(0.15, rate_hz, delay + 48)
    responses = np.column_stack([room, 0.2 * np.eye(1, len(room), 48)[0]])
    file = tmp_path_factory.mktemp("server") / "room.wav"
    soundfile.write(file, responses, rate_hz, "FLOAT")
    # The virtual surround sink convolves: the left channel goes through the file's two channels.
    with private_server(
        f"load-module module-null-sink sink_name=air rate={rate_hz} format=float32le norewinds=1\n"
        f"load-module module-virtual-surround-sink sink_name=room sink_master=air hrir={file}\n"
        "set-default-sink room\n"
        "set-default-source air.monitor\n"
    ) as environment:
        yield RoomServer(environment, responses, rate_hz, 343 * delay / rate_hz)


CARDS = {
    "quad": "front-left,front-right,rear-left,rear-right",
    "pro": "aux0,aux1,aux2,aux3",
    "shuffled": "front-left,front-right,front-center,lfe",
    "odd": "front-left,front-center,front-right,rear-center",
    "mono": "mono",
}


@pytest.fixture(scope="module")
def card_server():
    """Virtual cards whose output N is wired to their input N. The default one is "quad"."""
    script = "".join(
        f"load-module module-null-sink sink_name={name} rate=48000 format=float32le norewinds=1 "
        f"channels={places.count(',') + 1} channel_map={places}\n"
        for name, places in CARDS.items()
    )
    with private_server(script + "set-default-sink quad\nset-default-source quad.monitor\n") as environment:

        def card(name):
            chosen = {} if name == "quad" else {"PULSE_SINK": name, "PULSE_SOURCE": f"{name}.monitor"}
            return SoundServer(environment | chosen)

        yield card


@contextmanager
def private_server(script):
    """The environment for clients of a PulseAudio daemon. Without PulseAudio a test skips, except in CI."""
    unavailable = pytest.fail if os.environ.get("CI") else pytest.skip
    if not shutil.which("pulseaudio") or not shutil.which("pactl"):
        unavailable("needs pulseaudio, pulseaudio-utils, libasound2-plugins and libportaudio2")
    # Not under pytest's folder, whose name can be too long for a socket.
    with tempfile.TemporaryDirectory(prefix="pulse") as home:
        socket = Path(home, "socket")
        Path(home, "daemon.pa").write_text(
            f"{script}load-module module-native-protocol-unix socket={socket} auth-anonymous=1\n"
        )
        environment = {key: value for key, value in os.environ.items() if not key.startswith("PULSE_")}
        environment |= {"PULSE_SERVER": f"unix:{socket}", "XDG_RUNTIME_DIR": home, "XDG_CONFIG_HOME": home}
        options = "--daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm=yes --realtime=no"
        log = Path(home, "log")
        with log.open("w") as output:
            daemon = subprocess.Popen(
                ["pulseaudio", "-n", "-F", f"{home}/daemon.pa", *options.split()],
                env=environment | {"HOME": home, "DBUS_SESSION_BUS_ADDRESS": "disabled:"},
                stdout=output,
                stderr=output,
            )
        try:
            deadline = time.monotonic() + 60
            while not socket.exists():
                if daemon.poll() is not None or time.monotonic() > deadline:
                    pytest.fail(f"pulseaudio did not start: {log.read_text()}")
                time.sleep(0.05)
            server = SoundServer(environment)
            probe = server.run("-c", "import sounddevice; sounddevice.query_devices('pulse')")
            if probe.returncode:
                unavailable(f"needs libportaudio2 and libasound2-plugins: {probe.stderr[-200:]}")
            yield environment
        finally:
            daemon.kill()
            daemon.wait()
