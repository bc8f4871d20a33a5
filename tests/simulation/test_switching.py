"""Rigs that switch neither stall nor give NaN, and those that cannot be solved say when and where."""

import numpy as np
import pytest

from bgdiag import BgdiagError
from bgdiag import units as u


@pytest.mark.parametrize("law", ["drag*sign(f)", "if(f > 0, drag, -drag)", "drag*tanh(f/v0)"])
def test_dry_friction_sticks_breaks_away_and_sticks_again(rig, law):
    run = rig(f"""
        parameters: {{v0: 1 um/s}}
        inputs: {{force: {{unit: N}}}}
        elements:
          push: {{kind: Se, effort: force}}
          mass: {{kind: I, value: 1 kg}}
          friction: {{kind: R, effort: "{law}", drag: 2 N}}
          slide: {{kind: 1}}
        bonds: ["push -> slide -> mass, friction"]
    """).simulate({"force": ([0, 1, 2] * u("s"), [1, 4, 1] * u("N"))}, until="10 s", step="0.25 s")
    np.testing.assert_allclose(run["mass.f"].m, np.interp(run.time.m, [1, 2, 4], [0, 2, 0]), atol=1e-4)
    assert run["friction.e"].m[[2, 6, -1]] == pytest.approx([1, 2, 1], abs=0.01)


def test_a_spring_on_dry_friction_stops_where_theory_says(rig):
    run = rig("""
        elements:
          mass: {kind: I, value: 1 kg}
          spring: {kind: C, effort: k*q, k: 1 N/m, initial: 10.5 m}
          friction: {kind: R, effort: drag*sign(f), drag: 1 N}
          slide: {kind: 1}
        bonds: ["slide -> mass, spring, friction"]
    """).simulate(until="40 s")
    assert run["spring.q"].m[-1] == pytest.approx(-0.5, abs=2e-3)


@pytest.mark.parametrize("law", ["k*max(e, 0)", "if(e > 0, k*e, 0)", "k*p0*sqrt(max(e, 0)/p0)"])
def test_a_check_valve_stops_a_moving_column(rig, law):
    run = rig(f"""
        parameters: {{p0: 1 Pa}}
        elements:
          head: {{kind: Se, value: -1 Pa}}
          column: {{kind: I, value: 1 Pa*s^2/m^3, initial: 1 m^3/s}}
          valve: {{kind: R, flow: "{law}", k: 1 m^3/s/Pa}}
          pipe: {{kind: 1}}
        bonds: ["head -> pipe -> column, valve"]
    """).simulate(until="3 s")
    t = run.time.m
    exact = np.tan(np.pi / 4 - np.minimum(t, 1)) if "sqrt" in law else 2 * np.exp(-t) - 1
    np.testing.assert_allclose(run["pipe.f"].m, np.maximum(exact, 0), atol=1e-5)


def test_a_valve_shuts_on_a_moving_column_and_opens_again(rig):
    run = rig("""
        inputs: {opening: {}}
        elements:
          head: {kind: Se, value: 1 bar}
          column: {kind: I, value: 1e7 Pa*s^2/m^3}
          valve: {kind: R, flow: opening*a*signed_sqrt(e), a: 1 L/s/bar^0.5}
          pipe: {kind: 1}
        bonds: ["head -> pipe -> column, valve"]
    """).simulate({"opening": ([0, 10, 20] * u("s"), [1, 0, 1])}, until="30 s", step="0.05 s")
    t = run.time.m
    np.testing.assert_allclose(
        run["pipe.f"].m_as("L/s"), np.tanh(10 * (t % 20 * (t <= 10) + np.maximum(t - 20, 0))), atol=1e-5
    )


def test_two_orifices_in_series_of_which_either_or_both_shut(rig):
    a, b = np.array([1, 0, 0.5, 0, 1, 1, 0.2]), np.array([1, 1, 0, 0, 0.1, 1, 0.9])
    p = np.array([4, 4, 4, 4, -9, 0, 100])
    run = rig("""
        parameters: {k: 1 L/s/bar^0.5}
        inputs: {a: {}, b: {}, p: {unit: bar}}
        elements:
          head: {kind: Se, effort: p}
          first: {kind: R, flow: a*k*signed_sqrt(e)}
          second: {kind: R, flow: b*k*signed_sqrt(e)}
          pipe: {kind: 1}
        bonds: ["head -> pipe -> first, second"]
    """).simulate({"a": a, "b": b, "p": p * u("bar")}, until="6 s", step="1 s")
    exact = np.sign(p) * np.sqrt(abs(p)) * a * b / np.maximum(np.hypot(a, b), 1e-9)
    np.testing.assert_allclose(run["pipe.f"].m_as("L/s"), exact, atol=1e-6)


@pytest.mark.parametrize("law", ["flow: x*k*signed_sqrt(e)", "effort: f*abs(f)/(x*k)^2"])
def test_a_bridge_of_orifices_balances_its_flows(rig, law):
    shuts = law.startswith("flow")
    rng = np.random.default_rng(1)
    openings = {f"x{i}": rng.uniform(0.1, 1, 40) * (rng.random(40) > 0.25 * shuts) for i in range(1, 6)}
    pressure = rng.choice([0, -50, 1, 200], 40)
    valves = "".join(f"\n          v{i}: {{kind: R, {law.replace('x', f'x{i}')}}}" for i in range(1, 6))
    run = rig(f"""
        parameters: {{k: 1 L/s/bar^0.5}}
        inputs: {{p: {{unit: bar}}, x1: {{}}, x2: {{}}, x3: {{}}, x4: {{}}, x5: {{}}}}
        elements:{valves}
          supply: {{kind: Se, effort: p}}
          top: {{kind: 0}}
          left: {{kind: 0}}
          right: {{kind: 0}}
          arm1: {{kind: 1}}
          arm3: {{kind: 1}}
          arm5: {{kind: 1}}
        bonds: ["supply -> top -> arm1, arm3", "arm1 -> v1, left", "arm3 -> v3, right", "left -> v2, arm5",
                "arm5 -> v5, right", "right -> v4"]
    """).simulate({"p": pressure * u("bar"), **openings}, until="39 s", step="1 s")
    left, right = run["left.e"].m_as("bar"), run["right.e"].m_as("bar")
    drops = [pressure - left, left, pressure - right, right, left - right]
    flows = [x * np.sign(drop) * np.sqrt(abs(drop)) for x, drop in zip(openings.values(), drops, strict=True)]
    np.testing.assert_allclose(flows[0], flows[1] + flows[4], atol=1e-4)
    np.testing.assert_allclose(flows[3], flows[2] + flows[4], atol=1e-4)


def test_a_mass_comes_to_rest_on_an_end_stop(rig):
    run = rig("""
        elements:
          weight: {kind: Se, value: 10 N}
          mass: {kind: I, value: 1 kg}
          stop: {kind: C, effort: "k*max(q - gap, 0)", k: 1e7 N/m, gap: 10 cm}
          pad: {kind: R, effort: "if(stop.e > 0, b*f, 0)", b: 2000 N*s/m}
          fall: {kind: 1}
        bonds: ["weight -> fall -> mass, stop, pad"]
    """).simulate(until="5 s")
    assert run["stop.q"].m[-1] == pytest.approx(0.1 + 1e-6, abs=1e-8)


def test_two_tanks_level_out_through_a_root_law(rig):
    run = rig("""
        elements:
          a: {kind: C, value: 1 L/bar, initial: 4 bar}
          b: {kind: C, value: 1 L/bar}
          valve: {kind: R, flow: k*signed_sqrt(e), k: 1 L/s/bar^0.5}
          pipe: {kind: 1}
        bonds: ["a -> pipe -> valve, b"]
    """).simulate(until="1000 s", step="0.5 s")
    np.testing.assert_allclose(run["a.e"].m_as("bar"), 2 + np.maximum(2 - run.time.m, 0) ** 2 / 2, atol=1e-5)


def test_a_thermostat_without_hysteresis_holds_its_setting(rig):
    run = rig("""
        elements:
          heater: {kind: Sf, flow: "if(room.e < setting, P, 0)", P: 1 kW, setting: 20 degC}
          room: {kind: C, value: 10 kJ/K, initial: 10 degC}
          wall: {kind: R, flow: (e - outside)*k, k: 10 W/K, outside: 0 degC}
          air: {kind: 0}
        bonds: ["heater -> air -> room, wall"]
    """).simulate(until="1 h")
    assert run["room.e"].m_as("degC")[-1] == pytest.approx(20, abs=0.01)
    assert run["heater.f"].m_as("W")[-1] == pytest.approx(200, rel=0.02)


def test_a_law_that_leaves_its_range_is_named_with_the_time(rig):
    broken = rig("""
        elements:
          feed: {kind: Sf, value: 1 L/s}
          gas: {kind: C, effort: -p0*log(1 - q/V0), p0: 1 bar, V0: 5 L}
          work: {kind: integrator, rate: gas.e}
        bonds: ["feed -> gas"]
    """)
    with pytest.raises(BgdiagError, match=r"t = 5 s: the law of gas"):
        broken.simulate(until="10 s")


def test_a_runaway_is_named_with_the_time(rig):
    broken = rig("elements: {x: {kind: integrator, rate: k*x^2, k: 1 1/s, initial: 0.5}}")
    with pytest.raises(BgdiagError, match=r"t = 2 s: .* x "):
        broken.simulate(until="10 s")


def test_a_loop_without_a_solution_is_named(rig):
    broken = rig("""
        inputs: {i: {unit: A}}
        elements:
          feed: {kind: Sf, flow: i}
          a: {kind: R, flow: most*tanh(e/v), most: 1 A, v: 1 V}
          b: {kind: R, flow: most*tanh(e/v), most: 1 A, v: 2 V}
          node: {kind: 0}
        bonds: ["feed -> node -> a, b"]
        sensors: {volts: {measures: node.e, unit: V, noise: 1 mV}}
    """)
    with pytest.raises(BgdiagError, match=r"t = 2 s: the algebraic loop of a, b.*add a small mass"):
        broken.simulate({"i": [1, 1.9, 3] * u("A")}, until="2 s", step="1 s")


def test_a_diode_rectifies_the_current_of_a_coil(rig):
    run = rig("""
        parameters: {w: 1 rad/s}
        elements:
          supply: {kind: Se, effort: v*cos(w*t), v: 1 kV}
          coil: {kind: I, value: 1 kH}
          diode: {kind: R, flow: i0*(exp(e/vt) - 1), i0: 1 pA, vt: 26 mV}
          loop: {kind: 1}
        bonds: ["supply -> loop -> coil, diode"]
    """).simulate(until="7 s")
    t = run.time.m
    ideal = np.where(t < 1.5 * np.pi, np.maximum(np.sin(t), 0), 1 + np.sin(t))
    np.testing.assert_allclose(run["loop.f"].m, ideal, atol=3e-3)


def test_dry_friction_without_a_mass_holds_the_force_that_it_meets(rig):
    run = rig("""
        inputs: {force: {unit: N}}
        elements:
          push: {kind: Se, effort: force}
          damper: {kind: R, value: 1 N*s/m}
          friction: {kind: R, effort: drag*sign(f), drag: 2 N}
          slide: {kind: 1}
        bonds: ["push -> slide -> damper, friction"]
    """).simulate({"force": [0, 1, 5, -1.5, -3] * u("N")}, until="4 s", step="1 s")
    assert run["slide.f"].m == pytest.approx([0, 0, 3, 0, -1], abs=1e-9)
    assert run["friction.e"].m == pytest.approx([0, 1, 2, -1.5, -2], abs=1e-9)


def pump_station(rig, speeds, rest):
    pumps = "".join(
        f"""
          pump{i}: {{kind: centrifugal_pump, to: out{i}, p0: 3 bar, q0: 2 L/s, speed: {speed}}}
          check{i}: {{kind: check_valve, from: out{i}, to: header, k: 100 L/s/bar}}"""
        for i, speed in enumerate(speeds)
    )
    return rig(f"""
        parameters: {{rho: 1000 kg/m^3, stop: 20 s}}
        elements:{pumps}
          {rest}
    """)


def test_pumps_in_parallel_hold_a_column_when_both_stop(rig):
    rest = """main: {kind: pipe, from: header, to: top, length: 1 m, d: 1 m, mu: 1 mPa*s, inertance: 1e7 kg/m^4}
          head: {kind: pressure_source, at: top, pressure: 1 bar}"""
    run = pump_station(rig, ["t < stop", "t < stop/2"], rest).simulate(until="29 s", step="1 s")
    each = max(np.roots([3 / 4, 1 / 100, 1 - 3]))  # in L/s and bar
    np.testing.assert_allclose(run["main.f"].m_as("L/s")[[9, 19, 29]], [2 * each, each, 0], atol=1e-3)
    assert run["header.e"].m_as("bar")[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("speeds", [(1, 0, 1), (0, 1, 0), (1, 0.5, 0)])
def test_an_idle_pump_among_several_passes_exactly_nothing(rig, speeds):
    rest = """valve: {kind: orifice, from: header, to: top, a: 1 cm^2}
          tank: {kind: tank, at: top, A: 0.1 m^2, initial: 1 m}"""
    run = pump_station(rig, speeds, rest).simulate(until="20 s")
    pressure, running = run["header.e"].m_as("bar"), speeds.count(1)
    each = run["valve.f"].m_as("L/s") / running
    np.testing.assert_allclose(pressure, 3 * (1 - each**2 / 4) - each / 100, rtol=1e-8)
    assert not run[f"check{speeds.index(0)}.f"].m.any()


def test_check_valves_in_series_that_all_shut(rig):
    rest = """first: {kind: relief_valve, from: header, to: between, setting: 1 bar, k: 1 L/s/bar}
          second: {kind: check_valve, from: between, to: top, k: 1 L/s/bar}
          head: {kind: pressure_source, at: top, pressure: 1 bar}"""
    run = pump_station(rig, ["t < stop", "t < stop/2", 0], rest).simulate(until="29 s", step="1 s")
    one = max(np.roots([3 / 4, 2 + 1 / 100, 2 - 3]))
    np.testing.assert_allclose(run["second.f"].m_as("L/s")[[19, 29]], [one, 0], atol=1e-3)
