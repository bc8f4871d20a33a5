"""The rig that brake.yaml roughly describes.

The model lacks the motor's current loop and its bearings' friction, a progressive coupling, a brake that saturates
with speed and fades as it warms, the torque meter's filter, and a slow error in each sensor. Its values are up to
12 % off.
"""

import math

from numba import njit

from .plant import RPM, Channel, Plant, Way, steps

LOOP_LAG, FILTER_LAG, WARMING, USUAL_SPEED, USUAL_TORQUE = 0.015, 0.01, 20.0, 60, 9


@njit(error_model="numpy")
def laws(x, u, p):
    driving, twist, driven, made, reading, heat = x[0], x[1], x[2], x[3], x[4], x[5]
    gain, rotor, coupling, rubber, flywheel, brake = p[0], p[1], p[2], p[3], p[4], p[5]

    spring = coupling * twist
    torque = spring * (0.9 + 0.1 * abs(spring) / USUAL_TORQUE) + rubber * (driving - driven)
    braking = brake * driven * 1.1 / (1 + 0.1 * (driven / USUAL_SPEED) ** 2) * (1 - 0.02 * heat)
    rates = (
        (made - torque - 0.15 * math.tanh(driving)) / rotor,
        driving - driven,
        (torque - braking) / flywheel,
        (gain * u[0] - made) / LOOP_LAG,
        (torque - reading) / FILTER_LAG,
        (braking * driven / (USUAL_TORQUE * USUAL_SPEED) - heat) / WARMING,
    )
    return rates, (reading, driving, driven)


def duty(random, rows):
    return steps(random, rows, 4, 13, 35)[:, None]


BRAKE = Plant(
    name="brake",
    step=0.02,
    parameters={
        "motor.gain": (1, 0),
        "rotor.value": (0.0215, 0.003),
        "coupling.k": (33, 0.01),
        "rubber.value": (0.22, 0.02),
        "flywheel.value": (0.096, 0.003),
        "brake.b": (0.14, 0.005),
    },
    inputs=(Channel("demand", "N*m", 1),),
    sensors=(Channel("torque", "N*m", 1, 0.03), Channel("driving", "rpm", RPM, 1), Channel("driven", "rpm", RPM, 1)),
    probes=(),
    part_ways=(
        Way("motor", "gain", (-0.1,)),
        Way("rotor", "value", (0.25,)),
        Way("coupling", "k", (-0.3,)),
        Way("flywheel", "value", (-0.2,)),
        Way("brake", "b", (-0.25,)),
    ),
    start=(60, 0.26, 60, 8.5, 8.4, 1),
    laws=laws,
    duty=duty,
    slow_rows=30,
)
