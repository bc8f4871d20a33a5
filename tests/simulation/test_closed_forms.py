"""Simulations against exact solutions, to one part in a million."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import lambertw

from bgdiag import Rig
from bgdiag import units as u


def agrees(found, unit, exact):
    np.testing.assert_allclose(found.m_as(unit), exact, rtol=0, atol=1e-6 * np.max(np.abs(exact)))


RC = """
inputs: {{v: {{unit: V, between: {between}}}}}
elements:
  supply: {{kind: Se, effort: v}}
  r: {{kind: R, value: {r} ohm}}
  c: {{kind: C, value: {c} F}}
  loop: {{kind: 1}}
bonds: ["supply -> loop -> r, c"]
""".format


@pytest.mark.parametrize(("r", "c"), [(1e3, 1e-3), (1e3, 1e-13), (1e-3, 1e7)])
def test_rc_at_any_scale(rig, r, c):
    run = rig(RC(r=r, c=c, between="hold")).simulate({"v": "5 mV"}, until=f"{5 * r * c} s")
    agrees(run["c.e"], "mV", 5 * (1 - np.exp(-run.time.m / (r * c))))


def test_a_function_of_time_as_an_input(rig):
    run = rig(RC(r=1, c=1, between="hold")).simulate({"v": lambda t: np.sin(t) * u("V")}, until="10 s", step="0.5 s")
    t = run.time.m
    agrees(run["c.e"], "V", (np.sin(t) - np.cos(t) + np.exp(-t)) / 2)


def test_an_input_that_jumps_in_every_row_is_held_and_seen_at_once(rig):
    volts = np.random.default_rng(0).normal(size=101)
    run = rig(RC(r=1, c=1, between="hold")).simulate({"v": volts * u("V")}, until="10 s", step="0.1 s")
    exact = np.zeros(101)
    for row in range(100):
        exact[row + 1] = volts[row] + (exact[row] - volts[row]) * np.exp(-0.1)
    agrees(run["c.e"], "V", exact)
    agrees(run["r.f"], "A", volts - exact)


def test_a_linear_input(rig):
    run = rig(RC(r=1, c=1, between="linear")).simulate({"v": ([0, 5] * u("s"), [0, 5] * u("V"))}, until="5 s")
    agrees(run["c.e"], "V", run.time.m - 1 + np.exp(-run.time.m))


def test_rlc(rig):
    run = rig("""
        elements:
          r: {kind: R, value: 2 ohm}
          l: {kind: I, value: 10 mH}
          c: {kind: C, value: 100 uF, initial: 3 V}
          loop: {kind: 1}
        bonds: ["c -> loop -> r, l"]
        sensors: {v: {measures: c.e, unit: V, noise: 1 mV}}
    """).simulate(until="40 ms")
    t, omega = run.time.m, np.sqrt(1e6 - 100**2)
    agrees(run["c.e"], "V", 3 * np.exp(-100 * t) * (np.cos(omega * t) + 100 / omega * np.sin(omega * t)))
    agrees(run["loop.f"], "A", 3 / (0.01 * omega) * np.exp(-100 * t) * np.sin(omega * t))


@pytest.mark.parametrize(
    "law",
    ["flow: a*signed_sqrt(2*e/rho)", "flow: a*sqrt(2*e/rho)", "effort: rho*f*abs(f)/(2*a^2)", "effort: rho*(f/a)^2/2"],
)
def test_a_tank_drains_and_stays_empty(rig, law):
    run = rig(f"""
        parameters: {{rho: 1000 kg/m^3, g: 9.81 m/s^2}}
        elements:
          tank: {{kind: C, effort: rho*g*q/A, A: 0.01 m^2, initial: 5 L}}
          drain: {{kind: R, {law}, a: 1 cm^2}}
        bonds: ["tank -> drain"]
    """).simulate(until="100 s")
    agrees(run["tank.q"], "m^3", 0.01 * np.maximum(np.sqrt(0.5) - 0.01 * np.sqrt(9.81 / 2) * run.time.m, 0) ** 2)


def test_dc_motor(rig):
    run = rig("""
        elements:
          supply: {kind: Se, value: 12 V}
          winding: {kind: R, value: 1.2 ohm}
          coil: {kind: I, value: 4 uH}
          magnet: {kind: GY, value: 0.06 N*m/A}
          rotor: {kind: I, value: 6e-5 kg*m^2}
          bearing: {kind: R, value: 4e-5 N*m*s/rad}
          armature: {kind: 1}
          shaft: {kind: 1}
        bonds: ["supply -> armature -> magnet -> shaft -> rotor, bearing", "armature -> winding, coil"]
    """).simulate(until="0.2 s", step="5 ms")
    matrix = np.array([[-1.2, -0.06, 12], [0.06, -4e-5, 0], [0, 0, 0]]) / [[4e-6], [6e-5], [1]]
    exact = np.array([expm(matrix * t)[:, 2] for t in run.time.m])
    agrees(run["armature.f"], "A", exact[:, 0])
    agrees(run["rotor.f"], "rad/s", exact[:, 1])


def test_a_diode_with_a_resistor(rig):
    volts = np.array([0, 5, -5, 0.3, 100, -100, 0.7])
    run = rig("""
        inputs: {v: {unit: V}}
        elements:
          supply: {kind: Se, effort: v}
          r: {kind: R, flow: e/R, R: 100 ohm}
          diode: {kind: R, flow: i0*(exp(e/vt) - 1), i0: 1 nA, vt: 0.2 V}
          loop: {kind: 1}
        bonds: ["supply -> loop -> r, diode"]
    """).simulate({"v": volts * u("V")}, until="6 s", step="1 s")
    exact = 0.2 / 100 * lambertw(1e-7 / 0.2 * np.exp((volts + 1e-7) / 0.2)).real - 1e-9
    np.testing.assert_allclose(run["loop.f"].m, exact, rtol=1e-6, atol=1e-16)


def test_a_pi_controller_closes_the_loop(rig):
    run = rig("""
        parameters: {target: 1 m/s}
        elements:
          error: {kind: signal, value: target - mass.f}
          sum: {kind: integrator, rate: error}
          push: {kind: Se, effort: kp*error + ki*sum, kp: 2 N*s/m, ki: 1 N/m}
          mass: {kind: I, value: 1 kg}
        bonds: ["push -> mass"]
    """).simulate(until="10 s")
    agrees(run["mass.f"], "m/s", 1 + (run.time.m - 1) * np.exp(-run.time.m))


def test_a_short_pulse_in_a_formula_is_not_stepped_over(rig):
    run = rig("""
        parameters: {on: 500 s, off: 500.001 s}
        elements:
          push: {kind: Se, effort: "if(t > on, if(t < off, F, 0), 0)", F: 1 kN}
          mass: {kind: I, value: 1 kg}
        bonds: ["push -> mass"]
    """).simulate(until="1000 s", step="300 s")
    agrees(run["mass.f"], "m/s", [0, 0, 1, 1])


def test_a_long_ladder_takes_the_sparse_solver(rig):
    n = 130
    elements = "".join(
        f"  c{i}: {{kind: C, value: 1 F{', initial: 1 V' * (i == 0)}}}\n  n{i}: {{kind: 0}}\n"
        + f"  r{i}: {{kind: R, value: 1 ohm}}\n  s{i}: {{kind: 1}}\n" * (i > 0)
        for i in range(n)
    )
    bonds = "".join(f"  - n{i} -> c{i}\n" + f"  - n{i - 1} -> s{i} -> r{i}, n{i}\n" * (i > 0) for i in range(n))
    sensor = "sensors: {v: {measures: c0.e, unit: V, noise: 1 mV}}"
    run = rig(f"elements:\n{elements}bonds:\n{bonds}{sensor}").simulate(until="1000 s", step="10 s")
    modes = np.pi * np.arange(1, n) / n
    decay = np.exp(-np.outer(run.time.m, 2 - 2 * np.cos(modes)))
    agrees(run["c0.e"], "V", (1 + 2 * decay @ np.cos(modes / 2) ** 2) / n)


class TestDependentStores:
    def test_stores_in_parallel_pool_their_charge(self, rig):
        run = rig("""
            elements:
              a: {kind: C, value: 1 F, initial: 4 V}
              b: {kind: C, value: 3 F, initial: 0 V}
              r: {kind: R, value: 1 ohm}
              node: {kind: 0}
            bonds: ["node -> a, b, r"]
            sensors: {v: {measures: a.e, unit: V, noise: 1 mV}}
        """).simulate(until="10 s")
        agrees(run["a.e"], "V", np.exp(-run.time.m / 4))
        agrees(run["b.f"], "A", -0.75 * np.exp(-run.time.m / 4))

    def test_nonlinear_stores_in_parallel(self, rig):
        run = rig("""
            elements:
              feed: {kind: Sf, value: 1 L/s}
              gas: {kind: C, effort: p0*(V0/(V0 - q))^1.4 - p0, p0: 10 bar, V0: 5 L}
              hose: {kind: C, effort: k*q + c*q^3, k: 10 bar/L, c: 5 bar/L^3}
              node: {kind: 0}
            bonds: ["feed -> node -> gas, hose"]
        """).simulate(until="8 s")
        gas, hose = run["gas.q"].m_as("L"), run["hose.q"].m_as("L")
        agrees(run["gas.q"] + run["hose.q"], "L", run.time.m)
        agrees(run["node.e"], "bar", 10 * hose + 5 * hose**3)
        agrees(run["node.e"], "bar", 10 * (5 / (5 - gas)) ** 1.4 - 10)
        stiff_gas, stiff_hose = 14 * 5**1.4 / (5 - gas) ** 2.4, 10 + 15 * hose**2
        agrees(run["hose.f"], "L/s", stiff_gas / (stiff_gas + stiff_hose))

    def test_a_store_driven_straight_by_a_source(self, rig):
        run = rig("""
            inputs: {v: {unit: m/s}}
            elements:
              shaker: {kind: Sf, flow: v}
              mass: {kind: I, value: 2 kg}
            bonds: ["shaker -> mass"]
        """).simulate({"v": lambda t: np.sin(t) * u("m/s")}, until="6 s", step="0.1 s")
        agrees(run["shaker.e"], "N", 2 * np.cos(run.time.m))

    def test_capacitors_in_series_share_a_jump_of_their_source(self, rig):
        run = rig("""
            inputs: {v: {unit: V}}
            elements:
              supply: {kind: Se, effort: v}
              a: {kind: C, value: 1 F}
              b: {kind: C, value: 3 F}
              loop: {kind: 1}
            bonds: ["supply -> loop -> a, b"]
        """).simulate({"v": [0, 4, 8] * u("V")}, until="2 s", step="1 s")
        agrees(run["a.e"], "V", [0, 3, 6])

    def test_a_crank_keeps_its_energy(self, rig):
        run = rig("""
            elements:
              wheel: {kind: I, value: 1 kg*m^2, initial: 3 rad/s}
              angle: {kind: integrator, rate: wheel.f}
              crank: {kind: TF, value: r*sin(angle), r: 0.5 m}
              slider: {kind: I, value: 8 kg}
              shaft: {kind: 1}
            bonds: ["shaft -> wheel, crank", "crank -> slider"]
        """).simulate(until="5 s")
        agrees(run["wheel.f"], "rad/s", 3 / np.sqrt(1 + 2 * np.sin(run["angle"].m) ** 2))
        agrees(run.energy("slider"), "J", 4 * run["slider.f"].m ** 2)

    @pytest.mark.parametrize("order", [1, -1])
    def test_a_crank_passes_its_dead_centre_in_any_order_of_elements(self, order):
        elements = {
            "slider": {"kind": "I", "value": "8 kg", "initial": "1 m/s"},
            "crank": {"kind": "TF", "value": "r*cos(angle)", "r": "0.5 m"},
            "angle": {"kind": "integrator", "rate": "wheel.f"},
            "wheel": {"kind": "I", "value": "1 kg*m^2"},
            "shaft": {"kind": 1},
        }
        model = {
            "elements": dict(list(elements.items())[::order]),
            "bonds": ["shaft -> wheel, crank", "crank -> slider"],
        }
        run = Rig.from_dict(model).simulate(until="5 s")
        agrees(run["wheel.f"], "rad/s", np.sqrt(12 / (1 + 2 * np.cos(run["angle"].m) ** 2)))

    def test_momentum_is_kept_when_an_inertia_jumps(self, rig):
        run = rig("""
            elements:
              a: {kind: I, value: 1 kg}
              b: {kind: I, value: 1 kg, initial: 3 m/s}
              rod: {kind: 1}
            bonds: ["rod -> a, b"]
            sensors: {v: {measures: rod.f, unit: m/s, noise: 1 mm/s}}
        """).simulate(until="2 s", step="1 s", faults="a, factor=2, onset=1 s")
        agrees(run["rod.f"], "m/s", [3, 2, 2])
