"""The rig that auger.yaml roughly describes.

The model lacks the pump's dead time and lag, the tachometer's lag, air in the oil, a slip that grows faster than the
pressure, the motor's torque loss, a load that is partly dry and partly quadratic, a gauge that bows, and a slow error
in each sensor. Its values are up to 15 % off.
"""

import math

from numba import njit

from .plant import BAR, LPM, RPM, Channel, Plant, Way, steps

SWASH_LAG, SPEED_LAG, EFFICIENCY, USUAL_SPEED = 0.06, 0.04, 0.95, 140


@njit(error_model="numpy")
def laws(x, u, p):
    volume, spin, flow, speed_reading = x[0], x[1], x[2], x[3]
    gain, hose, slip, displacement, screw, grain = p[0], p[1], p[2], p[3], p[4], p[5]

    stiff, speed = volume / hose, spin / screw
    pressure = stiff - 10 * BAR * math.tanh(stiff / (40 * BAR))
    load = grain * (0.1 * USUAL_SPEED + 0.7 * speed + 0.2 * speed**2 / USUAL_SPEED)
    rates = (
        flow - displacement * speed - slip * pressure * (0.8 + 0.2 * pressure / (80 * BAR)),
        EFFICIENCY * displacement * pressure - load,
        (gain * u[0] - flow) / SWASH_LAG,
        (speed - speed_reading) / SPEED_LAG,
    )
    return rates, (pressure * (1 + 0.01 * (pressure / (80 * BAR) - 1)), speed_reading)


def duty(random, rows):
    return steps(random, rows, 18, 40, 35)[:, None]


AUGER = Plant(
    name="auger",
    step=0.05,
    parameters={
        "pump.gain": (1, 0),
        "hose.value": (1.8e-6 / BAR, 0.005),
        "slip.k": (0.034 * LPM / BAR, 0.01),
        "motor.D": (20.3e-6 / (2 * math.pi), 0.002),
        "screw.value": (0.054, 0.005),
        "grain.b": (0.17, 0.01),
    },
    inputs=(Channel("delivery", "L/min", LPM, dead_rows=1),),
    sensors=(Channel("pressure", "bar", BAR, 0.3), Channel("speed", "rpm", RPM, 4)),
    probes=(),
    part_ways=(
        Way("pump", "gain", (-0.1,)),
        Way("hose", "value", (0.3,)),
        Way("slip", "k", (0.8,)),
        Way("motor", "D", (-0.08,)),
        Way("screw", "value", (0.25,)),
        Way("grain", "b", (-0.25, 0.25)),
    ),
    start=(1.6e-4, 7.5, 29 * LPM, 140),
    laws=laws,
    duty=duty,
    slow_rows=30,
)
