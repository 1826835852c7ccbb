"""Speak texts with eSpeak NG. This file runs as a script, in a process of its own.

The library keeps state from one text to the next, so only a fresh process gives the same samples twice.
It reads a JSON request on stdin. For each text it writes the rate and the byte count as two 32-bit
integers, then 16-bit samples, all in the machine's byte order.
"""

import ctypes
import json
import os
import struct
import sys
from typing import Any

# From speak_lib.h.
_OUTPUT_SYNCHRONOUS = 2  # samples go to the callback, and no audio device is opened
_DO_NOT_EXIT = 0x8000
_PARAMETERS = {"words_per_minute": 1, "pitch": 3, "pitch_range": 4, "word_gap": 7}
_POSITION_IN_CHARACTERS = 1
_UTF8 = 1
_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)


def _speak(request: dict[str, Any]) -> None:
    library = ctypes.CDLL(request["library"])
    # The library cuts off long paths, so it is given a short relative one.
    os.chdir(request["data"])
    rate_hz = library.espeak_Initialize(_OUTPUT_SYNCHRONOUS, 0, b".", _DO_NOT_EXIT)
    if rate_hz <= 0 or library.espeak_SetVoiceByName(request["voice"].encode()):
        sys.exit(f"cannot load the voice {request['voice']}")
    library.espeak_ng_SetRandSeed(ctypes.c_long(request["seed"]))
    speech = bytearray()

    def collect(samples: int | None, count: int, _events: int | None) -> int:
        if samples:
            speech.extend(ctypes.string_at(samples, 2 * count))
        return 0

    callback = _Callback(collect)
    library.espeak_SetSynthCallback(callback)
    for phrase in request["phrases"]:
        for name, code in _PARAMETERS.items():
            library.espeak_SetParameter(code, phrase[name], 0)
        text = phrase["text"].encode()
        size = ctypes.c_size_t(len(text) + 1)
        if library.espeak_Synth(text, size, 0, _POSITION_IN_CHARACTERS, 0, _UTF8, None, None) or not speech:
            sys.exit(f"cannot speak {phrase['text']!r}")
        sys.stdout.buffer.write(struct.pack("=II", rate_hz, len(speech)) + speech)
        speech.clear()


if __name__ == "__main__":
    _speak(json.load(sys.stdin))
