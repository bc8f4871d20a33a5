"""A tank between two flow meters: meter error is drift, and a leak is not."""

import json

import pytest
from click.testing import CliRunner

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
