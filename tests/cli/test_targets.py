"""No command writes over an input, or over a file of another kind."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from click.testing import CliRunner

from bgdiag.cli import main
from bgdiag.io.atomic import write_atomically
from tests.ladder import log, rig

COMMANDS = {
    "calibrate": "calibrate rig.yaml input.csv --out",
    "simulate": "simulate rig.yaml input.csv --out",
    "draw": "draw rig.yaml --out",
    "report": "diagnose rig.yaml input.csv --report",
    "convert": "convert rig.yaml --out",
    "state": "monitor rig.yaml input.csv --once --state",
    "journal": "monitor rig.yaml input.csv --once --journal",
}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rig.yaml").write_text(f"{rig().text}\ninclude: [outer.yaml]")
    Path("outer.yaml").write_text("include: [inner.yaml]")
    Path("inner.yaml").write_text("tables: {curve: {from: V, to: V, points: [[0, 0], [1, 1]]}}")
    Path("notes").write_text("Order a seal.\n")
    Path("result.json").write_text('{\n  "verdict": "healthy"\n}\n')
    for name in ("input.csv", "other.csv"):
        log(60).to_csv(name, index=False)


def run(command):
    return CliRunner().invoke(main, command.split())


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", COMMANDS)
def test_inputs_and_other_kinds_are_kept(name):
    before = contents()
    targets = ["rig.yaml", "outer.yaml", "./inner.yaml", "input.csv", "notes", "result.json"]
    for target in targets + ["other.csv"] * (name != "simulate"):
        result = run(f"{COMMANDS[name]} {target}")
        assert result.exit_code == 2 and result.stderr.startswith(f"{target}: "), result.output
    assert contents() == before


@pytest.mark.skipif(os.name == "nt", reason="needs links")
def test_a_link_does_not_hide_a_log():
    Path("fitted.yaml").symlink_to("other.csv")
    assert "is not a model file" in run(f"{COMMANDS['calibrate']} fitted.yaml").stderr


def test_a_file_in_a_log_that_is_a_folder_is_an_input():
    Path("channels").mkdir()
    Path("other.csv").rename("channels/all.csv")
    assert "one of the logs" in run("simulate rig.yaml channels --out channels/all.csv").stderr


@pytest.mark.parametrize("name", ["calibrate", "simulate", "journal"])
def test_a_command_may_write_again_where_it_wrote_before(name):
    assert [run(f"{COMMANDS[name]} output").exit_code for _ in range(2)] == [0, 0]


def test_the_drafts_of_killed_runs_are_removed(monkeypatch):
    with monkeypatch.context() as killed:
        for method in ("replace", "unlink"):
            killed.setattr(Path, method, lambda *_, **__: None)
        for name in ("a", "b"):
            write_atomically(name, "lost")
    write_atomically("a", "new")
    (other,) = Path().glob(".*.tmp")
    os.utime(other, (0, 0))
    write_atomically("a", "new")
    assert not [*Path().glob(".*.tmp")]


def test_writers_of_one_file_do_not_fail_each_other():
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write_atomically, ["a"] * 60, [str(i % 10) * 1000 for i in range(60)]))
    assert len(set(Path("a").read_text())) == 1 and not [*Path().glob(".*.tmp")]
