"""The equations of fan_drive.yaml."""

import math

import numpy as np
from numba import njit

from .plant import BAR, LPM, RPM, Channel, Plant, Way, steps, wander

CC_PER_REV = 1e-6 / (2 * np.pi)
RHO, SHELL, HOSE_VOLUME, W0 = 860.0, 1e-3, 1.5e-3, 2.0


@njit(error_model="numpy")
def laws(x, u, p):
    stored, oil_momentum, swell, spin = x[0], x[1], x[2], x[3]
    engine_speed, opening = u[0], u[1]
    pump, precharge, area, inertance, k, beta, slip, cooler = p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7]
    motor, inertia, c, drag, seep, hole, kink = p[8], p[9], p[10], p[11], p[12], p[13], p[14]

    p_header, p_motor = precharge * (SHELL / (SHELL - stored)) ** 1.4, beta * swell / HOSE_VOLUME
    q_hose, speed = oil_momentum / inertance, spin / inertia
    q_bypass = opening * area * math.sqrt(2 * p_header / RHO)
    p_return = cooler * motor * speed
    rates = (
        pump * engine_speed - q_bypass - q_hose - seep * p_header - hole * math.sqrt(p_header),
        p_header - p_motor - k * q_hose * abs(q_hose) - kink * q_hose,
        q_hose - motor * speed - slip * p_motor,
        motor * (p_motor - p_return) - c * speed * abs(speed) - drag * math.tanh(speed / W0),
    )
    return rates, (p_header, p_motor, speed, q_hose, p_return)


def duty(random, rows):
    return np.column_stack([wander(random, rows, 1200, 2300, 130), steps(random, rows, 0, 100, 90)])


FAN_DRIVE = Plant(
    name="fan_drive",
    step=0.01,
    parameters={
        "pump.D": (16 * CC_PER_REV, 0.02),
        "accumulator.precharge": (25 * BAR, 0.04),
        "bypass.a": (1.6e-6, 0.03),
        "oil_column.value": (6.6e7, 0.03),
        "filter.k": (0.012 * BAR / LPM**2, 0.08),
        "hose_wall.beta": (0.5e9, 0.08),
        "case_drain.slip": (0.012 * LPM / BAR, 0.15),
        "cooler.value": (0.25 * BAR / LPM, 0.1),
        "motor.D": (20 * CC_PER_REV, 0.01),
        "hub.value": (0.12, 0.02),
        "blades.c": (2e-3, 0.04),
        "bearing.drag": (1.2, 0.15),
        "header.leak": (0, 0),
        "header.leak_root": (0, 0),
        "hose.resistance": (0, 0),
    },
    inputs=(Channel("engine_speed", "rpm", RPM, linear=True), Channel("opening", "%", 0.01)),
    sensors=(
        Channel("p_header", "bar", BAR, 0.25),
        Channel("p_motor", "bar", BAR, 0.25),
        Channel("fan_speed", "rpm", RPM, 3),
    ),
    probes=(Channel("q_hose", "L/min", LPM, 0.1), Channel("p_return", "bar", BAR, 0.05)),
    part_ways=(
        Way("pump", "D", (-0.15,)),
        Way("accumulator", "precharge", (-0.35,)),
        Way("bypass", "a", (-0.3, 0.3)),
        Way("filter", "k", (1.0,)),
        Way("hose_wall", "beta", (-0.5,)),
        Way("case_drain", "slip", (2.0,)),
        Way("cooler", "value", (1.2,)),
        Way("motor", "D", (-0.1,)),
        Way("hub", "value", (-0.25, 0.35)),
        Way("blades", "c", (-0.25, 0.3)),
        Way("bearing", "drag", (2.0,)),
        Way("header", "leak", (2.5 * LPM / (90 * BAR),)),
        Way("header", "leak", (2.5 * LPM / math.sqrt(90 * BAR),), "_root"),
        Way("hose", "resistance", (0.25 * BAR / LPM,)),
    ),
    start=(6e-4, 2.3e4, 2.5e-5, 12.6),
    laws=laws,
    duty=duty,
)
