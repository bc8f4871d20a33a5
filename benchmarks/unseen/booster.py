"""The equations of booster.yaml."""

import math

import numpy as np
from numba import njit

from .plant import BAR, RPM, Channel, Plant, Way, steps, wander

LPS = 1e-3
RHO, G, RATED, SHELL, LIFT = 998.0, 9.81, 2900 * RPM, 0.4, 25.0


@njit(error_model="numpy")
def laws(x, u, p):
    pipe_momentum, stored, main_momentum, volume = x[0], x[1], x[2], x[3]
    speed, demand = u[0], u[1]
    head, strainer, pipe_water, precharge, main_water, main, area, a = p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7]
    seep, hole, tower_seep, tower_hole = p[8], p[9], p[10], p[11]

    pump_flow, main_flow, level = pipe_momentum / pipe_water, main_momentum / main_water, volume / area
    pressure, foot = precharge * (SHELL / (SHELL - stored)) ** 1.2, RHO * G * (LIFT + level)
    drawn = demand * a * math.copysign(math.sqrt(2 * G * abs(level)), level)
    rates = (
        head * (speed / RATED) ** 2 - strainer * pump_flow * abs(pump_flow) - pressure,
        pump_flow - main_flow - seep * pressure - hole * math.sqrt(pressure),
        pressure - main * main_flow * abs(main_flow) - foot,
        main_flow - drawn - tower_seep * foot - tower_hole * math.sqrt(foot),
    )
    return rates, (pump_flow, pressure, level, main_flow, drawn)


def duty(random, rows):
    return np.column_stack([wander(random, rows, 2250, 2750, 70), steps(random, rows, 30, 100, 110)])


BOOSTER = Plant(
    name="booster",
    step=0.5,
    parameters={
        "impeller.head": (5.5 * BAR, 0.02),
        "strainer.k": (0.004 * BAR / LPS**2, 0.06),
        "pipe_water.value": (2.5e7, 0.03),
        "vessel.precharge": (2 * BAR, 0.04),
        "main_water.value": (9e7, 0.03),
        "main.k": (0.007 * BAR / LPS**2, 0.08),
        "tower.A": (0.3, 0.02),
        "consumers.a": (20e-4, 0.03),
        "station.leak": (0, 0),
        "station.leak_root": (0, 0),
        "tower_base.leak": (0, 0),
        "tower_base.leak_root": (0, 0),
    },
    inputs=(Channel("speed", "rpm", RPM, linear=True), Channel("demand", "%", 0.01)),
    sensors=(
        Channel("pump_flow", "L/s", LPS, 0.06),
        Channel("pressure", "bar", BAR, 0.01),
        Channel("level", "m", 1, 0.01),
    ),
    probes=(Channel("main_flow", "L/s", LPS, 0.06), Channel("drawn", "L/s", LPS, 0.06)),
    part_ways=(
        Way("impeller", "head", (-0.08,)),
        Way("strainer", "k", (0.8,)),
        Way("vessel", "precharge", (-0.35,)),
        Way("main", "k", (0.5,)),
        Way("tower", "A", (-0.15,)),
        Way("consumers", "a", (-0.2, 0.2)),
        Way("station", "leak", (LPS / (3.5 * BAR),)),
        Way("station", "leak", (LPS / math.sqrt(3.5 * BAR),), "_root"),
        Way("tower_base", "leak", (LPS / (2.8 * BAR),)),
        Way("tower_base", "leak", (LPS / math.sqrt(2.8 * BAR),), "_root"),
    ),
    start=(2.5e5, 0.15, 9e5, 0.9),
    laws=laws,
    duty=duty,
)
