"""Each part of the library fails on a small bench, and the diagnosis gives back the part, the mode and the size."""

import numpy as np
import pytest

from bgdiag import Rig
from bgdiag.io.model.submodels import library

BENCH = """
parameters: {{rho: 870 kg/m^3, beta: 1 GPa, mu: 0.03 Pa*s, volt: 1 V, amp: 1 A, bar: 1 bar, lpm: 1 L/min, watt: 1 W,
  newton: 1 N, Nm: 1 N*m, mps: 1 m/s, radps: 1 rad/s, kelvin: 1 K, second: 1 s}}
inputs: {{x: {{between: linear}}}}
elements:
  part: {{kind: {kind}, {keys}}}
{others}
sensors:
  y: {{measures: {measures}, unit: "{unit}", noise: {noise} {unit}}}
"""
AROUND = {
    "volts": "{kind: voltage_source, plus: a, voltage: 10*volt*x",
    "amps": "{kind: current_source, plus: a, current: amp*(x - 0.6)",
    "bars": "{kind: pressure_source, at: a, pressure: 10*bar*x",
    "litres": "{kind: flow_source, to: a, flow: lpm*x",
    "air": "{kind: air_supply, at: a, pressure: 5*bar*x",
    "push": "{kind: force_source, at: a, force: newton*(x - 0.6)",
    "move": "{kind: velocity_source, at: a, velocity: mps*(x - 0.6)",
    "torque": "{kind: torque_source, at: a, torque: Nm*(x - 0.6)",
    "turn": "{kind: speed_source, at: a, speed: 10*radps*(x - 0.6)",
    "spin": "{kind: speed_source, at: a, speed: 100*radps*x",
    "heat": "{kind: heater, at: a, power: 10*watt*(x - 0.6)",
    "warm": "{kind: temperature_source, at: a, temperature: kelvin*(300 + 50*x)",
    "room": "{kind: temperature_source, at: b, temperature: 300*kelvin",
    "ohm": "{kind: resistor, from: b, R: 10 ohm",
    "shorted": "{kind: resistor, from: d, R: 1 ohm",
    "restrictor": "{kind: filter, from: b, R: 1 bar/(L/min)",
    "back": "{kind: pressure_source, at: b, pressure: bar",
    "nozzle": "{kind: air_restriction, from: b, C: 0.1 L/(s*bar)",
    "feed": "{kind: air_restriction, from: a, to: b, C: 0.1 L/(s*bar)",
    "dashpot": "{kind: damper, from: b, b: 1 N*s/m",
    "slide": "{kind: damper, from: c, b: 1e5 N*s/m",
    "fan": "{kind: rotary_damper, from: b, b: 0.1 N*m*s/rad",
    "still": "{kind: speed_source, at: b, speed: 0*radps",
    "wall": "{kind: conduction, from: a, to: b, G: 1 W/K",
}
# The part's keys, what is around it, what is measured and with what noise, and the parameter that falls to 70 %.
PARTS = {
    "pi_controller": ("error: x - 0.6, kp: 2, ki: 1 1/s, high: 9", "", "part", "0.01 ", "part.kp"),
    "lag": ("input: x, tau: 1 s", "", "part", "0.002 ", "part.tau"),
    "limiter": ("input: x, high: 0.8", "", "part", "0.002 ", "part.high"),
    "resistor": ("from: a, R: 10 ohm", "volts", "part.f", "2 mA", "part.value"),
    "winding": ("from: a, body: b, R: 10 ohm", "volts room", "part.f", "2 mA", "part.R"),
    "capacitor": ("from: a, C: 0.1 F", "amps", "a.e", "10 mV", "part.value"),
    "inductor": ("from: a, to: b, L: 10 H", "volts ohm", "part.f", "2 mA", "part.value"),
    "diode": ("from: a, R: 10 ohm", "volts", "part.f", "2 mA", "part.drop"),
    "switch": ("from: a, command: x, R: 10 ohm", "volts", "part.f", "2 mA", "part.R"),
    "relay": ("from: a, command: x, R: 10 ohm", "volts", "part.f", "2 mA", "part.R"),
    "breaker": ("from: a, R: 10 ohm", "volts", "part.f", "2 mA", "part.R"),
    "constant_power_load": ("from: a, power: 2 W", "volts", "part.f", "2 mA", "part.power"),
    "battery": ("plus: a, emf: 12 V, R: 1 ohm", "amps", "a.e", "5 mV", "part.resistance.value"),
    "dc_motor": (
        "plus: a, shaft: b, R: 1 ohm, k: 0.1 N*m/A, J: 0.01 kg*m^2",
        "volts",
        "part.current",
        "5 mA",
        "part.winding.value",
    ),
    "pmsm": (
        "d: d, q: a, shaft: b, pole_pairs: 2, R: 1 ohm, Ld: 0.1 H, psi: 0.1 Wb, J: 0.01 kg*m^2",
        *("volts shorted fan", "part.speed", "0.01 rad/s", "part.magnet.psi"),
    ),
    "induction_motor": (
        "shaft: b, pole_pairs: 2, rated_power: 1 kW, rated_frequency: 50 Hz, rated_speed: 1440 rpm, "
        "J: 0.01 kg*m^2, frequency: 40*x/second",
        *("fan", "part.speed", "0.02 rad/s", "part.cage.gain"),
    ),
    "inverter": (
        "d: d, q: b, u_d: 0 V, u_q: 50*volt*x, dc: 300 V, dead_time: 2 us, switching: 8 kHz",
        *("shorted ohm", "b.e", "20 mV", "part.legs.dead_time"),
    ),
    "fan": ("at: a, rated_speed: 1000 rpm, power: 1 kW", "spin", "part.torque", "0.01 N*m", "part.power"),
    "voltage_source": ("plus: b, voltage: volt*x", "ohm", "b.e", "2 mV", "part.gain"),
    "current_source": ("plus: b, current: amp*x", "ohm", "b.e", "20 mV", "part.gain"),
    "tank": ("at: a, A: 10 cm^2", "litres", "part.level", "0.2 mm", "part.A"),
    "oil_volume": ("at: a, V: 100 L", "litres", "a.e", "0.02 bar", "part.gain"),
    "pipe": ("from: a, length: 1 m, d: 4 mm", "litres", "a.e", "2 mbar", "part.d"),
    "orifice": ("from: a, a: 1 mm^2", "bars", "part.f", "0.1 mL/s", "part.a"),
    "proportional_valve": ("from: a, opening: x, a: 1 mm^2", "bars", "part.f", "0.1 mL/s", "part.a"),
    "check_valve": ("from: a, k: 1 L/min/bar, cracking: 3 bar", "bars", "part.f", "0.1 mL/s", "part.cracking"),
    "relief_valve": ("from: a, k: 1 L/min/bar, setting: 5 bar", "bars", "part.f", "0.1 mL/s", "part.setting"),
    "reducing_valve": (
        "from: a, to: b, setting: 4 bar, band: 1 bar, a: 9 mm^2",
        "bars restrictor",
        "b.e",
        "10 mbar",
        "part.setting",
    ),
    "flow_control_valve": ("from: a, setting: 1 L/min", "bars", "part.f", "0.05 mL/s", "part.setting"),
    "directional_valve": (
        "P: a, A: b, B: ground, command: x, a: 1 mm^2",
        "bars back",
        "part.flow_A",
        "0.1 mL/s",
        "part.spool.a",
    ),
    "displacement_pump": ("shaft: a, to: b, D: 10 cc/rev", "spin restrictor", "b.e", "10 mbar", "part.displacement.D"),
    "compensated_pump": (
        "shaft: a, to: b, D: 10 cc/rev, setting: 5 bar, band: 2 bar, tau: 0.2 s",
        *("spin restrictor", "b.e", "10 mbar", "part.compensator.setting"),
    ),
    "hydraulic_motor": ("from: a, shaft: b, D: 10 cc/rev", "litres fan", "b.f", "0.02 rad/s", "part.displacement.D"),
    "centrifugal_pump": ("to: b, p0: 5 bar, q0: 5 L/min, speed: x", "restrictor", "b.e", "5 mbar", "part.p0"),
    "cylinder": (
        "A: a, B: b, rod: c, area_A: 10 cm^2, stroke: 1 m, leak: 0.1 L/min/bar, initial: 0.1 m",
        *("litres back slide", "a.e", "5 mbar", "part.seal.leak"),
    ),
    "accumulator": ("at: a, V: 1 L, precharge: 10 bar, initial: 0.1 L", "litres", "a.e", "10 mbar", "part.precharge"),
    "filter": ("from: a, R: 1 bar/(L/min)", "litres", "a.e", "2 mbar", "part.value"),
    "oil": (
        "temperature: kelvin*(300 + 50*x), nu40: 46 mm^2/s, nu100: 7 mm^2/s",
        "",
        "part",
        "0.05 mPa*s",
        "part.nu40",
    ),
    "flow_source": ("to: b, flow: lpm*x", "restrictor", "b.e", "2 mbar", "part.gain"),
    "pressure_source": ("at: b, pressure: bar*x", "restrictor", "b.e", "2 mbar", "part.gain"),
    "mass": ("at: a, m: 1 kg", "push", "a.f", "1 mm/s", "part.value"),
    "spring": ("from: a, k: 1 N/m", "move", "part.e", "1 mN", "part.k"),
    "damper": ("from: a, b: 1 N*s/m", "move", "part.e", "1 mN", "part.value"),
    "friction": ("from: a, drag: 1 N, b: 1 N*s/m", "move", "part.e", "2 mN", "part.drag"),
    "stribeck_friction": (
        "from: a, drag: 1 N, breakaway: 2 N, v_s: 0.2 m/s",
        "move",
        "part.e",
        "2 mN",
        "part.breakaway",
    ),
    "end_stop": ("from: a, high: 0.2 m, k: 1 N/m", "move", "part.force", "1 mN", "part.k"),
    "inertia": ("at: a, J: 1 kg*m^2", "torque", "a.f", "1 mrad/s", "part.value"),
    "flexible_shaft": ("from: a, k: 1 N*m/rad", "turn", "part.torque", "0.01 N*m", "part.k"),
    "rotary_damper": ("from: a, b: 1 N*m*s/rad", "turn", "part.e", "0.01 N*m", "part.value"),
    "rotary_friction": ("from: a, drag: 1 N*m, b: 0.1 N*m*s/rad", "turn", "part.e", "0.002 N*m", "part.drag"),
    "rotary_stribeck_friction": (
        "from: a, drag: 1 N*m, breakaway: 2 N*m, w_s: 2 rad/s",
        *("turn", "part.e", "0.002 N*m", "part.breakaway"),
    ),
    "rotary_end_stop": (
        "from: a, high: 90 deg, k: 1 N*m/rad, c: 0.1 s/rad",
        "turn",
        "part.torque",
        "0.01 N*m",
        "part.k",
    ),
    "clutch": (
        "from: a, to: b, command: x, capacity: 1 N*m",
        "spin still",
        "part.torque",
        "0.002 N*m",
        "part.capacity",
    ),
    "brake": ("at: a, command: x, capacity: 1 N*m", "spin", "part.torque", "0.002 N*m", "part.capacity"),
    "belt": ("from: a, to: b, r_from: 0.1 m, r_to: 0.1 m, k: 10 N/m", "turn fan", "part.pull", "5 mN", "part.k"),
    "backlash": ("from: a, gap: 90 deg, k: 1 N*m/rad", "turn", "part.torque", "0.01 N*m", "part.gap"),
    "free_play": ("from: a, gap: 0.2 m, k: 1 N/m", "move", "part.force", "1 mN", "part.gap"),
    "gearbox": ("from: a, to: b, ratio: 2", "spin fan", "b.f", "0.1 rad/s", "part.ratio"),
    "drum": ("shaft: a, rim: b, r: 2 mm", "spin dashpot", "b.f", "0.2 mm/s", "part.r"),
    "ball_screw": ("shaft: a, nut: b, lead: 10 mm/rev", "spin dashpot", "b.f", "0.2 mm/s", "part.lead"),
    "encoder": ("at: a, counts: 10000", "spin", "part.count", "20 ", "part.angle.gain"),
    "force_source": ("at: b, force: newton*x", "dashpot", "b.f", "2 mm/s", "part.gain"),
    "velocity_source": ("at: b, velocity: mps*x", "dashpot", "b.f", "2 mm/s", "part.gain"),
    "torque_source": ("at: b, torque: Nm*x", "fan", "b.f", "0.02 rad/s", "part.gain"),
    "speed_source": ("at: b, speed: radps*x", "fan", "b.f", "0.002 rad/s", "part.gain"),
    "air_volume": ("at: b, V: 0.2 L, initial: 3 bar", "air feed", "b.e", "5 mbar", "part.V"),
    "air_restriction": ("from: a, C: 1 L/(s*bar)", "air", "part.free_air", "5 mL/s", "part.C"),
    "compressor": ("to: b, delivery: 0.3 L/s, load: x", "nozzle", "b.e", "2 mbar", "part.delivery"),
    "air_supply": ("at: b, pressure: bar*x", "nozzle", "b.e", "2 mbar", "part.gain"),
    "thermal_mass": ("at: a, C: 1 J/K, initial: 20 degC", "heat", "a.e", "0.01 K", "part.value"),
    "conduction": ("from: a, to: b, G: 1 W/K", "warm room", "part.f", "0.1 W", "part.G"),
    "convection": ("from: a, to: b, h: 1 W/(m^2*K), A: 1 m^2", "warm room", "part.f", "0.1 W", "part.h"),
    "cooler": (
        "from: a, to: b, UA: 10 W/K, flow: 1 L/min, cp: 2 kJ/(kg*K)",
        "warm room",
        "part.outlet",
        "0.02 K",
        "part.UA",
    ),
    "heater": ("at: a, power: 10 W, duty: x", "wall room", "a.e", "0.02 K", "part.power"),
    "temperature_source": ("at: a, temperature: kelvin*(300 + 50*x)", "wall room", "a.e", "0.1 K", "part.gain"),
}
TIME = np.arange(80) / 5


def test_every_part_has_a_bench():
    assert PARTS.keys() == library().keys()


@pytest.mark.parametrize("kind", PARTS)
def test_a_parts_fault_is_found_and_sized(kind):
    keys, around, measures, noise, fault = PARTS[kind]
    others = "\n".join(f"  the_{name}: {AROUND[name]}, suspect: false}}" for name in around.split())
    size, unit = noise.split(" ")
    rig = Rig.from_text(BENCH.format(kind=kind, keys=keys, others=others, measures=measures, unit=unit, noise=size))
    broken = f"{fault}, factor=0.7, onset=7.8"
    run = rig.simulate({"x": 0.6 + 0.4 * np.cos(TIME)}, until="15.8 s", step="0.2 s", faults=broken, noise=True, seed=1)
    (found,) = rig.diagnose(run.to_dataframe()).faults
    factors = {f"{suspect.component}.{suspect.parameter}": suspect.factor for suspect in found.suspects}
    assert factors[fault] == pytest.approx(0.7, abs=0.03)
