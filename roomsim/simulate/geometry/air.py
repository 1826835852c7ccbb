"""The air in a room: its speed of sound and its absorption (ISO 9613-1, at sea level)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from roomsim.arrays import Floats

from ..limits import number

SPEED_OF_SOUND_M_S = 343.0
_REFERENCE_K = 293.15
_ZERO_CELSIUS_K = 273.15


@dataclass(frozen=True, kw_only=True)
class Air:
    """Air that absorbs sound, as in ISO 9613-1.

    Attributes
    ----------
    temperature_c : float
        The temperature, from -20 to 50 °C. It also sets the speed of sound.
    humidity_percent : float
        The relative humidity, from 5 to 100 %.
    """

    temperature_c: float = 20.0
    humidity_percent: float = 50.0

    def __post_init__(self) -> None:
        number("the air's temperature", self.temperature_c, -20, 50, "°C")
        number("the air's humidity", self.humidity_percent, 5, 100, "%")


def speed_of_sound_m_s(air: Air | None) -> float:
    if air is None:
        return SPEED_OF_SOUND_M_S
    return SPEED_OF_SOUND_M_S * math.sqrt((air.temperature_c + _ZERO_CELSIUS_K) / _REFERENCE_K)


def air_loss_per_m(air: Air | None, frequencies_hz: ArrayLike) -> Floats:
    """The attenuation coefficient m at each frequency, where energy falls as exp(−m · distance)."""
    squared_hz = np.asarray(frequencies_hz, dtype=np.float64) ** 2
    if air is None:
        return np.zeros_like(squared_hz)
    kelvin = air.temperature_c + _ZERO_CELSIUS_K
    warmth = kelvin / _REFERENCE_K
    vapour_percent = air.humidity_percent * 10 ** (4.6151 - 6.8346 * (273.16 / kelvin) ** 1.261)
    oxygen_hz = 24 + 40400 * vapour_percent * (0.02 + vapour_percent) / (0.391 + vapour_percent)
    nitrogen_hz = (9 + 280 * vapour_percent * math.exp(-4.17 * (warmth ** (-1 / 3) - 1))) / warmth**0.5
    oxygen = 0.01275 * math.exp(-2239.1 / kelvin) / (oxygen_hz + squared_hz / oxygen_hz)
    nitrogen = 0.1068 * math.exp(-3352 / kelvin) / (nitrogen_hz + squared_hz / nitrogen_hz)
    return 2 * squared_hz * (1.84e-11 * warmth**0.5 + (oxygen + nitrogen) / warmth**2.5)
