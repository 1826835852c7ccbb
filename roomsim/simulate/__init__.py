"""Room impulse responses made to order: simulated rooms, and variations of measured responses."""

from .absorption import materials
from .air import Air
from .batch import random_responses
from .room import Room
from .room_file import RoomFile, read_room_file
from .simulation import simulate
from .stretching import stretch
from .theory import critical_distance_m, eyring_t60_s, sabine_t60_s
from .twins import twin

__all__ = [
    "Air",
    "Room",
    "RoomFile",
    "critical_distance_m",
    "eyring_t60_s",
    "materials",
    "random_responses",
    "read_room_file",
    "sabine_t60_s",
    "simulate",
    "stretch",
    "twin",
]
