import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from bgdiag import Rig
from bgdiag.cli import main

MODELS = Path(__file__).parents[2] / "models"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_parts_are_listed_with_ports_and_parameters():
    (line,) = [line for line in run("parts").output.splitlines() if line.split()[:1] == ["dc_motor"]]
    ports, optional = ["plus", "[minus]", "shaft"], ["[L]", "[b]", "[temperature]", "[alpha]", "[T_cold]"]
    assert line.split()[1:] == [*ports, "R", "k", "J", *optional]


def test_one_part():
    assert "NAME.seal  leak" in run("parts", "cylinder").output
    wrong = run("parts", "cilinder")
    assert (wrong.exit_code, "Did you mean 'cylinder'?" in wrong.output) == (2, True)


def test_a_part_shows_its_laws_and_all_its_fault_modes():
    heater = run("parts", "heater").output
    assert "NAME.f = power*duty" in heater and "f a heat flow" in heater and "NAME  power, dead" in heater
    assert "if `duty` is an input or a signal\n  NAME  stuck, stiction" in heater
    assert "NAME.winding.e = R*f" in run("parts", "dc_motor").output
    assert "NAME.e = temperature" in run("parts", "temperature_source").output


def test_every_part_can_fail():
    parts = [json.loads(line) for line in run("parts", "--json").output.splitlines()]
    assert len(parts) > 40
    assert all(part["suspects"] and part["about"] for part in parts)


def test_new_lists_the_examples():
    assert {path.stem for path in MODELS.glob("*.yaml")} <= set(run("new").output.split())


@pytest.mark.parametrize("example", sorted(path.stem for path in MODELS.glob("*.yaml")))
def test_each_example_stands_alone(tmp_path, example):
    assert run("new", example, tmp_path).exit_code == 0
    assert Rig.load(tmp_path / f"{example}.yaml").graph.sensors


def test_new_overwrites_only_when_asked(tmp_path):
    mine = tmp_path / "mine.yaml"
    mine.write_text("precious")
    assert (run("new", "press", mine).exit_code, mine.read_text()) == (2, "precious")
    assert run("new", "press", mine, "--force").exit_code == 0
    assert mine.read_bytes() == (MODELS / "press.yaml").read_bytes()
