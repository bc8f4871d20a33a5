"""Faults put into simulated runs must come out again: the part, the mode, the size, the onset and the course."""

import json

import numpy as np
import pytest

import bgdiag
from bgdiag import units as u


def listed(result):
    return [[suspect.component for suspect in fault.suspects] for fault in result.faults]


def row_time(log):
    return float(np.diff(log.iloc[:2, 0])[0])


@pytest.mark.parametrize("name", ["three_tank", "dc_drive", "hoist", "bridge", "press", "oil_line", "heated_block"])
def test_a_healthy_unit_within_its_tolerances_raises_no_alarm(example, log_of, name):
    result = example(name).diagnose(log_of(name))
    assert (result.verdict, result.faults, result.focuses) == ("healthy", (), ())


@pytest.mark.parametrize(
    ("name", "what", "factor"),
    [
        ("three_tank", "valve12.a", 0.67),
        ("three_tank", "tank2.A", 1.3),
        ("three_tank", "h3.gain", 0.9),
        ("dc_drive", "winding.value", 1.5),
        ("dc_drive", "brake.drag", 2.0),
        ("hoist", "rotor.value", 1.6),
        ("bridge", "r5.value", 2.5),
        ("press", "dump_valve.a", 0.6),
        ("heated_block", "t_block.gain", 1.05),
    ],
)
def test_a_step_is_named_with_its_size_and_onset(example, log_of, name, what, factor):
    log = log_of(name, f"{what}, factor={factor}, onset={{half}}")
    result = example(name).diagnose(log)
    (fault,) = result.faults
    best = fault.suspects[0]
    assert f"{best.component}.{best.parameter}" == what
    assert best.factor == pytest.approx(factor, abs=0.1 * abs(factor - 1))
    assert best.probability > 0.99
    assert fault.course == "abrupt"
    assert fault.onset == pytest.approx(log.iloc[300, 0], abs=10 * row_time(log))
    assert result.model_fits
    assert best.component in result.focuses[0] and len(result.focuses[0]) <= 6 and not result.widened


def test_the_size_is_in_the_users_unit_and_its_uncertainty_is_true(example, log_of):
    errors = []
    for seed in range(8):
        log = log_of("three_tank", "h2.bias, value=5 mm, onset={half}", seed=seed)
        size = example("three_tank").diagnose(log).faults[0].suspects[0].size
        assert size.unit == "cm"
        errors.append((size.after - 0.5) / size.uncertainty)
    assert 0.4 < np.sqrt(np.mean(np.square(errors))) < 2


def test_a_leak_is_given_as_a_flow(example, log_of):
    result = example("three_tank").diagnose(log_of("three_tank", "base1.leak, value=2 mL/s, onset={half}"))
    leak = result.faults[0].suspects[0]
    assert (leak.component, leak.parameter, leak.factor, leak.effect.unit) == ("base1", "leak", None, "mL/s")
    assert leak.effect.value == pytest.approx(2, rel=0.15)


def test_a_fault_from_the_start_has_no_onset(example, log_of):
    log = log_of("dc_drive", vary=False, parameters={"winding.value": "1.8 ohm"})
    (fault,) = example("dc_drive").diagnose(log).faults
    assert (fault.onset, fault.course, fault.suspects[0].component) == (None, "constant", "winding")
    assert fault.suspects[0].factor == pytest.approx(1.5, rel=0.03)


def test_a_gradual_fault_has_its_factor_at_the_end(example, log_of):
    log = log_of("hoist", "magnet.value, factor=0.85, onset={half}, course=gradual")
    (fault,) = example("hoist").diagnose(log).faults
    assert (fault.course, fault.suspects[0].component) == ("gradual", "magnet")
    assert (fault.onset, fault.suspects[0].factor) == pytest.approx((1.5, 0.85), rel=0.03)


@pytest.mark.parametrize("what", ["supply.gain, factor=0.8", "v_left.stuck"])
def test_an_intermittent_fault_has_its_episodes(example, log_of, what):
    log = log_of("bridge", what + ", onset=0.3, course=intermittent, duration=0.25")
    (fault,) = example("bridge").diagnose(log).faults
    best = fault.suspects[0]
    assert (fault.course, f"{best.component}.{best.parameter}") == ("intermittent", what.partition(",")[0])
    assert np.ravel(fault.episodes)[1::2] == pytest.approx([0.55, 1.05], abs=0.01)


@pytest.mark.parametrize("noisy", ["true", "false"])
def test_a_stuck_sensor_is_found_with_or_without_its_noise(example, log_of, noisy):
    log = log_of("three_tank", f"h2.stuck, value=20 cm, onset={{half}}, noisy={noisy}")
    (fault,) = example("three_tank").diagnose(log).faults
    best = fault.suspects[0]
    assert (best.component, best.parameter, fault.onset) == ("h2", "stuck", 600)
    assert best.size.after == pytest.approx(20, abs=0.05)


def test_a_jump_between_two_rows_is_one_fault(example, log_of):
    log = log_of("dc_drive", "shaft.k, factor=2.5, onset=0.6013")
    (fault,) = example("dc_drive").diagnose(log).faults
    assert (fault.suspects[0].component, fault.suspects[0].factor) == ("shaft", pytest.approx(2.5, rel=0.03))


@pytest.mark.parametrize("second_onset", [0.6, 0.8])
def test_two_faults_are_two_whether_or_not_they_start_together(example, log_of, second_onset):
    log = log_of("dc_drive", "load.value, factor=1.5, onset=0.6", f"winding.value, factor=0.6, onset={second_onset}")
    assert sorted(listed(example("dc_drive").diagnose(log))) == [["load"], ["winding"]]


def test_two_faults_that_nearly_cancel_are_both_found(example, log_of):
    log = log_of("buffer_tank", "outlet.gain, factor=1.08, onset=6000", "inlet.gain, factor=1.09, onset=7500")
    assert sorted(names[0] for names in listed(example("buffer_tank").diagnose(log))) == ["inlet", "outlet"]


def test_rigidly_coupled_inertias_stay_twins_when_one_comes_and_goes(example, log_of):
    log = log_of("hoist", "rotor.value, factor=2, onset=0.7013, course=intermittent, duration=0.4107")
    rig = bgdiag.Rig.from_text(example("hoist").text.replace("kg*m^2 ± 2 %, suspect: false", "kg*m^2 ± 2 %"))
    (names,) = listed(rig.diagnose(log))
    assert sorted(names) == ["drum", "rotor"]


def test_factors_of_one_product_are_twins_though_a_piston_meets_its_stops():
    rig = bgdiag.Rig.from_text("""
parameters: {rho: 860 kg/m^3, beta: 1.2 GPa}
inputs: {x: {}}
elements:
  drive: {kind: speed_source, at: shaft, speed: 1450 rpm}
  pump: {kind: displacement_pump, shaft: shaft, to: P, D: 10 cc/rev ± 2 %}
  hose: {kind: oil_volume, at: P, V: 0.5 L}
  relief: {kind: relief_valve, from: P, setting: 100 bar ± 2 %, k: 3 L/min/bar}
  valve: {kind: directional_valve, P: P, A: A, B: B, command: x, a: 6 mm^2 ± 3 %}
  ram: {kind: cylinder, A: A, B: B, rod: rod, area_A: 20 cm^2, area_B: 10 cm^2, stroke: 200 mm}
  load: {kind: mass, at: rod, m: 50 kg}
  guides: {kind: friction, from: rod, drag: 300 N, b: 20 kN*s/m}
sensors:
  p: {measures: P.e, unit: bar, noise: 0.3 bar}
  position: {measures: ram.position, unit: mm, noise: 0.1 mm}
""")
    command, fault = np.repeat([1.0, -1, 1, -1], 100), "pump.displacement.D, factor=0.85, onset=3"
    log = rig.simulate({"x": command}, time=np.arange(400) * u("20 ms"), faults=fault, noise=True, seed=1)
    (names,) = listed(rig.diagnose(log))
    assert sorted(names) == ["drive", "pump.displacement"]


def test_an_episode_at_the_very_end_is_no_second_fault(example, log_of):
    log = log_of("pump_curve", "drain.a, factor=0.55, onset=97, course=intermittent, duration=40")
    (fault,) = example("pump_curve").diagnose(log).faults
    assert np.ravel(fault.episodes) == pytest.approx([97, 137, 177, 217, 257, 297], abs=1)


def test_parts_that_look_alike_are_both_listed_and_a_probe_parts_them(example, log_of):
    rig, fault = example("three_tank"), "drain.a, factor=1.2, onset={half}"
    result = rig.diagnose(log_of("three_tank", fault))
    assert sorted(listed(result)[0]) == ["base3", "drain"]
    assert sum(suspect.probability for suspect in result.faults[0].suspects) == pytest.approx(1, abs=1e-3)
    assert result.next_probe == "q_out"
    log = log_of("three_tank", fault, probes=["q_out"])
    log.iloc[:500, -1] = np.nan  # the probe was fitted late
    probed = rig.diagnose(log)
    assert (listed(probed), probed.next_probe) == ([["drain"]], None)


def test_priors_weigh_parts_that_look_alike(example, log_of):
    log, text = log_of("three_tank", "drain.a, factor=1.2, onset={half}"), example("three_tank").text

    def odds(rig):
        chances = {suspect.component: suspect.probability for suspect in rig.diagnose(log).faults[0].suspects}
        return chances["drain"] / chances["base3"]

    worn = bgdiag.Rig.from_text(text.replace("a: 0.3 cm^2 ± 3 %", "a: 0.3 cm^2 ± 3 %, prior: 0.01"))
    assert odds(worn) / odds(example("three_tank")) == pytest.approx(10, rel=0.01)


def test_probing_halves_sixteen_parts_in_four_steps(example, log_of):
    taps, probes = [f"tap{i}" for i in range(1, 16)], []
    whole = log_of("oil_line", "part11.k, factor=2, onset=-60", probes=taps)
    columns = {column.split()[0]: column for column in whole}
    for count in (16, 8, 4, 2, 1):
        result = example("oil_line").diagnose(whole.drop(columns=[columns[t] for t in taps if t not in probes]))
        assert len(listed(result)[0]) == count
        probes.append(result.next_probe)
    assert (listed(result), probes) == ([["part11"]], ["tap8", "tap12", "tap10", "tap11", None])


def test_where_no_probe_helps_it_says_which_input_to_move(example, log_of):
    rig = bgdiag.Rig.from_text(example("dc_drive").text.partition("probes:")[0])
    steady = {"inputs": {"voltage": 12 * u("V")}, "initial": "steady"}
    result = rig.diagnose(log_of("dc_drive", "brake.drag, factor=2, onset=-0.12", **steady).iloc[200:])
    assert "brake" in listed(result)[0] and len(listed(result)[0]) > 1
    assert (result.next_probe, result.next_input) == (None, "voltage")


def test_a_fault_of_no_listed_kind_is_called_unknown(example, log_of):
    result = example("three_tank").diagnose(log_of("three_tank", "valve12.unknown, onset={half}").iloc[200:450])
    (fault,) = result.faults
    assert {suspect.parameter for suspect in fault.suspects} == {"unknown"}
    assert "valve12" in listed(result)[0] and "drain" not in listed(result)[0]
    assert not result.model_fits


def test_the_log_of_another_rig_is_said_not_to_fit(example, log_of):
    log = log_of("three_tank")
    log.iloc[:, 3:] = log.iloc[::-1, 3:].to_numpy()
    result = example("three_tank").diagnose(log)
    assert not result.model_fits
    assert (result.verdict, result.faults) == ("misfit", ())
    assert "does not fit" in str(result)


def test_a_lower_false_alarm_rate_takes_more_evidence(example, log_of):
    log = log_of("three_tank", "h1.bias, value=1 mm, onset={half}")
    verdicts = [example("three_tank").diagnose(log, false_alarm_rate=rate).verdict for rate in (0.1, 1e-60)]
    assert verdicts == ["fault", "healthy"]
    with pytest.raises(bgdiag.BgdiagError, match="between 0 and 1"):
        example("three_tank").diagnose(log, false_alarm_rate=2)


def test_a_large_rig_is_diagnosed_around_its_conflict():
    count, elements, sensors = 24, {}, {}
    for i in range(count):
        elements[f"feed{i}"] = {"kind": "flow_source", "to": f"base{i}", "flow": f"q{i % 2}"}
        elements[f"tank{i}"] = {"kind": "tank", "at": f"base{i}", "A": "154 cm^2 ± 1 %", "initial": "0.3 m"}
        elements[f"drain{i}"] = {"kind": "orifice", "from": f"base{i}", "a": "0.15 cm^2 ± 3 %"}
        if i:
            elements[f"valve{i}"] = {"kind": "orifice", "from": f"base{i - 1}", "to": f"base{i}", "a": "3 mm^2 ± 3 %"}
        sensors[f"h{i}"] = {"measures": f"tank{i}.level", "unit": "cm", "noise": "1 mm"}
    model = {"parameters": {"rho": "998 kg/m^3"}, "inputs": {"q0": {"unit": "mL/s"}, "q1": {"unit": "mL/s"}}}
    rig = bgdiag.Rig.from_dict({**model, "elements": elements, "sensors": sensors})
    times = np.arange(0, 1200, 150) * u("s")
    feeds = {"q0": (times, np.tile([45, 80], 4) * u("mL/s")), "q1": (times, np.tile([25, 5, 5, 20], 2) * u("mL/s"))}
    faults = ["drain3.a, factor=0.6, onset=500", "h17.bias, value=2 cm, onset=800"]
    run = rig.simulate(feeds, until="1200 s", step="2 s", faults=faults, noise=True, vary=True, seed=1)
    result = rig.diagnose(run)
    assert sorted(listed(result)) == [["drain3"], ["h17"]]
    assert {check.sensor for check in result.checks if check.conflicts} <= {"h3", "h16", "h17", "h18"}
    assert len(result.traces) == count


def test_an_unstable_rig_is_followed_in_closed_loop():
    text = """
        format: 1
        inputs: {push: {unit: N}}
        elements:
          hand: {kind: Se, effort: %s}
          lean: {kind: Se, effort: k*x, k: 40 N/m ± 2 %%}
          mass: {kind: I, value: 1 kg ± 2 %%}
          rod:  {kind: 1}
          x:    {kind: integrator, rate: rod.f, suspect: false}
        bonds: [hand -> rod, lean -> rod -> mass]
        sensors:
          position: {measures: x, unit: mm, noise: 0.1 mm}
    """
    rig, (x, v), rows = bgdiag.Rig.from_text(text % "push"), (0.01, 0.0), []
    random, step, root = np.random.default_rng(1), 0.01, np.sqrt(40)
    for row in range(1500):  # the exact solution over each row, under a sampled controller
        push = -140 * x - 14 * v + np.sign(np.sin(row / 40))
        rows.append((row * step, push, 1000 * x + random.normal(0, 0.1)))
        rest = -push / 40
        x, v = (
            rest + (x - rest) * np.cosh(root * step) + v / root * np.sinh(root * step),
            (x - rest) * root * np.sinh(root * step) + v * np.cosh(root * step),
        )
    log = dict(zip(["time", "push", "position"], np.transpose(rows), strict=True))
    assert rig.diagnose(log).verdict == "healthy"
    log["position"] = log["position"] + 3 * (log["time"] > 9)
    assert listed(rig.diagnose(log)) == [["position"]]


def test_the_real_leak_is_found(shared):
    folder = shared / "real" / "three_tank_leak"
    result = bgdiag.load(folder / "model.yaml").diagnose(folder / "run.csv")
    assert listed(result) == [["base2"]]
    assert 55 <= result.faults[0].onset <= 70


def test_the_result_is_plain_json_and_plain_words(example, log_of):
    result = example("three_tank").diagnose(log_of("three_tank", "valve12.a, factor=0.67, onset={half}"))
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert data["faults"][0]["suspects"][0]["component"] == "valve12"
    for words in (
        "valve12.a fell to 67 %",
        "h2 departs from the model, given the measured h1 and h3, from about 600 s",
        "No other part explains the log",
    ):
        assert words in str(result)
