"""``rvm``: adaptation with the reverberation model (RVM), the measured energy in each band and lag."""

from roomsim.asr.decode.decoder import Decoder
from roomsim.errors import RoomsimError

from ..distortion import Distortion
from ..interface import Adaptation, Adapter
from ..room import RoomDescription


class RvmAdapter(Adapter):
    def __init__(self, decoder: Decoder, settings: Adaptation) -> None:
        super().__init__(decoder, settings)
        room = settings.known_room
        if room is None:
            raise RoomsimError(f"`method` {settings.method} needs the room; add `room` or `t60_s`")
        self.room: RoomDescription = room
        self.distorter = self.make_distorter()
        self.model = self.distorter.adapted(Distortion(room))
