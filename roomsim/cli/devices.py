"""``roomsim devices``."""

from dataclasses import asdict

from roomsim.measure import list_devices

from ..io.files import to_json
from .help import with_help
from .options import Json


@with_help("roomsim devices")
def command(*, json: Json = False) -> None:
    """List the sound cards.

    Other commands take a card's number, its name or a part of its name.
    """
    devices = list_devices()
    if json:
        print(to_json([asdict(device) for device in devices]))
        return
    if not devices:
        print("No sound card was found. Connect one, or use `roomsim signal` and `roomsim deconvolve`.")
        return
    print("Number  Inputs  Outputs  Rate Hz  Name")
    for device in devices:
        notes = [device.host_api]
        if device.default_input:
            notes.append("default input")
        if device.default_output:
            notes.append("default output")
        counts = f"{device.index:>6}  {device.inputs:>6}  {device.outputs:>7}  {device.rate_hz:>7}"
        print(f"{counts}  {device.name} ({', '.join(notes)})")
