"""The equations of dynamo.yaml."""

import math

import numpy as np
from numba import njit

from .plant import RPM, Channel, Plant, Way, steps, wander

CREEP, I0, BASE, CEILING = 10.0, 1.0, 70.0, 130.0


@njit(error_model="numpy")
def laws(x, u, p):
    spin, linkage, charge, field_linkage = x[0], x[1], x[2], x[3]
    engine_speed, demand, setpoint = u[0], u[1], u[2]
    gain, grip, inertia, bearing, k, knee, winding, choke, drop = p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8]
    capacitance, heater, cells, terminals, kp = p[9], p[10], p[11], p[12], p[13]
    field_winding, field_core, leak, root_leak = p[14], p[15], p[16], p[17]

    speed, current = spin / inertia, linkage / choke
    voltage, field_current = charge / capacitance, field_linkage / field_core
    torque = grip * math.tanh((gain * engine_speed - speed) / CREEP)
    flux = k * math.tanh(field_current / knee)
    charge_current = (voltage - cells) / terminals
    rates = (
        torque - bearing * speed - flux * current,
        flux * speed - winding * current - drop * math.tanh(current / I0) - voltage,
        current - demand * voltage / heater - charge_current - leak * voltage - root_leak * math.sqrt(voltage),
        min(max(BASE + kp * (setpoint - voltage), 0.0), CEILING) - field_winding * field_current,
    )
    return rates, (speed, current, voltage, field_current, charge_current, torque)


def duty(random, rows):
    speed = wander(random, rows, 1400, 1800, 250)
    return np.column_stack([speed, steps(random, rows, 10, 100, 80), steps(random, rows, 106, 118, 170)])


DYNAMO = Plant(
    name="dynamo",
    step=0.005,
    parameters={
        "engine.gain": (1, 0),
        "belt.grip": (50, 0.06),
        "rotor.value": (0.15, 0.02),
        "bearing.value": (0.006, 0.15),
        "poles.k": (1.1, 0.02),
        "poles.knee": (1.5, 0.03),
        "winding.value": (0.45, 0.05),
        "choke.value": (0.015, 0.05),
        "brushes.drop": (1.8, 0.1),
        "capacitor.value": (0.015, 0.1),
        "heater.R": (5.5, 0.02),
        "cells.value": (108, 0.01),
        "terminals.value": (1.6, 0.08),
        "regulator.kp": (5, 0.03),
        "field_winding.value": (50, 0.04),
        "field_core.value": (10, 0.05),
        "bus.leak": (0, 0),
        "bus.leak_root": (0, 0),
    },
    inputs=(
        Channel("engine_speed", "rpm", RPM, linear=True),
        Channel("demand", "%", 0.01),
        Channel("setpoint", "V", 1),
    ),
    sensors=(
        Channel("speed", "rpm", RPM, 2),
        Channel("current", "A", 1, 0.15),
        Channel("voltage", "V", 1, 0.15),
        Channel("field_current", "A", 1, 0.01),
    ),
    probes=(Channel("charge_current", "A", 1, 0.1), Channel("torque", "N*m", 1, 0.2)),
    part_ways=(
        Way("engine", "gain", (-0.05,)),
        Way("belt", "grip", (-0.3,)),
        Way("rotor", "value", (0.4,)),
        Way("bearing", "value", (2.0,)),
        Way("poles", "k", (-0.1,)),
        Way("poles", "knee", (0.25,)),
        Way("winding", "value", (0.6,)),
        Way("choke", "value", (-0.4,)),
        Way("brushes", "drop", (1.5,)),
        Way("capacitor", "value", (-0.4,)),
        Way("heater", "R", (-0.2, 0.3)),
        Way("cells", "value", (-0.04,)),
        Way("terminals", "value", (0.8,)),
        Way("regulator", "kp", (-0.4, 0.5)),
        Way("field_winding", "value", (-0.2, 0.3)),
        Way("field_core", "value", (-0.35,)),
        Way("bus", "leak", (2.5 / 110,)),
        Way("bus", "leak", (2.5 / math.sqrt(110),), "_root"),
    ),
    start=(24.0, 0.2, 1.68, 13.0),
    laws=laws,
    duty=duty,
)
