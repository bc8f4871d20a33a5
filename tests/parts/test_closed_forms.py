"""Each part of the library in a small rig whose course is known."""

import re
from math import log, pi, sqrt, tanh
from typing import NamedTuple

import numpy as np
import pytest
from numpy import cos, exp, sin

from bgdiag.api.rig import Rig
from bgdiag.io.model.submodels import library


class Case(NamedTuple):
    """`expected` is a function of the time, or the value at the end."""

    elements: str
    measures: str
    unit: str
    expected: object
    seconds: float = 2


def walther(kelvin):
    """The kinematic viscosity of an ISO VG 46 oil, in mm²/s."""
    line = np.polyfit(np.log10([313.15, 373.15]), np.log10(np.log10([46.7, 7.5])), 1)
    return 10**10 ** np.polyval(line, np.log10(kelvin)) - 0.7


def cage_torque(hertz, speed):
    """Of a four-pole motor at 4.6 V/Hz, from its equivalent circuit: a rotor of 1 ohm behind 10 mH of leakage."""
    field = pi * hertz
    impedance = 1 / (1 - speed / field) + 2j * pi * hertz * 0.01
    return 3 * abs(4.6 * hertz / impedance) ** 2 * impedance.real / field


def dead_time_loss(volts):
    """The amplitude that is lost, by Park's transform, if each leg loses `volts` against its phase's current."""
    phases = (np.arange(6000)[:, None] + 0.5) * pi / 3000 - np.arange(3) * 2 * pi / 3
    return 2 / 3 * (volts * np.sign(cos(phases)) * cos(phases)).sum(1).mean()


RATED_TORQUE = cage_torque(50, 48 * pi)
NAMEPLATE = f"""pole_pairs: 2, rated_frequency: 50 Hz, rated_speed: 1440 rpm, rated_power: {RATED_TORQUE * 48 * pi} W,
               breakdown: {cage_torque(50, np.linspace(0, 150, 100_000)).max() / RATED_TORQUE}, J: 0.01 kg*m^2"""

CASES = {
    "a tank drains": Case(
        """x: {kind: tank, at: n, A: 0.1 m^2, initial: 1 m}
           y: {kind: orifice, from: n, a: 100 cm^2}""",
        "x.level", "m", lambda t: (1 - 0.05 * sqrt(2 * 9.80665) * t) ** 2,
    ),
    "a volume fills through a filter": Case(
        """s: {kind: pressure_source, at: a, pressure: 10 bar}
           x: {kind: filter, from: a, to: b, R: 1e12 Pa*s/m^3}
           y: {kind: oil_volume, at: b, V: 1 L, initial: 2 bar}""",
        "b.e", "bar", lambda t: 10 - 8 * exp(-t),
    ),
    "Poiseuille flow starts": Case(
        """s: {kind: pressure_source, at: a, pressure: 1 bar}
           x: {kind: pipe, from: a, length: 2 m, d: 1 cm, mu: 0.03 Pa*s, inertance: 2e8 kg/m^4}""",
        "x.f", "m^3/s", lambda t: 1e5 / (7.68e8 / pi) * (1 - exp(-t * 7.68e8 / pi / 2e8)),
    ),
    "a valve opens": Case(
        """s: {kind: pressure_source, at: a, pressure: 2 bar}
           x: {kind: proportional_valve, from: a, opening: t/second - 0.5, a: 1 cm^2}""",
        "x.f", "L/s", lambda t: 2 * np.clip(t - 0.5, 0, 1),
    ),
    "a check valve and a relief valve crack": Case(
        """s: {kind: pressure_source, at: a, pressure: 10*bar*(t/second - 1)}
           x: {kind: check_valve, from: a, k: 2 L/min/bar, cracking: 1 bar}
           y: {kind: relief_valve, from: a, k: 5 L/min/bar, setting: 6 bar}""",
        "s.f", "L/min", lambda t: 2 * np.maximum(10 * t - 11, 0) + 5 * np.maximum(10 * t - 16, 0),
    ),
    "a 4/3 valve reverses": Case(
        """s: {kind: pressure_source, at: p, pressure: 6 bar}
           x: {kind: directional_valve, P: p, A: a, B: b, command: t/second - 1, a: 1 cm^2}
           sa: {kind: pressure_source, at: a, pressure: 4 bar}
           sb: {kind: pressure_source, at: b, pressure: 0.5 bar}""",
        "x.flow_A + x.flow_B", "L/s", lambda t: (t - 1) * np.where(t > 1, 2 - 1, sqrt(8) - sqrt(11)),
    ),
    "a spool lags and crosses its overlap": Case(
        """s: {kind: pressure_source, at: p, pressure: 2 bar}
           x: {kind: proportional_valve, from: p, opening: 3 + t/second, a: 1 cm^2, overlap: 20 %, tau: 1 s}
           y: {kind: directional_valve, P: p, A: ground, B: ground, command: -0.5, a: 2 cm^2, overlap: 20 %,
               tau: 1 s}""",
        "s.f", "L/s", lambda t: (2 * np.maximum(0.8 - exp(-t), 0) + 4 * np.maximum(0.3 - exp(-t) / 2, 0)) / 0.8,
    ),
    "underlapped valves pass flow at no command": Case(
        """s: {kind: pressure_source, at: p, pressure: 2 bar}
           x: {kind: proportional_valve, from: p, opening: t/second - 0.5, a: 1 cm^2, overlap: -25 %}""",
        "s.f", "L/s", lambda t: 2 * (np.clip(t - 0.5, 0, 1) + 0.25) / 1.25,
    ),
    "an underlapped spool has both edges open near its centre": Case(
        """s: {kind: pressure_source, at: p, pressure: 2 bar}
           y: {kind: directional_valve, P: p, A: ground, B: ground, command: t/second - 1, a: 1 cm^2,
               overlap: -25 %}""",
        "y.flow_A + 3*y.flow_B", "L/s",
        lambda t: 2 * (np.maximum(t - 0.75, 0) + 3 * np.maximum(1.25 - t, 0)) / 1.25,
    ),
    "a reducing valve fills a dead end to its setting": Case(
        """s: {kind: pressure_source, at: p, pressure: 100 bar}
           x: {kind: reducing_valve, from: p, to: a, setting: 40 bar, band: 5 bar, a: 1 mm^2}
           y: {kind: oil_volume, at: a, V: 1 L}""",
        "a.e", "bar", 40,
    ),
    "a reducing valve droops under load": Case(
        """s: {kind: pressure_source, at: p, pressure: 76 bar}
           x: {kind: reducing_valve, from: p, to: a, setting: 40 bar, band: 4 bar, a: 2 mm^2}
           y: {kind: orifice, from: a, a: 1 mm^2}""",
        "a.e", "bar", 38,  # half open, it is the orifice's twin
    ),
    "a flow-control valve holds its flow": Case(
        """s: {kind: pressure_source, at: a, pressure: 10*bar*(t/second - 0.51)}
           x: {kind: flow_control_valve, from: a, setting: 6 L/min, margin: 10 bar}""",
        "x.f", "L/min", lambda t: 6 * np.minimum(np.sign(t - 0.51) * np.sqrt(abs(t - 0.51)), 1),
    ),
    "a compensated pump destrokes": Case(
        """s: {kind: speed_source, at: w, speed: 1000 rpm}
           x: {kind: compensated_pump, shaft: w, to: p, D: 10 cc/rev, setting: 100 bar, band: 10 bar, tau: 50 ms}
           y: {kind: filter, from: p, R: 19 bar/(L/min)}""",
        "s.e", "N*m", 95e5 * 5e-6 / (2 * pi),
    ),
    "an oil thins as it warms": Case(
        """x: {kind: oil, temperature: 70 degC, nu40: 46 mm^2/s, nu100: 6.8 mm^2/s}
           s: {kind: flow_source, to: a, flow: 1 L/s}
           y: {kind: pipe, from: a, length: 1 m, d: 1 cm, mu: x}""",
        "a.e", "Pa", 128e-3 * walther(343.15) * 1e-3 / (pi * 1e-8),
    ),
    "a cooler cools a tank": Case(
        """x: {kind: thermal_mass, at: a, C: 1 kJ/K, initial: 60 degC}
           y: {kind: cooler, from: a, to: air, UA: 1 kW/K, flow: 0.25 L/s, cp: 2 kJ/(kg*K)}
           room: {kind: temperature_source, at: air, temperature: 20 degC}""",
        "y.outlet", "degC", lambda t: 20 + 40 * exp(-2) * exp(-0.5 * (1 - exp(-2)) * t),
    ),
    "a vessel blows down, choked": Case(
        """x: {kind: air_volume, at: a, V: 10 L, n: 1, initial: 9 bar, atmosphere: 1 bar}
           y: {kind: air_restriction, from: a, C: 5 L/(s*bar), atmosphere: 1 bar}""",
        "a.e", "bar", lambda t: 10 * exp(-t / 2) - 1,
    ),
    "a vessel blows down from the day's temperature, along its adiabat": Case(
        """x: {kind: air_volume, at: a, V: 10 L, n: 1.4, initial: 9 bar, atmosphere: 1 bar}
           y: {kind: air_restriction, from: a, C: 5 L/(s*bar), atmosphere: 1 bar}""",
        "a.e", "bar", lambda t: 10 * (1 + 0.2 * t / 2) ** -7 - 1,
    ),
    "a choked nozzle passes the same mass at any altitude": Case(
        """s: {kind: air_supply, at: p, pressure: 6.3 bar}
           x: {kind: air_restriction, from: p, C: 1 L/(s*bar), atmosphere: 0.7 bar}""",
        "x.f", "g/s", 7 * 1.185,
    ),
    "a choked nozzle passes less on a hot day": Case(
        """s: {kind: air_supply, at: p, pressure: 6 bar}
           x: {kind: air_restriction, from: p, C: 1 L/(s*bar), atmosphere: 1 bar, rho_air: 1.075 kg/m^3}""",
        "x.f", "g/s", 7 * 1.185 * sqrt(1.075 / 1.185),  # as the root of 20 °C over 50 °C
    ),
    "a vessel is charged adiabatically, backwards through a nozzle": Case(
        """s: {kind: air_supply, at: p, pressure: 19 bar}
           y: {kind: air_restriction, from: a, to: p, C: 1 L/(s*bar), opening: 0.5, atmosphere: 1 bar}
           x: {kind: air_volume, at: a, V: 10 L, n: 1.4, atmosphere: 1 bar}""",
        "a.e", "bar", lambda t: 1.4 * t,  # by the balance of energy, dp/dt = 1.4*R*T*flow/V
    ),
    "two nozzles in series, the first below the speed of sound": Case(
        """s: {kind: air_supply, at: p, pressure: 4 bar}
           x: {kind: air_restriction, from: p, to: a, C: 1 L/(s*bar), b: 0.5, atmosphere: 1 bar}
           y: {kind: air_restriction, from: a, C: 1 L/(s*bar), b: 0.5, atmosphere: 1 bar}""",
        "x.free_air", "L/s", 5 * sqrt(1 - ((0.8 - 0.5) / 0.5) ** 2),  # at a ratio of 0.8 both pass 4 L/s
    ),
    "a pump leaks": Case(
        """s: {kind: speed_source, at: w, speed: 1500 rpm}
           x: {kind: displacement_pump, shaft: w, to: p, D: 10 cc/rev, leak: 0.05 L/min/bar, b: 0.01 N*m*s}
           y: {kind: filter, from: p, R: 10 bar/(L/min)}""",
        "s.e", "N*m", 100e5 * 10e-6 / (2 * pi) + 0.01 * 50 * pi,
    ),
    "a motor slips": Case(
        """s: {kind: flow_source, to: p, flow: 1 L/s}
           x: {kind: hydraulic_motor, from: p, shaft: w, D: 10 cc/rad, leak: 1e-10 m^3/(Pa*s), b: 0.25 N*m*s}""",
        "w.f", "rad/s", 1e-3 / (1e-5 + 1e-10 * 0.25 / 1e-5),
    ),
    "a centrifugal pump meets its load": Case(
        """x: {kind: centrifugal_pump, to: p, p0: 2 bar, q0: 2 L/s, speed: 0.5}
           y: {kind: orifice, from: p, a: 1 cm^2}""",
        "y.f", "L/s", 1 / sqrt(2),
    ),
    "a cylinder creeps": Case(
        """s: {kind: flow_source, to: a, flow: 20 mL/s}
           x: {kind: cylinder, A: a, B: ground, rod: r, area_A: 10 cm^2, area_B: 5 cm^2, stroke: 1 m, dead: 1 mL,
               beta: 1e4 GPa, leak: 1 mL/s/bar, initial: 10 cm}
           y: {kind: damper, from: r, b: 1e5 N*s/m}""",
        "x.position", "cm", 10 + 2 * 1,
    ),
    "a cylinder meets its stop": Case(
        """s: {kind: pressure_source, at: a, pressure: 30 bar}
           back: {kind: pressure_source, at: b, pressure: 20 bar}
           x: {kind: cylinder, A: a, B: b, rod: r, area_A: 10 cm^2, area_B: 5 cm^2, stroke: 10 cm, k_stop: 1 kN/mm}
           y: {kind: damper, from: r, b: 1e4 N*s/m}""",
        "x.position", "mm", 102,
    ),
    "a cylinder's stop does not hold back a rod that leaves it quickly": Case(
        """x: {kind: cylinder, A: ground, B: ground, rod: r, area_A: 10 cm^2, stroke: 1 m, k_stop: 1 kN/mm,
               initial: -10 mm}
           s: {kind: velocity_source, at: r, velocity: 0.5 m/s}""",
        "s.e", "kN", lambda t: np.maximum(500 * t - 1010, 0) * 3.5, 2.4,
    ),
    "an accumulator charges": Case(
        """s: {kind: flow_source, to: a, flow: 0.25 L/s}
           x: {kind: accumulator, at: a, V: 1 L, precharge: 49 bar, atmosphere: 1 bar}""",
        "a.e", "bar", lambda t: 50 / (1 - t / 4) ** 1.4 - 1,
    ),
    "RLC": Case(
        """s: {kind: voltage_source, plus: a, voltage: 1 V}
           x: {kind: resistor, from: a, to: b, R: 2 ohm}
           y: {kind: inductor, from: b, to: c, L: 1 H}
           z: {kind: capacitor, from: c, C: 0.2 F}""",
        "c.e", "V", lambda t: 1 - exp(-t) * (cos(2 * t) + sin(2 * t) / 2),
    ),
    "a diode rectifies": Case(
        """s: {kind: voltage_source, plus: a, voltage: 5*volt*sin(5*t/second)}
           x: {kind: diode, from: a, to: b, R: 1 ohm}
           y: {kind: resistor, from: b, R: 9 ohm}""",
        "y.f", "A", lambda t: np.maximum(5 * sin(5 * t) - 0.7, 0) / 10,
    ),
    "a battery runs down": Case(
        """x: {kind: battery, plus: a, emf: 12 V, R: 0.1 ohm, droop: 0.5 V/(A*s)}
           s: {kind: current_source, plus: ground, minus: a, current: 2 A}""",
        "a.e", "V", lambda t: 11.8 - t,
    ),
    "a switch closes": Case(
        """s: {kind: voltage_source, plus: a, voltage: 10 V}
           x: {kind: switch, from: a, to: b, R: 1 ohm, R_off: 1e12 ohm, command: t > 0.52*second}
           y: {kind: capacitor, from: b, C: 0.5 F}""",
        "b.e", "V", lambda t: 10 - 10 * exp(-2 * np.maximum(t - 0.52, 0)),
    ),
    "relays make and break": Case(
        """s: {kind: voltage_source, plus: a, voltage: 10 V}
           x: {kind: relay, from: a, R: 1 ohm, command: t > 0.52*second, operate_time: 300 ms}
           y: {kind: relay, from: a, R: 2 ohm, command: t > 0.52*second, normally_closed: 1}""",
        "s.f", "A", lambda t: 10 * (t > 0.82) + 5 * (t < 0.52),
    ),
    "a breaker trips and stays open": Case(
        """s: {kind: voltage_source, plus: a, voltage: 20 V}
           m: {kind: breaker, from: a, to: b, R: 0.5 ohm}
           x: {kind: breaker, from: b, R: 0.5 ohm, rating: 10 A, tau: 3 s}""",
        "x.current", "A", lambda t: 20 * (t < 3 * log(4 / 3)),
    ),
    "a converter empties a capacitor": Case(
        """x: {kind: capacitor, from: a, C: 1 F, initial: 10 V}
           y: {kind: constant_power_load, from: a, power: 20 W}""",
        "a.e", "V", lambda t: np.sqrt(100 - 40 * t),
    ),
    "a DC motor runs up": Case(
        """s: {kind: voltage_source, plus: a, voltage: 12 V}
           x: {kind: dc_motor, plus: a, R: 2 ohm, k: 0.1 N*m/A, J: 0.01 kg*m^2, b: 0.005 N*m*s}""",
        "x.speed", "rad/s", lambda t: 60 * (1 - exp(-t)),
    ),
    "a winding warms": Case(
        """s: {kind: current_source, plus: a, current: 10 A}
           x: {kind: winding, from: a, body: h, R: 1 ohm, alpha: 0.004 1/K}
           y: {kind: thermal_mass, at: h, C: 1 J/K, initial: 20 degC}""",
        "a.e", "V", lambda t: 10 * exp(0.4 * t),
    ),
    "a stalled motor warms": Case(
        """s: {kind: current_source, plus: a, current: 10 A}
           x: {kind: dc_motor, plus: a, shaft: ground, R: 1 ohm, k: 1 N*m/A, J: 1 kg*m^2, temperature: h.e}
           z: {kind: heater, at: h, power: x.heat}
           y: {kind: thermal_mass, at: h, C: 1 J/K, initial: 20 degC}""",
        "a.e", "V", lambda t: 10 * exp(0.393 * t),
    ),
    "a shorted PMSM brakes": Case(
        """s: {kind: speed_source, at: w, speed: 50 rad/s}
           x: {kind: pmsm, d: ground, q: ground, shaft: w, pole_pairs: 4, R: 1 ohm, Ld: 5 mH, Lq: 10 mH, psi: 0.1 Wb,
               J: 1 kg*m^2}""",
        "s.e", "N*m", 1.5 * ((40 / 3) ** 2 + (20 / 3) ** 2) / 50,  # all that the shaft gives is lost in the copper
    ),
    "a PMSM runs up on its q current": Case(
        """s: {kind: current_source, plus: a, current: 2 A}
           z: {kind: current_source, plus: b, current: -1 A}
           x: {kind: pmsm, d: b, q: a, pole_pairs: 4, R: 1 ohm, Ld: 5 mH, Lq: 10 mH, psi: 0.1 Wb, J: 0.1 kg*m^2}""",
        "a.e", "V", lambda t: 2 + 4 * 0.095 * (6 * 0.105 * 2 / 0.1) * t,
    ),
    "an induction motor has its circuit's torque, from standstill to generating": Case(
        f"""x: {{kind: induction_motor, shaft: w, {NAMEPLATE}}}
           s: {{kind: speed_source, at: w, speed: 100*t/second^2}}""",
        "x.torque", "N*m", lambda t: cage_torque(50, 100 * t),
    ),
    "an induction motor at half its frequency": Case(
        f"""x: {{kind: induction_motor, shaft: w, frequency: 25 Hz, {NAMEPLATE}}}
           s: {{kind: speed_source, at: w, speed: 50*t/second^2}}""",
        "x.torque", "N*m", lambda t: cage_torque(25, 50 * t),
    ),
    "an induction motor runs up to its nameplate, with a fan of its own power": Case(
        f"""x: {{kind: induction_motor, shaft: w, rated_current: 11 A, {NAMEPLATE}}}
           y: {{kind: fan, at: w, rated_speed: 1440 rpm, power: {RATED_TORQUE * 48 * pi} W}}""",
        "x.speed*x.current", "rpm*A", 1440 * 11,
    ),
    "an inverter loses its dead time against the current": Case(
        """x: {kind: inverter, d: a, q: b, u_d: -30 V, u_q: 40 V, dc: 560 V, dead_time: 2 us, switching: 8 kHz,
               drop: 1 V, i0: 1 mA}
           y: {kind: inductor, from: a, to: c, L: 10 mH}
           z: {kind: inductor, from: b, to: e, L: 10 mH}
           r: {kind: resistor, from: c, R: 2 ohm}
           s: {kind: resistor, from: e, R: 2 ohm}""",
        "z.f", "A", 0.8 * (50 - dead_time_loss(560 * 2e-6 * 8e3 + 1)) / 2,
    ),
    "an inverter reaches the limit of its link, and passes its power on": Case(
        """x: {kind: inverter, d: a, q: b, u_d: 0 V, u_q: 300*volt*t/second, dc: 600 V, dead_time: 2 us,
               switching: 8 kHz, i0: 1 mA}
           s: {kind: current_source, plus: ground, minus: b, current: 10 A}
           r: {kind: current_source, plus: a, current: 0 A}""",
        "x.dc_current", "A", lambda t: 15 * (np.minimum(300 * t, 600 / sqrt(3)) - dead_time_loss(9.6)) / 600,
    ),
    "a fan coasts down": Case(
        """x: {kind: fan, at: w, rated_speed: 100 rad/s, power: 2 kW, density: 0.8, rated_flow: 3 m^3/s}
           j: {kind: inertia, at: w, J: 0.1 kg*m^2, initial: 200 rad/s}""",
        "x.flow", "m^3/s", lambda t: 6 / (1 + 0.8 * 2e-3 * 200 * t / 0.1),
    ),
    "a belt creeps by the strain between its spans": Case(
        """s: {kind: speed_source, at: a, speed: 100 rad/s}
           x: {kind: belt, from: a, to: b, r_from: 0.1 m, r_to: 0.2 m, k: 10 N/mm, b: 5 N*s/m, creep: 4 %/kN}
           y: {kind: torque_source, at: b, torque: -50 N*m}
           j: {kind: inertia, at: b, J: 0.001 kg*m^2}""",
        "b.f", "rad/s", 50 * (1 - 250 / 25e3),  # by Reynolds, with E*A = 25 kN
    ),
    "a pump's delivery falls as its oil thins": Case(
        """s: {kind: speed_source, at: w, speed: 1500 rpm}
           o: {kind: oil, temperature: 70 degC, nu40: 46 mm^2/s, nu100: 6.8 mm^2/s}
           x: {kind: displacement_pump, shaft: w, to: p, D: 10 cc/rev, leak: 0.01 L/min/bar, viscosity: o,
               rated_viscosity: 46 mPa*s}
           y: {kind: pressure_source, at: p, pressure: 100*bar*t/second}""",
        "x.flow", "L/min", lambda t: 15 - t * 46 / walther(343.15),
    ),
    "a tight pump delivers what a leaking motor swallows": Case(
        """s: {kind: speed_source, at: w, speed: 1500 rpm}
           x: {kind: displacement_pump, shaft: w, to: p, D: 10 cc/rev}
           y: {kind: hydraulic_motor, from: p, D: 10 cc/rad, leak: 1e-10 m^3/(Pa*s), b: 0.25 N*m*s}""",
        "x.flow + y.flow", "L/min", 30,
    ),
    "a mass on a spring": Case(
        """s: {kind: force_source, at: x, force: 5 N}
           m: {kind: mass, at: x, m: 1 kg}
           k: {kind: spring, from: x, k: 5 N/m}
           b: {kind: damper, from: x, b: 2 N*s/m}""",
        "k.q", "m", lambda t: 1 - exp(-t) * (cos(2 * t) + sin(2 * t) / 2),
    ),
    "friction between two bodies": Case(
        """s: {kind: velocity_source, at: x, velocity: 3 m/s}
           r: {kind: velocity_source, at: y, velocity: 1 m/s}
           k: {kind: friction, from: x, to: y, drag: 10 N, b: 4 N*s/m, v0: 2 m/s}""",
        "s.e", "N", 8 + 10 * tanh(1),
    ),
    "Stribeck's curve": Case(
        """s: {kind: velocity_source, at: x, velocity: (t/second + 0.2)*metre/second}
           k: {kind: stribeck_friction, from: x, drag: 10 N, breakaway: 16 N, v_s: 1 m/s, b: 2 N*s/m}
           r: {kind: speed_source, at: w, speed: -1 rad/s}
           m: {kind: rotary_stribeck_friction, from: w, drag: 1 N*m, breakaway: 3 N*m, w_s: 2 rad/s}""",
        "s.e + r.e/metre", "N", lambda t: 9.4 + 6 * exp(-((t + 0.2) ** 2)) + 2 * t - 2 * exp(-0.25),
    ),
    "a mass rebounds from a stop": Case(
        """m: {kind: mass, at: x, m: 1 kg, initial: -1 m/s}
           k: {kind: end_stop, from: x, low: -0.5 m, high: 2 m, k: 16 N/m, c: 0 s/m}""",
        "k.position", "m",
        lambda t: -np.select([t < 0.5, t < 0.5 + pi / 4], [t, 0.5 + sin(4 * t - 2) / 4], 1 + pi / 4 - t),
    ),
    "a shaft is driven into a stop": Case(
        """s: {kind: speed_source, at: w, speed: 1 rad/s}
           k: {kind: rotary_end_stop, from: w, high: 1 rad, k: 10 N*m/rad, c: 0.3 s/rad}""",
        "k.torque", "N*m", lambda t: 13 * np.maximum(t - 1, 0),
    ),
    "a clutch takes up a load": Case(
        """s: {kind: speed_source, at: a, speed: 10 rad/s}
           x: {kind: clutch, from: a, to: b, command: 0.5, capacity: 20 N*m, w0: 1e-5 rad/s}
           j: {kind: inertia, at: b, J: 1 kg*m^2}""",
        "b.f", "rad/s", lambda t: np.minimum(10 * t, 10),
    ),
    "a brake comes on": Case(
        """j: {kind: inertia, at: w, J: 1 kg*m^2, initial: 50 rad/s}
           x: {kind: brake, at: w, command: 1, capacity: 20 N*m, tau: 1 s}""",
        "w.f", "rad/s", lambda t: 50 - 20 * (t - 1 + exp(-t)),
    ),
    "a belt rings": Case(
        """s: {kind: speed_source, at: a, speed: 4 rad/s}
           x: {kind: belt, from: a, to: b, r_from: 0.5 m, r_to: 2 m, k: 1 N/m}
           j: {kind: inertia, at: b, J: 1 kg*m^2}""",
        "b.f", "rad/s", lambda t: 1 - cos(2 * t),
    ),
    "a belt slips": Case(
        """s: {kind: speed_source, at: a, speed: 40 rad/s}
           x: {kind: belt, from: a, to: b, r_from: 0.1 m, r_to: 0.2 m, k: 10 N/mm, b: 5 N*s/m, grip: 100 N}
           y: {kind: torque_source, at: b, torque: -20.2 N*m}
           j: {kind: inertia, at: b, J: 0.001 kg*m^2}""",
        "b.f", "rad/s", (4 - 1) / 0.2,
    ),
    "an encoder counts": Case(
        """s: {kind: speed_source, at: w, speed: -1 rad/s}
           x: {kind: encoder, at: w, counts: 20, initial: 1.01 rad}""",
        "x + x.count", "", lambda t: np.floor((1.01 - t) * 10 / pi) * (1 + pi / 10),
    ),
    "a shaft rings": Case(
        """j: {kind: inertia, at: w, J: 1 kg*m^2, initial: 2 rad/s}
           k: {kind: flexible_shaft, from: w, k: 5 N*m/rad, b: 2 N*m*s}""",
        "k.q", "rad", lambda t: exp(-t) * sin(2 * t),
    ),
    "a shaft bounces between its flanks": Case(
        """j: {kind: inertia, at: w, J: 1 kg*m^2, initial: 1 rad/s}
           k: {kind: backlash, from: w, gap: 1 rad, k: 16 N*m/rad}""",
        "k.q", "rad", lambda t: np.select([t < 0.5, t < 0.5 + pi / 4], [t, 0.5 + sin(4 * t - 2) / 4], 1 + pi / 4 - t),
    ),
    "play is taken up, and its damping never pulls": Case(
        """s: {kind: velocity_source, at: x, velocity: "if(t < 1.01*second, 1, -1)*metre/second"}
           k: {kind: free_play, from: x, gap: 0.4 m, k: 10 N/m, b: 3 N*s/m}""",
        "k.force", "N",
        lambda t: (spring := 10 * np.maximum(0.81 - abs(t - 1.01), 0)) + np.sign(1.01 - t) * np.minimum(spring, 3),
    ),
    "a geared load runs up": Case(
        """s: {kind: torque_source, at: a, torque: 1 N*m}
           x: {kind: gearbox, from: a, to: b, ratio: 4}
           j: {kind: inertia, at: b, J: 2 kg*m^2}
           y: {kind: rotary_damper, from: b, b: 2 N*m*s}""",
        "a.f", "rad/s", lambda t: 8 * (1 - exp(-t)),
    ),
    "a screw pushes": Case(
        """s: {kind: speed_source, at: w, speed: 600 rpm}
           x: {kind: ball_screw, shaft: w, nut: v, lead: 5 mm/rev, b: 0.01 N*m*s}
           y: {kind: damper, from: v, b: 2e4 N*s/m}
           z: {kind: rotary_friction, from: w, drag: 0.5 N*m}""",
        "s.e", "N*m", 1000 * 0.005 / (2 * pi) + 0.2 * pi + 0.5,
    ),
    "a compressor fills a vessel": Case(
        """s: {kind: compressor, to: a, delivery: 4 L/s, load: 50 %, atmosphere: 1 bar}
           x: {kind: air_volume, at: a, V: 10 L, atmosphere: 1 bar}""",
        "a.e", "bar", lambda t: 0.2 * t,
    ),
    "a drum pulls": Case(
        """s: {kind: speed_source, at: w, speed: 10 rad/s}
           x: {kind: drum, shaft: w, rim: v, r: 80 mm}
           y: {kind: damper, from: v, b: 100 N*s/m}""",
        "s.e", "N*m", 100 * 10 * 0.08**2,
    ),
    "a block warms": Case(
        """s: {kind: heater, at: a, power: 200 W, duty: 50 %}
           x: {kind: thermal_mass, at: a, C: 10 J/K, initial: 20 degC}
           y: {kind: conduction, from: a, to: air, G: 4 W/K}
           z: {kind: convection, from: a, to: air, h: 12 W/(m^2*K), A: 0.5 m^2}
           room: {kind: temperature_source, at: air, temperature: 20 degC}""",
        "a.e", "degC", lambda t: 30 - 10 * exp(-t),
    ),
    "PI control cancels a lag": Case(
        """c: {kind: pi_controller, error: volt - x, kp: 1, ki: 2 1/s, high: 10 V}
           x: {kind: lag, input: c, tau: 0.5 s}""",
        "x", "V", lambda t: 1 - exp(-2 * t),
    ),
    "PI control does not wind up": Case(
        """c: {kind: pi_controller, error: "if(t < 20*second, 5, -0.5)", kp: 1, ki: 1 1/s, high: 1}""",
        "c", "", 1 - 0.5 - 0.5 * 0.5, 20.5,  # the integral part waited at the limit
    ),
    "a limiter clips": Case(
        """x: {kind: limiter, input: 3*volt*sin(4*t/second), high: 2 V}""",
        "x", "V", lambda t: np.clip(3 * sin(4 * t), -2, 2),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_closed_form(name):
    case = CASES[name]
    rig = Rig.from_text(f"""
        parameters: {{rho: 1000 kg/m^3, beta: 1 GPa, second: 1 s, bar: 1 bar, volt: 1 V, metre: 1 m}}
        elements:
           {case.elements}
        sensors: {{seen: {{measures: {case.measures}, unit: "{case.unit}"}}}}
    """)
    seen = rig.simulate(until=f"{case.seconds} s", step=f"{case.seconds / 40} s")["seen"].magnitude
    if callable(case.expected):
        expected = case.expected(np.linspace(0, case.seconds, 41))
        assert seen == pytest.approx(expected, abs=1e-5 * abs(expected).max())
    else:
        assert seen[-1] == pytest.approx(case.expected, rel=1e-5, abs=1e-5)


def test_no_part_is_left_out():
    assert {kind for case in CASES.values() for kind in re.findall(r"kind: (\w+)", case.elements)} == set(library())
