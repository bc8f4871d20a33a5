"""The rig that sprayer.yaml roughly describes.

The model lacks the drive's dead time and ramp, a hose loss that is partly turbulent, the nozzles' root law, a vessel
that stiffens as it fills, the flow meter's lag, and a slow error in each sensor. Its values are up to 15 % off.
"""

import math

from numba import njit

from .plant import BAR, LPM, RPM, Channel, Plant, Way, steps

DRIVE_LAG, METER_LAG, RATED, USUAL_FLOW, USUAL_PRESSURE = 0.25, 0.2, 2800 * RPM, 35 * LPM, 3 * BAR


@njit(error_model="numpy")
def laws(x, u, p):
    flow, volume, speed, flow_reading = x[0], x[1], x[2], x[3]
    head, hose, column, vessel, nozzles = p[0], p[1], p[2], p[3], p[4]

    linear = volume / vessel
    pressure = linear * (0.85 + 0.15 * linear / USUAL_PRESSURE)
    loss = hose * flow * (0.6 + 0.4 * abs(flow) / USUAL_FLOW)
    spray = nozzles * (0.5 * pressure + 0.5 * math.sqrt(max(pressure, 0.0) * USUAL_PRESSURE))
    rates = (
        (head * (speed / RATED) ** 2 - loss - pressure) / column,
        flow - spray,
        (u[0] - speed) / DRIVE_LAG,
        (flow - flow_reading) / METER_LAG,
    )
    return rates, (flow_reading, pressure)


def duty(random, rows):
    return steps(random, rows, 2000, 2900, 40)[:, None]


SPRAYER = Plant(
    name="sprayer",
    step=0.1,
    parameters={
        "pump.head": (4.7 * BAR, 0.003),
        "hose.k": (0.023 * BAR / LPM, 0.01),
        "column.value": (0.0068 * BAR / LPM, 0.005),
        "vessel.value": (0.36e-3 / BAR, 0.01),
        "nozzles.g": (11.2 * LPM / BAR, 0.005),
    },
    inputs=(Channel("speed", "rpm", RPM, dead_rows=1),),
    sensors=(Channel("flow", "L/min", LPM, 0.2), Channel("pressure", "bar", BAR, 0.01)),
    probes=(),
    part_ways=(
        Way("pump", "head", (-0.1,)),
        Way("hose", "k", (0.5,)),
        Way("vessel", "value", (-0.35,)),
        Way("nozzles", "g", (-0.2, 0.2)),
    ),
    start=(33 * LPM, 1.05e-3, 2450 * RPM, 33 * LPM),
    laws=laws,
    duty=duty,
    slow_rows=30,
)
