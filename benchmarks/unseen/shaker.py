"""The equations of shaker.yaml."""

import math

from numba import njit

from .plant import Channel, Plant, Way, wander

GAP, TRAVEL, V0 = 0.02, 0.012, 0.05


@njit(error_model="numpy")
def laws(x, u, p):
    linkage, table_momentum, position, squeeze, payload_momentum = x[0], x[1], x[2], x[3], x[4]
    gain, coil, inductance, force_factor, table, k, drag = p[0], p[1], p[2], p[3], p[4], p[5], p[6]
    rubber, damping, payload, contact = p[7], p[8], p[9], p[10]

    current, speed, payload_speed = linkage / inductance, table_momentum / table, payload_momentum / payload
    coupling = force_factor / (1 + (position / GAP) ** 2)
    mount = rubber * squeeze + damping * (speed - payload_speed)
    rates = (
        gain * u[0] - (coil + contact) * current - coupling * speed,
        coupling * current - k * position * (1 + (position / TRAVEL) ** 2) - drag * math.tanh(speed / V0) - mount,
        speed,
        speed - payload_speed,
        mount,
    )
    return rates, (current, position, mount / payload, gain * u[0])


def duty(random, rows):
    return (wander(random, rows, -2.5, 2.5, 60) + wander(random, rows, -2, 2, 14)).round(1)[:, None]


SHAKER = Plant(
    name="shaker",
    step=0.001,
    parameters={
        "amplifier.K": (4, 0.01),
        "coil.value": (3.2, 0.04),
        "inductance.value": (0.009, 0.06),
        "magnet.Bl": (14, 0.02),
        "table.value": (0.8, 0.01),
        "suspension.k": (6000, 0.05),
        "guide.drag": (1.5, 0.2),
        "rubber.k": (15000, 0.06),
        "damping.value": (25, 0.1),
        "payload.value": (1.2, 0.01),
        "circuit.resistance": (0, 0),
    },
    inputs=(Channel("command", "V", 1, linear=True),),
    sensors=(
        Channel("current", "A", 1, 0.02),
        Channel("position", "mm", 1e-3, 0.03),
        Channel("acceleration", "m/s^2", 1, 0.2),
    ),
    probes=(Channel("terminals", "V", 1, 0.05),),
    part_ways=(
        Way("amplifier", "K", (-0.1,)),
        Way("coil", "value", (-0.2, 0.3)),
        Way("inductance", "value", (-0.35,)),
        Way("magnet", "Bl", (-0.12,)),
        Way("table", "value", (0.25,)),
        Way("suspension", "k", (-0.25,)),
        Way("guide", "drag", (2.0,)),
        Way("rubber", "k", (-0.3, 0.4)),
        Way("damping", "value", (-0.5,)),
        Way("payload", "value", (-0.2, 0.2)),
        Way("circuit", "resistance", (0.8,)),
    ),
    start=(0.005, 0.05, 0.002, 0.0005, 0.08),
    laws=laws,
    duty=duty,
)
