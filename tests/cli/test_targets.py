"""No command writes over an input, nor without force over any file but its own unchanged output."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import bgdiag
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
    for target in [*targets, "other.csv"]:
        result = run(f"{COMMANDS[name]} {target}")
        assert result.exit_code == 2 and result.stderr.startswith(f"{target}: "), result.output
    assert contents() == before


@pytest.mark.skipif(os.name == "nt", reason="needs links")
def test_a_link_does_not_hide_a_log():
    Path("fitted.yaml").symlink_to("other.csv")
    assert "would be lost" in run(f"{COMMANDS['calibrate']} fitted.yaml").stderr


def test_a_file_in_a_log_that_is_a_folder_is_an_input():
    Path("channels").mkdir()
    Path("other.csv").rename("channels/all.csv")
    assert "one of the logs" in run("simulate rig.yaml channels --out channels/all.csv").stderr


@pytest.mark.parametrize("name", ["calibrate", "simulate", "journal"])
def test_a_command_may_write_again_where_it_wrote_before(name):
    assert [run(f"{COMMANDS[name]} output").exit_code for _ in range(2)] == [0, 0]


OUTPUTS = [
    "simulate rig.yaml input.csv --out out.csv",
    "calibrate rig.yaml input.csv --out out.yaml",
    "calibrate rig.yaml input.csv --report out.html",
    "diagnose rig.yaml input.csv --report out.html",
    "trend rig.yaml input.csv --report out.html",
    "drift rig.yaml input.csv --plot out.svg",
    "draw rig.yaml --out out.dot",
]


@pytest.fixture
def no_work(monkeypatch):
    """Whatever begins to work fails."""

    def begin():
        methods = [(bgdiag.Rig, name) for name in ("simulate", "calibrate", "diagnose", "trend", "drift")]
        for owner, method in [*methods, (bgdiag.Diagram, "dot")]:
            monkeypatch.setattr(owner, method, lambda *_, **__: pytest.fail("the work began"))

    return begin


@pytest.mark.parametrize("command", OUTPUTS)
def test_only_its_own_unchanged_output_is_replaced_without_force(command, no_work):
    out = Path(command.split()[-1])
    out.write_text("mine")
    out.chmod(0o444)
    assert run(f"{command} --force").exit_code == 0
    own = out.read_bytes()
    assert own != b"mine" and not out.stat().st_mode & 0o222
    assert "is read-only" in run(command).stderr
    out.chmod(0o644)
    assert run(command.replace("input.csv", "other.csv")).exit_code == 0
    no_work()
    shutil.copy(out, f"kept-{out}")
    out.write_bytes(out.read_bytes() + b"\n")
    before = contents()
    for result in (run(command), run(command.replace(f" {out}", f" kept-{out}"))):
        assert result.exit_code == 2 and "would be lost" in result.stderr and "--force" in result.stderr
    assert contents() == before


@pytest.mark.skipif(not os.path.isdir("/proc/self"), reason="needs a folder in which even root cannot write")
@pytest.mark.parametrize("command", OUTPUTS)
def test_a_place_that_cannot_be_written_is_found_before_the_work(command, no_work):
    no_work()
    for place in ("/proc/", "missing/", "notes/", "x" * 300):
        assert "cannot be written" in run(command.replace(" out.", f" {place}out.") + " --force").stderr


def test_an_empty_file_is_filled_and_is_plain_csv():
    Path("out.csv").touch()
    assert run(OUTPUTS[0]).exit_code == 0 and len(pd.read_csv("out.csv")) == 60


def test_an_output_for_another_purpose_is_kept():
    assert run("simulate rig.yaml input.csv --out out.svg").exit_code == 0
    assert "would be lost" in run("draw rig.yaml --out out.svg").stderr
    rig().save("saved.yaml")
    assert "would be lost" in run("calibrate rig.yaml input.csv --out saved.yaml").stderr


def test_force_replaces_no_input():
    before = contents()
    for target in ("rig.yaml", "inner.yaml", "input.csv"):
        assert "one of the inputs" in run(f"simulate rig.yaml input.csv --force --out {target}").stderr
    assert contents() == before


def test_overwrite_is_for_the_model_alone_which_stays_the_users():
    assert "would be lost" in run("calibrate rig.yaml input.csv --overwrite --out notes").stderr
    shutil.copy("rig.yaml", "second.yaml")
    Path("rig.yaml").chmod(0o444)
    assert "is read-only" in run("calibrate rig.yaml input.csv --overwrite").stderr
    Path("rig.yaml").chmod(0o644)
    assert run("calibrate rig.yaml input.csv --overwrite").exit_code == 0
    assert "would be lost" in run("calibrate second.yaml input.csv --out rig.yaml").stderr


def test_the_writers_of_the_api_keep_to_the_same_rule():
    calibration = rig().calibrate(log(60))
    writers = {
        "a.yaml": rig().save,
        "b.yaml": calibration.save,
        "c.dot": rig().draw().save,
        "d.html": lambda path, **options: bgdiag.write_report(path, rig(), calibration, **options),
    }
    for name, write in writers.items():
        Path(name).write_text("mine")
        with pytest.raises(bgdiag.BgdiagError, match="force=True"):
            write(name)
        assert Path(name).read_text() == "mine"
        write(name, force=True)
        assert Path(name).read_text(encoding="utf-8") != "mine"


def test_a_model_may_be_saved_where_it_was_loaded_and_stays_the_users():
    bgdiag.load("rig.yaml").save("rig.yaml")
    with pytest.raises(bgdiag.BgdiagError, match="would be lost"):
        rig().save("rig.yaml")


def test_an_output_is_written_though_no_receipt_can_be_kept(monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", os.path.abspath("notes"))
    assert run(OUTPUTS[-1]).exit_code == 0 and Path("out.dot").read_text().startswith("digraph")


@pytest.mark.parametrize("command", [COMMANDS["state"], COMMANDS["journal"], "trend rig.yaml input.csv --state"])
def test_a_read_only_store_and_other_json_lines_are_kept(command):
    assert run(f"{command} store").exit_code == 0
    Path("store").chmod(0o444)
    Path("rows.jsonl").write_text('{"time": 0, "u1": 3}\n')
    before = contents()
    assert "is read-only" in run(f"{command} store").stderr
    assert run(f"{command} rows.jsonl").exit_code == 2 and contents() == before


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
