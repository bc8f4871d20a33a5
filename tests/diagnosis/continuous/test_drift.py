"""A tank between two flow meters: meter error is drift, and a leak is not."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

from bgdiag import Rig, units
from bgdiag.cli import main

LEVEL = {"initial": {"level": "10 m"}, "vary": False}


def with_meter_error(log, share):
    return log.assign(**{"inflow [m^3/h]": log["inflow [m^3/h]"] * (1 + share)})


def test_a_meter_error_within_its_accuracy_is_drift(example, log_of):
    result = example("buffer_tank").diagnose(with_meter_error(log_of("buffer_tank", **LEVEL), 0.009))
    (test,) = result.drift
    assert (result.verdict, result.faults, test.integrator, test.unit) == ("drift", (), "tank", "m^3/h")
    assert test.error == pytest.approx(-0.009 * 20, abs=0.04)
    assert test.allowed == pytest.approx(2 * 0.01 * 20 + 3 * 0.2 * (2 / 600) ** 0.5, rel=0.1)
    assert test.numerical < 1e-3


def test_a_meter_error_beyond_it_is_a_fault(example, log_of):
    result = example("buffer_tank").drift(with_meter_error(log_of("buffer_tank", **LEVEL), 0.05))
    assert (result.verdict, result.drift[0].drifts) == ("fault", False)
    assert abs(result.drift[0].error) > result.drift[0].allowed


def test_the_smallest_leak_is_where_leaks_begin_to_show(example, log_of):
    rig, log = example("buffer_tank"), log_of("buffer_tank", **LEVEL)
    leak = rig.drift(log).drift[0].smallest_leak
    lost = leak * log["time [s]"] / 3600 / 3
    verdicts = [rig.diagnose(log.assign(**{"level [m]": log["level [m]"] - k * lost})).verdict for k in (0.7, 1.4)]
    assert verdicts == ["drift", "fault"]


def test_a_tank_that_settles_does_not_drift(example, log_of):
    result = example("three_tank").drift(log_of("three_tank"))
    assert result.verdict == "healthy"
    assert [(test.integrator, test.drifts) for test in result.drift] == [(f"tank{i}", False) for i in (1, 2, 3)]


def test_the_command_goes_on_after_a_bad_log(example, log_of, tmp_path):
    example("buffer_tank").save(model := tmp_path / "tank.yaml")
    with_meter_error(log_of("buffer_tank", **LEVEL), 0.009).to_csv(log := tmp_path / "log.csv", index=False)
    run = CliRunner().invoke(main, ["drift", str(model), str(tmp_path / "none.csv"), str(log), "--json"])
    assert run.exit_code == 2
    assert [json.loads(line)["verdict"] for line in run.stdout.splitlines()] == ["error", "drift"]
    run = CliRunner().invoke(main, ["drift", str(model), str(log)])
    assert run.exit_code == 0 and "tank drifts" in run.stdout and "smallest leak" in run.stdout


OP_AMP = """
inputs: {vin: {unit: V, between: linear}}
elements:
  opamp: {kind: signal, value: Ib, Ib: 0 nA ± 100 nA}
  source: {kind: Sf, flow: vin/R + opamp, R: 100 kohm ± 1 %}
  cap: {kind: C, value: 1 uF ± 5 %}
bonds: [source -> cap]
sensors:
  out: {measures: -cap.e, unit: V, noise: 2 mV}
"""


def op_amp(**parameters):
    rig, swing = Rig.from_text(OP_AMP), 0.1 * np.cos(np.arange(201) * np.pi / 10) * units("V")
    run = rig.simulate({"vin": swing}, until="20 s", step="0.1 s", parameters=parameters, noise=True, seed=1)
    return rig, run.to_dataframe()


@pytest.mark.parametrize(
    ("parameters", "verdict"),
    [({"opamp.Ib": "80 nA"}, "drift"), ({"opamp.Ib": "300 nA"}, "fault"), ({"source.R": "101 kohm"}, "healthy")],
)
def test_a_tolerance_counts_like_a_meters_error(parameters, verdict):
    rig, log = op_amp(**parameters)
    assert rig.diagnose(log).verdict == rig.drift(log).verdict == verdict


def test_the_walk_lies_in_the_cone_that_the_tolerance_allows():
    rig, log = op_amp(**{"opamp.Ib": "80 nA"})
    result = rig.drift(log)
    (test,) = result.drift
    assert (test.error, test.allowed) == pytest.approx((80e-9, 100e-9), rel=0.02)
    assert (test.unit, test.sources, test.walk.sensor) == ("A", ("opamp.Ib",), "out")
    assert (test.walk.offset[-1], test.walk.allowed[-1]) == pytest.approx((-1.6, 2.0), rel=0.05)
    assert "walk" not in json.loads(json.dumps(result.to_dict()))["drift"][0]
    assert result.plot().axes[0].lines[0].get_ydata()[-1] == test.walk.offset[-1]


def test_an_inputs_noise_widens_the_cone_with_the_root_of_time():
    rig = Rig.from_text("""
        inputs: {v: {unit: m/s, noise: 1 m/s}}
        elements: {x: {kind: integrator, rate: v}}
        sensors: {position: {measures: x, unit: m, noise: 1 mm}}
    """)
    log = rig.simulate({"v": "1 m/s"}, until="100 s", step="1 s", noise=True, seed=1).to_dataframe()
    assert rig.drift(log).drift[0].walk.allowed[[25, 100]] == pytest.approx([15, 30], rel=0.02)


def test_a_meter_beyond_its_accuracy_is_named_beside_the_fault_that_it_looks_like(example, log_of):
    rig, log = example("buffer_tank"), log_of("buffer_tank", **LEVEL)
    for result in (rig.diagnose(log := with_meter_error(log, 0.05)), rig.drift(log)):
        assert result.verdict == "fault"
        assert re.search(r"meter of inflow read [3-6][.\d]* % too high", str(result))


def test_the_command_plots_the_walk(tmp_path):
    rig, log = op_amp(**{"opamp.Ib": "80 nA"})
    rig.save(model := tmp_path / "op_amp.yaml")
    log.to_csv(file := tmp_path / "log.csv", index=False)
    assert CliRunner().invoke(main, ["drift", str(model), str(file), "--plot", str(file)]).exit_code == 2
    assert CliRunner().invoke(main, ["drift", str(model), str(file), "--plot", str(tmp_path / "a.png")]).exit_code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
