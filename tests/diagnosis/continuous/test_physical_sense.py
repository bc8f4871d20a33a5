"""Directions of wear, gross faults and sizes, on a pump whose logs come from its closed form."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bgdiag import BgdiagError, Rig, load

MODELS = Path(__file__).parents[3] / "models"
TIME = np.arange(200) / 5
LATE = TIME >= 20
LOAD = 100 + 40 * np.sin(TIME)  # bar
PUMP = """format: 1
parameters: {slip: 0.007 L/min/bar}
inputs: {load: {unit: bar, between: linear}, thinning: {between: linear}}
elements:
  drive: {kind: speed_source, at: w, speed: 1500 rpm, suspect: false}
  pump: {kind: displacement_pump, shaft: w, to: p, D: 10 cc/rev, leak: LEAK}
  line: {kind: pressure_source, at: p, pressure: load, suspect: false}
sensors:
  q: {measures: pump.flow, unit: L/min, noise: 0.02 L/min}
  torque: {measures: pump.torque, unit: N*m, noise: 0.05 N*m}
"""


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, len(TIME))


def pump_log(leak=0.007, displacement=10.0):
    flow, torque = 1.5 * displacement - leak * LOAD, displacement * LOAD / (20 * np.pi)
    return {
        "time": TIME,
        "load": LOAD,
        "thinning": 1 + 0 * TIME,
        "q": flow + noise(0.02),
        "torque": torque + noise(0.05, 1),
    }


def pump(leak="0.007 L/min/bar"):
    return Rig.from_text(PUMP.replace("LEAK", leak))


def drops(first, second, factor):
    """Two resistances in series, which one gauge cannot tell apart."""
    rig = Rig.from_text(f"""format: 1
inputs: {{flow: {{unit: L/min, between: linear}}}}
elements:
  feed: {{kind: flow_source, to: a, flow: flow, suspect: false}}
  first: {{kind: filter, from: a, to: b, R: 1 bar/(L/min){first}}}
  second: {{kind: R, value: 1 bar/(L/min){second}}}
bonds: [b -> second]
sensors:
  p: {{measures: a.e, unit: bar, noise: 0.05 bar, suspect: false}}
""")
    log = {"time": TIME, "flow": LOAD / 10, "p": LOAD / 10 * (1 + np.where(LATE, factor, 1)) + noise(0.05)}
    (fault,) = rig.diagnose(log).faults
    return fault


@pytest.mark.parametrize(
    ("first", "second", "factor", "odds"),
    [
        ("", "", 1.3, 2),
        ("", "", 0.7, 0.02),
        ("", ", wear: down", 1.3, 100),
        ("", ", wear: {value: up}", 0.7, 1),
        (", wear: {R: either}", "", 0.7, 1),
        (", wear: {R: down}", "", 1.3, 0.02),
    ],
)
def test_a_change_against_wear_is_a_hundred_times_less_likely(first, second, factor, odds):
    chances = {s.component: s.probability for s in drops(first, second, factor).suspects}
    assert chances["first"] / chances["second"] == pytest.approx(odds, rel=0.05)


def test_a_seal_that_gets_tighter_is_named_with_a_remark():
    (fault,) = pump().diagnose(pump_log(leak=np.where(LATE, 0.002, 0.007))).faults
    assert fault.suspects[0].component == "pump.leakage"
    assert any("Wear goes the other way" in reason for reason in fault.reasons)


def test_a_parameter_may_still_be_called_wear():
    rig = Rig.from_text("elements: {s: {kind: signal, value: 2*wear, wear: 3}}\nsensors: {y: {measures: s}}")
    assert rig.simulate(until="1 s")["y"][0].m == 6


@pytest.mark.parametrize(
    ("wear", "message"),
    [("{leek: up}", "Did you mean 'leak'"), ("{leak: more}", "Write up, down or either"), ("up", "takes no 'wear'")],
)
def test_a_slip_in_a_direction_is_refused(wear, message):
    with pytest.raises(BgdiagError, match=message):
        pump(f"0.007 L/min/bar, wear: {wear}")


@pytest.mark.parametrize("leak", ["0.007 L/min/bar", "slip*thinning"])
def test_a_leak_is_sized_by_its_flow_at_a_pressure(leak):
    result = pump(leak).diagnose(pump_log(leak=np.where(LATE, 0.09, 0.007)))
    point = result.faults[0].suspects[0].operating_point
    assert (point.quantity, point.unit, point.at.unit) == ("flow", "L/min", "bar")
    assert 100 < point.at.value < 140
    assert (point.value, point.healthy) == pytest.approx((0.09 * point.at.value, 0.007 * point.at.value), rel=0.01)
    assert f"L/min at {point.at.value:.0f} bar (healthy: {point.healthy:.3g})" in str(result)


def test_a_size_that_the_log_cannot_pin_down_is_a_bound():
    rig = Rig.from_text("""format: 1
inputs: {load: {unit: bar, between: linear}}
elements:
  line: {kind: pressure_source, at: p, pressure: load, suspect: false}
  relief: {kind: R, flow: "k*max(e - setting, 0)", setting: 100 bar}
parameters: {k: 1 L/min/bar}
bonds: [p -> relief]
sensors:
  q: {measures: relief.f, unit: L/min, noise: 0.1 L/min, suspect: false}
""")
    result = rig.diagnose({"time": TIME, "load": LOAD, "q": np.maximum(LOAD - 100, 0) * ~LATE + noise(0.1)})
    # It no longer opens at the highest load, and any setting above that would look the same.
    assert result.faults[0].suspects[0].bound == pytest.approx(140, abs=3)
    assert "setting rose from 100 to at least 1" in str(result)


@pytest.mark.parametrize("dead", [LATE, TIME >= 0])
def test_a_dead_pump_is_called_so(dead):
    result = pump().diagnose(pump_log(displacement=np.where(dead, 0, 10.0)))
    (fault,) = result.faults
    assert (fault.suspects[0].component, fault.suspects[0].also[0], fault.suspects[0].factor) == (
        "pump.displacement",
        "dead",
        0,
    )
    assert "pump.displacement is dead" in str(result)


def test_a_dead_pump_can_be_simulated():
    run = pump().simulate({"load": "100 bar", "thinning": 1}, until="1 s", faults="pump.dead")
    assert run["q"][-1].m == pytest.approx(-0.7)


@pytest.mark.parametrize("gauge", ["q", "torque"])
def test_a_gauge_that_turns_is_called_reversed(gauge):
    log = pump_log()
    result = pump().diagnose(log | {gauge: np.where(LATE, -1, 1) * log[gauge]})
    (fault,) = result.faults
    assert (fault.suspects[0].component, fault.suspects[0].factor, fault.onset) == (gauge, -1, 20)
    assert f"{gauge} is reversed" in str(result)


@pytest.mark.parametrize("dead", [LATE, TIME >= 0])
def test_gauges_that_are_all_at_zero_blame_no_part(dead):
    log = pump_log()
    result = pump().diagnose(log | {gauge: log[gauge] * ~dead for gauge in ("q", "torque")})
    assert (result.verdict, result.faults, result.doubts[0].kind) == ("unknown", (), "dead_gauges")


def test_a_fault_before_the_gauges_die_is_still_named():
    log = pump_log(leak=np.where(TIME >= 10, 0.02, 0.007))
    result = pump().diagnose(log | {gauge: log[gauge] * ~LATE for gauge in ("q", "torque")})
    assert [fault.suspects[0].component for fault in result.faults] == ["pump.leakage"]
    assert result.doubts[0].kind == "dead_gauges"


def test_meters_that_a_dead_pump_brings_to_zero_are_not_dead():
    rig, log = Rig.from_text(PUMP.replace(", leak: LEAK", "")), pump_log(leak=0)
    result = rig.diagnose(log | {gauge: log[gauge] * ~LATE for gauge in ("q", "torque")})
    assert "pump.displacement is dead" in str(result)


def test_of_three_gross_faults_none_is_given_as_the_sure_answer():
    rig = load(MODELS / "three_tank.yaml")
    faults = ["pump1.gain, factor=0, onset=800", "drain.a, factor=3, onset=800", "h3.gain, factor=3, onset=800"]
    settings = {"until": "40 min", "step": "5 s", "initial": "steady", "noise": True, "vary": True, "seed": 1}
    result = rig.diagnose(rig.simulate(MODELS / "logs/three_tank_inputs.csv", faults=faults, **settings).to_dataframe())
    assert {"pump1", "drain", "h3"} <= {s.component for fault in result.faults for s in fault.suspects}
    assert len(result.faults) == 3 or "Several parts may have failed at once" in str(result)


CLIPPER = """
inputs: {u: {unit: V}}
elements:
  amplifier: {kind: signal, value: "min(k*u, most)", k: 2 ± 2 %, most: 12 V ± 2 %}
  supply: {kind: Se, effort: amplifier, suspect: false}
  load: {kind: R, value: 10 ohm ± 2 %}
bonds: [supply -> load]
sensors: {i: {measures: load.f, unit: A, noise: 5 mA}}
"""


@pytest.mark.parametrize("onset", [0, 150])
def test_a_limit_that_a_healthy_rig_never_reaches_is_found_when_it_has_fallen(onset):
    random, time = np.random.default_rng(0), np.arange(300)
    u = np.repeat(random.uniform(1, 5, 30), 10)
    i = np.minimum(2 * u, np.where(time >= onset, 7.5, 12)) / 10 + random.normal(0, 5e-3, 300)
    (fault,) = Rig.from_text(CLIPPER).diagnose(pd.DataFrame({"time": time, "u": u, "i": i})).faults
    assert (fault.suspects[0].component, fault.suspects[0].parameter) == ("amplifier", "most")
    assert fault.suspects[0].size.after == pytest.approx(7.5, rel=0.03)
