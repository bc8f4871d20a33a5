"""The smallest changes against closed forms, and against what `diagnose` makes of injected faults."""

import numpy as np
import pytest

from bgdiag import BgdiagError, Injection, Rig
from tests.conftest import ROOT

TANKS = {
    "inputs": {"q1": (["0 s", "201 s", "402 s"], ["40 mL/s", "20 mL/s", "35 mL/s"]), "q2": "15 mL/s"},
    "until": "600 s",
    "step": "3 s",
    "initial": "steady",
}
RESISTOR = """
inputs: {i: {unit: A}}
elements:
  feed: {kind: Sf, flow: i, suspect: false}
  r: {kind: R, value: 2 ohm ± 5 %}
bonds: [feed -> r]
sensors: {v: {measures: r.e, unit: V, noise: 10 mV, suspect: false}}
"""
RELIEF = """
inputs: {p: {unit: bar}}
parameters: {k: 1 L/min/bar}
elements:
  supply: {kind: Se, effort: p, suspect: false}
  relief: {kind: R, flow: "k*max(e - setting, 0)", setting: 100 bar ± 1 %}
bonds: [supply -> relief]
sensors: {q: {measures: relief.f, unit: L/min, noise: 0.1 L/min}}
"""


def changes(design):
    return {f"{change.component}.{change.parameter}": change for change in design.run.changes}


def diagnosis(rig, run, change, size, onset, seed=0):
    what = f"{change.component}.{change.parameter}"
    how = {"factor": 1 + size / change.value} if change.value else {"value": f"{size} {change.unit}"}
    fault = Injection(what, onset=None if onset is None else f"{onset} s", **how)
    return rig.diagnose(rig.simulate(**run, faults=[fault], noise=True, seed=seed))


@pytest.fixture(scope="module")
def tanks():
    rig = Rig.load(ROOT / "models/three_tank.yaml")
    return rig, rig.design(**TANKS)


@pytest.mark.parametrize("name", ["valve12.a", "base2.leak", "h2.bias"])
@pytest.mark.parametrize("step", [True, False])
def test_twice_the_figure_is_seen_and_half_is_not(tanks, name, step):
    rig, design = tanks
    change = changes(design)[name]
    limit, onset = (change.step, design.run.onset) if step else (change.from_start, None)
    size = -limit.fall if limit.fall else limit.rise
    assert diagnosis(rig, TANKS, change, 2 * size, onset).verdict == "fault"
    assert diagnosis(rig, TANKS, change, size / 2, onset).verdict == "healthy"


def test_the_figure_itself_is_seen_in_about_half_of_all_runs():
    rig, run = Rig.from_text(RESISTOR), {"inputs": {"i": "1 A"}, "until": "199 s", "step": "1 s"}
    design = rig.design(**run)
    (change,) = design.run.changes
    verdicts = [diagnosis(rig, run, change, change.step.rise, design.run.onset, seed).verdict for seed in range(30)]
    assert 8 <= verdicts.count("fault") <= 22


def test_a_resistor_follows_the_closed_forms():
    rig = Rig.from_text(RESISTOR)
    weak, strong, strict = (
        rig.design({"i": current}, until="399 s", step="1 s", false_alarm_rate=rate).run.changes[0]
        for current, rate in (("1 A", 1e-3), ("4 A", 1e-3), ("1 A", 1e-9))
    )
    assert (weak.unit, weak.value) == ("ohm", 2)
    deviation = 0.01 * np.sqrt(2 / 200)  # of the difference between the means of two halves
    assert 4 < weak.step.rise / deviation < 6
    assert strong.step.rise == pytest.approx(weak.step.rise / 4, rel=0.03)
    assert (strict.step.rise**2 - weak.step.rise**2) / deviation**2 == pytest.approx(2 * np.log(1e6), rel=0.1)
    assert 0.1 < weak.from_start.fall < 0.105  # the tolerance, and a little more


def test_parts_said_to_look_alike_are_those_that_a_diagnosis_lists():
    rig = Rig.load(ROOT / "models/oil_line.yaml")
    run = {"inputs": {"delivery": "20 L/min"}, "until": "59 s", "step": "1 s"}
    design = rig.design(**run, probes=["tap4"])
    change = changes(design)["part2.k"]
    fault = Injection("part2.k", factor=1 + 5 * change.step.rise / change.value, onset="30 s")
    log = rig.simulate(**run, faults=[fault], noise=True, seed=0).to_dataframe("tap4")
    listed = {suspect.component for suspect in rig.diagnose(log).faults[0].suspects}
    assert listed == {"part2", *change.step.alike} == {"part1", "part2", "part3", "part4"}


def test_a_run_tells_apart_what_structure_cannot(tanks):
    _, design = tanks
    assert not design.run.warnings
    assert ("tank2", "base2") in design.structure.groups
    assert "base2" not in changes(design)["tank2.A"].step.alike


def test_a_valve_that_stays_shut_shows_only_a_setting_that_falls_below_the_pressure():
    found = changes(Rig.from_text(RELIEF).design({"p": "60 bar"}, until="100 s", step="1 s"))
    step = found["relief.setting"].step
    assert step.rise is None and step.fall == pytest.approx(40, rel=0.04)
    assert not found["q.gain"].step.seen and not found["q.stuck"].step.seen


def test_a_tank_at_rest_hides_its_area_and_a_starting_level_hides_a_bias():
    rig = Rig.load(ROOT / "models/buffer_tank.yaml")
    flows = {"inflow": "10 m^3/h", "outflow": "10 m^3/h"}
    found = changes(rig.design(flows, until="1 h", step="30 s", initial={"level": "1 m"}))
    assert found["level.bias"].step.seen and not found["level.bias"].from_start.seen
    assert found["tank.A"].step.seen and not found["tank.A"].from_start.seen
    assert found["base.leak"].from_start.rise > 0.2  # what both meters may be off by, in m^3/h


def test_a_gauge_that_clips_shows_only_what_comes_within_its_range():
    rig = Rig.from_text(RESISTOR.replace("noise: 10 mV", "noise: 10 mV, range: [0 V, 1.5 V]"))
    design = rig.design({"i": "1 A"}, until="99 s", step="1 s")
    step = changes(design)["r.value"].step
    assert (step.fall, step.rise, design.run.warnings) == (pytest.approx(0.5, rel=0.1), None, ())


def test_the_drift_test_gives_the_same_smallest_leak():
    rig = Rig.load(ROOT / "models/buffer_tank.yaml")
    flows = {"inflow": "10 m^3/h", "outflow": "10 m^3/h"}
    run = {"inputs": flows, "until": "2 h", "step": "30 s", "initial": {"level": "2 m"}}
    (test,) = rig.drift(rig.simulate(**run)).drift
    assert test.smallest_leak == pytest.approx(changes(rig.design(**run))["base.leak"].from_start.rise, rel=0.1)


def test_a_leak_keeps_its_size_in_a_unit_that_only_a_probe_has():
    text = RESISTOR.replace("[feed -> r]", "[feed -> node -> r]").replace(
        "elements:", "elements:\n  node: {kind: 0, suspect: true}"
    )
    probed = (
        text.replace("{unit: A}", "{}").replace("flow: i,", "flow: i*k, k: 1 A,")
        + "probes: {f: {measures: r.f, unit: mA}}"
    )
    plain = changes(Rig.from_text(text).design({"i": "1 A"}, until="99 s", step="1 s"))["node.leak"]
    other = changes(Rig.from_text(probed).design({"i": 1}, until="99 s", step="1 s"))["node.leak"]
    assert (plain.unit, other.unit) == ("A", "mA")
    assert other.step.rise == pytest.approx(1000 * plain.step.rise, rel=0.03)


def test_a_large_rig_is_judged_in_pieces_as_in_a_diagnosis():
    count, text = 24, "{kind: R, value: 1 kohm ± 2 %}"
    elements, trusted = ["supply: {kind: Se, effort: v}"], text.replace("}", ", suspect: false}")
    for i in range(count):
        elements += [
            f"r{i}: {text if i < 8 else trusted}",
            f"load{i}: {trusted.replace('1 k', '200 k')}",
            f"c{i}: {{kind: C, value: 1 mF ± 2 %, suspect: false}}",
        ]
        elements += [f"wire{i}: {{kind: 1}}", f"node{i}: {{kind: 0}}"]
    bonds = [f"{f'node{i - 1}' if i else 'supply'} -> wire{i} -> r{i}, node{i}" for i in range(count)]
    bonds += [f"node{i} -> c{i}, load{i}" for i in range(count)]
    sensors = [f"v{i}: {{measures: c{i}.e, unit: V, noise: 5 mV, suspect: false}}" for i in range(0, count, 2)]
    rig = Rig.from_text(
        f"inputs: {{v: {{unit: V}}}}\nelements: {{{', '.join(elements)}}}\n"
        f"bonds: {bonds}\nsensors: {{{', '.join(sensors)}}}"
    )
    run = {"inputs": {"v": "100 V"}, "until": "60 s", "step": "1 s", "initial": "steady"}
    design = rig.design(**run)
    change = changes(design)["r5.value"]
    assert diagnosis(rig, run, change, 2 * change.step.rise, design.run.onset).verdict == "fault"
    assert diagnosis(rig, run, change, change.step.rise / 2, design.run.onset).verdict == "healthy"


def test_a_sensor_without_a_stated_noise_makes_no_figure_better():
    def changes(text):
        return Rig.from_text(text).design({"i": "1 A"}, until="1 s", step="10 ms").run.changes

    assert changes(
        RESISTOR.replace("sensors: {", "sensors: {w: {measures: r.e, unit: V, suspect: false}, ")
    ) == changes(RESISTOR)
    assert changes(RESISTOR.replace(", noise: 10 mV", "")) == ()
    (share,), (constant,) = changes(RESISTOR.replace("10 mV", "0.5 %")), changes(RESISTOR)  # of 2 V
    assert share.step.rise == pytest.approx(constant.step.rise, rel=0.05)


def test_figures_that_would_mislead_carry_a_warning():
    exact = Rig.from_text(RESISTOR.replace(", noise: 10 mV", "")).design({"i": "1 A"}, until="1 s")
    assert "No noise is stated for v" in str(exact)
    rig = Rig.load(ROOT / "models/three_tank.yaml")
    pulses = {"q1": (["0 s", "101 s", "109 s"], ["30 mL/s", "200 mL/s", "30 mL/s"]), "q2": "15 mL/s"}
    assert "Even a healthy rig" in rig.design(pulses, until="200 s", step="10 s", initial="steady").run.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probes": ["q_ot"]}, "Did you mean 'q_out'"),
        ({**TANKS, "step": "300 s"}, "fewer than 10 rows"),
        ({**TANKS, "false_alarm_rate": 2}, "between 0 and 1"),
        ({"until": "1 s"}, "q1 has no value"),
    ],
)
def test_bad_options(tanks, options, message):
    with pytest.raises(BgdiagError, match=message):
        tanks[0].design(**options)
