"""``roomsim estimate``."""

from dataclasses import asdict

from roomsim.asr import estimate_room, find_speech
from roomsim.datasets.lists.utterance import on_channel

from ..io.files import to_json
from . import recognition_options as shared
from .help import with_help
from .options import Channel, Json


@with_help("roomsim estimate meeting.wav")
def command(speech: shared.Speech, *, channel: Channel = None, json: Json = False) -> None:
    """Estimate a room's T60 and direct-to-reverberant ratio (D/R) from speech alone.

    Each comes with a 95 % range. One file is enough, and a dozen from the same room are better.
    """
    room = estimate_room(on_channel(find_speech(speech), channel))
    if json:
        print(to_json(asdict(room)))
        return
    print("T60 {:.2f} s (95 % range {:.2f} to {:.2f} s)".format(room.t60_s, *room.t60_range_s))
    print("D/R {:.1f} dB (95 % range {:.1f} to {:.1f} dB)".format(room.drr_db, *room.drr_range_db))
    print(
        f"C50 {room.c50_db:.1f} dB\nFrom {room.utterances} utterance(s); T60 and C50 are for 500 to 1000 Hz."
    )
