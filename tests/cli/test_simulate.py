"""`bgdiag simulate` and `bgdiag check`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from bgdiag.cli import main

MODEL = """
format: 1
name: RC
inputs: {v: {unit: V}}
elements:
  supply: {kind: Se, effort: v}
  r: {kind: R, value: 1 kohm}
  a: {kind: C, value: 0.5 mF}
  b: {kind: C, value: 0.5 mF}
  wire: {kind: 1}
  node: {kind: 0}
bonds: ["supply -> wire -> r, node", "node -> a, b"]
sensors: {out: {measures: node.e, unit: mV, noise: 1 mV, column: "=U1, out"}}
probes: {i: {measures: r.f, unit: mA, noise: 1 uA}}
"""


@pytest.fixture
def bgdiag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rc.yaml").write_text(MODEL)
    Path("in.csv").write_text("time [ms],v [mV]\n1000,2000\n2000,0\n4000,0\n")
    return lambda *arguments: CliRunner().invoke(main, arguments)


def test_simulate_at_the_rows_of_a_log(bgdiag):
    result = bgdiag("simulate", "rc.yaml", "in.csv", "--show", "a.q", "--show", "i", "--out", "run.csv")
    assert (result.exit_code, result.output) == (0, "")
    run = pd.read_csv("run.csv")
    assert list(run) == ["time [s]", "v [V]", " =U1, out [mV]", "i [mA]", "a.q"]
    volts = 2 * (1 - np.exp(-1)) * np.array([0, 1, np.exp(-2)])
    np.testing.assert_allclose(
        run, np.transpose([[1, 2, 4], [2, 0, 0], 1e3 * volts, [2, 0, 0] - volts, volts / 2e3]), 1e-6
    )
    assert bgdiag("diagnose", "rc.yaml", "run.csv").exit_code == 0


def test_simulate_by_until_and_step_with_settings(bgdiag):
    settings = ["--input", "v=0 V", "--initial", "out=1 V", "--set", "r=100 ohm", "--fault", "out.gain, factor=2"]
    lines = bgdiag("simulate", "rc.yaml", "--until", "0.3", "--step", "100 ms", *settings).stdout.splitlines()
    assert [line.split(",")[0] for line in lines[1:]] == ["0.0", "0.1", "0.2", "0.3"]
    assert float(lines[-1].split(",")[2]) == pytest.approx(2000 * np.exp(-3), rel=1e-6)


def test_json_says_what_was_written(bgdiag):
    said = json.loads(bgdiag("simulate", "rc.yaml", "in.csv", "--out", "run.csv", "--json").stdout)
    assert (said["log"], said["rows"], len(said["columns"])) == ("run.csv", *pd.read_csv("run.csv").shape)
    assert bgdiag("simulate", "rc.yaml", "in.csv", "--json").exit_code == 2


def test_a_seed_repeats_the_noise(bgdiag):
    first, again, other = (bgdiag("simulate", "rc.yaml", "in.csv", "--noise", "--seed", seed).stdout for seed in "112")
    assert first == again != other


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--until"),
        (["--until", "1"], "the input v has no value"),
        (["in.csv", "--show", "a.x"], "no variable 'a.x'"),
        (["in.csv", "--set", "r"], "NAME=VALUE"),
        (["in.csv", "--out", "in.csv"], "would be lost"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_a_mistake_leaves_the_files_alone(bgdiag, arguments, message):
    Path("run.csv").write_text("earlier")
    before = Path("in.csv").read_text()
    result = bgdiag("simulate", "rc.yaml", "--out", "run.csv", "--force", *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert (Path("run.csv").read_text(), Path("in.csv").read_text()) == ("earlier", before)


def test_check(bgdiag):
    summary = json.loads(bgdiag("check", "rc.yaml", "--json").stdout)
    assert (summary["states"], summary["dependent"], summary["loops"]) == (["a"], ["b"], [])
    assert "d(a.q)/dt = " in bgdiag("check", "rc.yaml").stdout
    assert bgdiag("check", "rc.yaml", "--latex").stdout.startswith(r"\begin{aligned}")
