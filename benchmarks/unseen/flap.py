"""The rig that flap.yaml roughly describes.

The model lacks the driver's dead time and lag, the angle sensor's lag, a flux that falls with the angle, dry friction,
a spring that hardens, and a slow error in each sensor. Its values are up to 10 % off.
"""

import math

from numba import njit

from .plant import Channel, Plant, Way, steps

DRIVER_LAG, ANGLE_LAG, DRY, CREEP = 0.004, 0.008, 0.008, 0.3


@njit(error_model="numpy")
def laws(x, u, p):
    linkage, spin, angle, voltage, angle_reading = x[0], x[1], x[2], x[3], x[4]
    gain, winding, choke, magnet, blade, bearing, spring = p[0], p[1], p[2], p[3], p[4], p[5], p[6]

    current, speed, flux = linkage / choke, spin / blade, magnet * math.cos(0.6 * (angle - 0.4))
    rates = (
        voltage - winding * current - flux * speed,
        flux * current - bearing * speed - DRY * math.tanh(speed / CREEP) - spring * angle * (1 + 0.1 * angle**2),
        speed,
        (gain * u[0] - voltage) / DRIVER_LAG,
        (angle - angle_reading) / ANGLE_LAG,
    )
    return rates, (current, angle_reading)


def duty(random, rows):
    return steps(random, rows, 1, 8, 35)[:, None]


FLAP = Plant(
    name="flap",
    step=0.005,
    parameters={
        "driver.gain": (1, 0),
        "winding.value": (4.4, 0.005),
        "choke.value": (0.055, 0.005),
        "magnet.value": (0.28, 0.005),
        "blade.value": (0.0022, 0.005),
        "bearing.value": (0.0135, 0.005),
        "spring.k": (0.46, 0.005),
    },
    inputs=(Channel("command", "V", 1, dead_rows=1),),
    sensors=(Channel("current", "A", 1, 0.008), Channel("angle", "deg", math.pi / 180, 0.15)),
    probes=(),
    part_ways=(
        Way("driver", "gain", (-0.1,)),
        Way("winding", "value", (-0.15, 0.15)),
        Way("choke", "value", (-0.3,)),
        Way("magnet", "value", (-0.1,)),
        Way("blade", "value", (0.25,)),
        Way("bearing", "value", (0.6,)),
        Way("spring", "k", (-0.15,)),
    ),
    start=(0.055, 0.005, 0.6, 4.5, 0.6),
    laws=laws,
    duty=duty,
    slow_rows=30,
)
