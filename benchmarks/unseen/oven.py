"""The rig that oven.yaml roughly describes.

The model lacks the heater's dead time, two thermocouples' lags, the coil's radiation, the fan's power law, a loss that
grows faster than the temperature, and a slow error in each sensor. Its values are up to 10 % off.
"""

import numpy as np
from numba import njit

from .plant import Channel, Plant, Way, steps

ROOM, RADIATION, COIL_LAG, AIR_LAG = 293.0, 3e-9, 7.0, 15.0


@njit(error_model="numpy")
def laws(x, u, p):
    coil, air, load, coil_reading, air_reading = x[0], x[1], x[2], x[3], x[4]
    power, coil_capacity, draught, chamber, insulation, tray, load_capacity = p[0], p[1], p[2], p[3], p[4], p[5], p[6]

    blown = draught * (0.4 + 0.6 * u[1] ** 0.8) * (coil - air) + RADIATION * ((ROOM + coil) ** 4 - (ROOM + air) ** 4)
    lost, inward = insulation * air * (abs(air) / 100) ** 0.25, tray * (air - load)
    rates = (
        (power * u[0] - blown) / coil_capacity,  # mass that comes or goes takes its heat along, so no temperature jumps
        (blown - lost - inward) / chamber,
        inward / load_capacity,
        (coil - coil_reading) / COIL_LAG,
        (air - air_reading) / AIR_LAG,
    )
    return rates, (coil_reading, air_reading, load)


def duty(random, rows):
    return np.column_stack([steps(random, rows, 10, 90, 35), steps(random, rows, 20, 100, 55)])


OVEN = Plant(
    name="oven",
    step=5.0,
    parameters={
        "heater.P": (1900, 0.005),
        "coil.value": (660, 0.005),
        "draught.G": (21.6, 0.005),
        "chamber.value": (5400, 0.005),
        "insulation.G": (8.8, 0.005),
        "tray.G": (11, 0.005),
        "load.value": (2300, 0.005),
    },
    inputs=(Channel("duty", "%", 0.01, dead_rows=2), Channel("fan", "%", 0.01)),
    sensors=(Channel("T_coil", "K", 1, 0.3), Channel("T_air", "K", 1, 0.15), Channel("T_load", "K", 1, 0.15)),
    probes=(),
    part_ways=(
        Way("heater", "P", (-0.1,)),
        Way("coil", "value", (0.25,)),
        Way("draught", "G", (-0.15,)),
        Way("chamber", "value", (0.25,)),
        Way("insulation", "G", (0.15,)),
        Way("tray", "G", (-0.3,)),
        Way("load", "value", (-0.3, 0.3)),
    ),
    start=(160.0, 105.0, 105.0, 160.0, 105.0),
    laws=laws,
    duty=duty,
    slow_rows=30,
)
