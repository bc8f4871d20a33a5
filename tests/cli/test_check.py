"""The design questions of `bgdiag check`."""

import json

import pytest
from click.testing import CliRunner

from bgdiag import Rig
from bgdiag.cli import main
from tests.bath import BATH
from tests.conftest import ROOT

TANKS, BRIDGE = (str(ROOT / "models" / name) for name in ("three_tank.yaml", "bridge.yaml"))


def check(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)])


def test_the_text_has_the_matrix_its_limits_and_the_probes():
    text = check(TANKS).stdout
    assert " 8 tank2     .  .  .  .  .  .  .  x  x  .  .  .  .  .\n" in text
    assert "one fault of any form" in text and "told apart better" in text
    assert "Probes to fit: q_out (cost 1)" in text
    assert "No probe, fitted as a sensor, would" in check(TANKS, "--probe", "q_out").stdout


def test_the_json_adds_the_keys_of_the_python_result(tmp_path):
    table = tmp_path / "inputs.csv"
    table.write_text("time [ms],voltage\n" + "".join(f"{2 * i},{5 + 5 * (i // 20 % 2)}\n" for i in range(100)))
    printed, rig = json.loads(check(BRIDGE, table, "--steady", "--json").stdout), Rig.load(BRIDGE)
    assert printed == rig.check().to_dict() | rig.design(table, initial="steady").to_dict()
    assert (printed["run"]["rows"], printed["run"]["onset"], printed["placement"]["probes"]) == (100, 0.1, ["v_cap"])
    assert sum(map(sum, printed["structure"]["matrix"])) == 12


def test_a_run_of_constant_inputs():
    text = check(BRIDGE, "--input", "voltage=10 V", "--until", "0.1", "--step", "1 ms", "--steady").stdout
    assert "Step at 0.05 s" in text
    assert next(line for line in text.splitlines() if line.startswith("r5.value")).count("not seen") == 2  # no current


def test_many_parts_are_shown_as_groups(tmp_path):
    count = 120
    elements = {
        f"{name}{i}": {"kind": "signal", "value": law}
        for i in range(count)
        for name, law in (("a", "u"), ("b", f"a{i}"))
    }
    sensors = {f"y{i}": {"measures": f"b{i}"} for i in range(count)}
    Rig.from_dict({"inputs": {"u": {}}, "elements": elements, "sensors": sensors}).save(tmp_path / "wide.yaml")
    text = check(tmp_path / "wide.yaml").stdout
    assert "a0, b0 and y0" in text and "109 more groups" in text and "x:" not in text
    structure = json.loads(check(tmp_path / "wide.yaml", "--json").stdout)["structure"]
    assert (len(structure["groups"]), structure["matrix"]) == (count, None)


def test_a_netlist_is_checked_too():
    assert json.loads(check(ROOT / "models/adder.bench", "--json").stdout)["suspects"] == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([TANKS, "--steady"], "--until"),
        ([TANKS, "inputs.csv", "--input", "q1=1 mL/s"], "not both"),
        ([TANKS, "--latex", "--probe", "q12"], "only the equations"),
        ([TANKS, "--probe", "q13"], "no probe 'q13'"),
        ([ROOT / "models/adder.bench", "--until", "1"], "netlist"),
    ],
)
def test_options_that_do_not_go_together(arguments, message):
    result = check(*arguments)
    assert result.exit_code == 2 and message in result.stderr


def test_a_model_of_parts_is_told_without_causality_or_groups_of_one(tmp_path):
    (tmp_path / "bath.yaml").write_text(BATH, "utf-8")
    text = check(tmp_path / "bath.yaml").stdout
    assert "Set their" not in text and "Dependent" not in text and "Set their effort" in check(TANKS).stdout
    rows = text.partition("Not told apart")[2].partition("May be mistaken")
    assert all(" and " in line for line in rows[0].strip().splitlines()) and "for one of cooler" in rows[2]
    assert "What can be told with q_out fitted too\n\nNever detected" in check(TANKS).stdout
