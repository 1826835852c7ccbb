"""`roomsim listen` on a live input, through real PortAudio."""

import json
import subprocess
import sys
from pathlib import Path
from threading import Timer

RECORDING = Path(__file__).parents[2] / "compatibility" / "model-v1.flac"
PLAYER = """
import sys, numpy, sounddevice, roomsim
clip = roomsim.read_audio(sys.argv[1]).resampled(48000).mono()
stereo = numpy.pad(clip[:, None], ((48000, 48000), (0, 1)))
sounddevice.play(stereo, 48000, device="pulse", loop=True, blocking=True, latency=0.5)
"""


def test_listen_recognises_what_is_played(sound_server):
    model = RECORDING.with_name("model-v1-word.npz")
    command = ["-m", "roomsim", "listen", "--device", "pulse", "--channel", "1", "--model", model, "--json"]
    environment = sound_server.environment
    with (
        subprocess.Popen([sys.executable, "-c", PLAYER, RECORDING], env=environment) as player,
        subprocess.Popen([sys.executable, *command], env=environment, stdout=subprocess.PIPE) as listener,
    ):
        watchdog = Timer(120, listener.kill)
        watchdog.start()
        try:
            # The listener may join in the middle of a phrase.
            assert any(json.loads(line)["text"] == "six two" for line in listener.stdout)
        finally:
            watchdog.cancel()
            listener.kill()
            player.kill()
