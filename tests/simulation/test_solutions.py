"""Algebraic loops with several solutions, in the simulator and in the kernel."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from bgdiag import BgdiagError, Rig
from bgdiag import units as u

CONVERTER = """
inputs: {P: {unit: W}}
elements:
  cell: {kind: battery, plus: bus, emf: 24 V, R: 0.05 ohm}
  load: LOAD
sensors: {v: {measures: bus.e, unit: V, noise: 0.01 V}}
"""
IDEAL = CONVERTER.replace("LOAD", "{kind: R, flow: P/e}") + "bonds: [bus -> load]"
FOLDING = CONVERTER.replace("LOAD", "{kind: constant_power_load, from: bus, power: P, v_min: 0.5 V}")
LATCH = """
inputs: {x: {}}
elements: {y: {kind: signal, value: tanh(5*(y + x)), INITIAL}}
sensors: {v: {measures: y, noise: 0.01}}
"""
HELD = brentq(lambda y: np.tanh(5 * y) - y, 0.5, 1)


def both(text, name, values, unit="", **options):
    """What the simulator gives, once the kernel has been seen to agree."""
    rig = Rig.from_text(text)
    run = rig.simulate({name: values * u(unit)}, time=np.arange(len(values)) * u("s"), **options)
    (trace,) = rig.diagnose(run.to_dataframe()).traces
    assert trace.healthy == pytest.approx(trace.measured, abs=1e-6)
    return run["v"].magnitude


@pytest.mark.parametrize("text", [IDEAL, FOLDING], ids=["ideal", "folding"])
def test_a_converter_works_at_the_high_voltage(text):
    power = np.tile([350, 0, 2879, 10, 2000.0], 8)
    assert both(text, "P", power, "W") == pytest.approx(12 + np.sqrt(144 - 0.05 * power))


def test_a_bus_that_has_collapsed_stays_down():
    power = np.repeat([350, 3000, 350, 50, 350.0], 8)
    resistive = 24 / (1 + 0.05 * power / 0.25)
    up = np.repeat([1, 0, 0, 1, 1], 8)
    assert both(FOLDING, "P", power, "W") == pytest.approx(
        np.where(up, 12 + np.sqrt(144 - 0.05 * power * up), resistive)
    )


@pytest.mark.parametrize(("start", "voltage"), [("0.1 V", 24 / 71), ("0.7 V", 24 / 71), ("0.8 V", 12 + 126.5**0.5)])
@pytest.mark.parametrize("name", ["v", "bus.e", "load.e"])
def test_a_run_says_where_a_loop_starts(name, start, voltage):
    rig, power = Rig.from_text(FOLDING), {"P": "350 W"}
    assert rig.simulate(power, until="1 s", initial={name: start})["v"].magnitude == pytest.approx(voltage)
    assert rig.steady_state(power, initial={name: start})["v"].magnitude == pytest.approx(voltage)


@pytest.mark.parametrize(
    ("first", "initial", "sign"), [(0, "", 1), (-0.1, "", -1), (0.1, "", 1), (0.1, "initial: -1", -1)]
)
def test_a_latch_never_balances_in_the_middle(first, initial, sign):
    seen = both(LATCH.replace("INITIAL", initial), "x", np.repeat([first, 0, 2, 0, -2, 0.0], 6))
    assert seen[[6, 18, 30]] == pytest.approx([sign * HELD, HELD, -HELD])


def test_a_latch_that_jumps_never_balances_within_its_jump():
    rig = Rig.from_text(LATCH.replace("tanh(5*(y + x)), INITIAL", "sign(y + x)"))
    run = rig.simulate({"x": np.array([-0.1, 0.5, 2, -0.5])}, time=np.arange(4) * u("s"))
    assert run["v"].magnitude.tolist() == [-1, -1, 1, 1]


def test_a_loop_with_only_an_unstable_solution_takes_that():
    text = LATCH.replace("tanh(5*(y + x)), INITIAL", "2*y + y^3 - x")
    assert both(text, "x", np.tile([2.0, 10.0], 10)) == pytest.approx(np.tile([1, 2], 10))


def test_an_initial_outside_a_loop_is_refused():
    with pytest.raises(BgdiagError, match="y stores nothing and is in no algebraic loop"):
        Rig.from_text(LATCH.replace("y + x", "x").replace("INITIAL", "initial: 1"))


def test_an_overload_names_its_loop():
    rig, power = Rig.from_text(IDEAL), np.repeat([350.0, 3000], 20)
    log = pd.DataFrame({"time [s]": np.arange(40), "P [W]": power, "v [V]": 23.25 + 0.01 * np.sin(np.arange(40))})
    for attempt in (rig.simulate, rig.diagnose):
        with pytest.raises(BgdiagError, match=r"20 s.*cell.resistance and load has no solution"):
            attempt(log)


@pytest.mark.parametrize(
    ("law", "problem"),
    [
        ("log(x) - z", "law of z leaves the range"),
        ("1/x - z", "law of z divides by zero"),
        ("(1 - x)*(1 + z^2)", "state of z"),
    ],
)
def test_diagnosis_names_the_law_that_has_no_value(law, problem):
    rig = Rig.from_text(f"""
        inputs: {{x: {{}}}}
        elements: {{z: {{kind: integrator, rate: ({law})/tau, tau: 0.1 s}}}}
        sensors: {{v: {{measures: z, noise: 0.01}}}}""")
    log = pd.DataFrame({"time [s]": np.arange(40), "x": np.repeat([1.0, 0], 20), "v": 0.01 * np.sin(np.arange(40))})
    with pytest.raises(BgdiagError, match=problem):
        rig.diagnose(log)


@pytest.mark.parametrize(
    ("text", "given", "start", "stated"),
    [
        (FOLDING, {"P": "350 W"}, "0.1 V", None),
        (LATCH.replace(", INITIAL", ""), {"x": 0.1}, -1, LATCH.replace("INITIAL", "initial: 1")),
    ],
    ids=["converter", "latch"],
)
def test_each_solution_is_an_assumption_unless_the_start_is_stated(text, given, start, stated):
    rig = Rig.from_text(text)
    options = {"until": "99 s", "step": "1 s", "noise": True, "seed": 1}
    usual, other = (rig.simulate(given, initial=initial, **options) for initial in (None, {"v": start}))
    for run, notes in ((usual, 0), (other, 1)):
        result = rig.diagnose(run)
        assert (result.verdict, sum("several stable" in note for note in result.warnings)) == ("healthy", notes)
    biased = rig.simulate(given, initial={"v": start}, faults="v.gain, factor=1.3, onset=50", **options)
    assert rig.diagnose(biased).faults[0].onset == pytest.approx(50, abs=1)
    assert stated is None or Rig.from_text(stated).diagnose(other).verdict != "healthy"


@pytest.mark.parametrize("feed", [0, 20])
@pytest.mark.parametrize("initial", [0, 0.5])
def test_a_long_chain_of_tanks_has_torricellis_levels(feed, initial):
    count = 100
    elements = {"pump": {"kind": "flow_source", "to": "n0", "flow": f"{feed} mL/s"}}
    for i in range(count):
        onward = f"n{i + 1}" if i + 1 < count else "ground"
        elements[f"tank{i}"] = {"kind": "tank", "at": f"n{i}", "A": "154 cm^2", "initial": f"{initial} m"}
        elements[f"pipe{i}"] = {"kind": "orifice", "from": f"n{i}", "to": onward, "a": "0.5 cm^2"}
    steady = Rig.from_dict({"parameters": {"rho": "1000 kg/m^3"}, "elements": elements}).steady_state()
    drop = 1000 / 2 * (feed * 1e-6 / 0.5e-4) ** 2
    pressures = [steady[f"n{i}.e"].m_as("Pa") for i in (0, 50, 99)]
    assert pressures == pytest.approx([100 * drop, 50 * drop, drop], rel=1e-5, abs=1e-3)
