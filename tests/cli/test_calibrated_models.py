"""Every command takes a model with any key of `calibration`."""

import json
from pathlib import Path

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from scipy.integrate import solve_ivp

import bgdiag
from bgdiag import BgdiagError, Rig
from bgdiag.cli import main
from bgdiag.formula.functions import symbol
from bgdiag.io.model import calibration
from tests.ladder import log, model


def curve(over, unit, to, *points):
    return {over: {"from": unit, "to": to, "points": [list(point) for point in points]}}


# Each is so slight that the plain ladder's log stays healthy.
SECTIONS = {
    "meters": {
        "delay": {"v": "0.1 ms ± 0.1 ms", "u2": "0.1 ms"},
        "lag": {"v": "1 ms ± 0.5 ms", "u1": "1 ms"},
        "values": {"r1.value": "1.001 kohm ± 2 %", "u2.noise": "0.011 V"},
    },
    "curves": {
        "gains": {"r1.f": curve("r1.e", "V", "%", (-5, "0.1 ± 0.1"), (0, "0 ± 0.1"), (5, "0.2 ± 1"))},
        "offsets": {
            "u1": curve("u2", "V", "mV", (0, 1), (8, -1)),
            "shunt.f": curve("v", "V", "uA", (2, "1 ± 1"), (10, "-1 ± 1")),
        },
    },
    "errors": {
        "process_noise": {"c1": "0.5 uC"},
        "gauss_markov": {"u1": {"size": "2 mV", "time": "1 s"}, "r2.f": {"size": "0.2 %", "time": "2 s"}},
        "timing": {"v": "1 ms", "u1": "1 ms"},
        "noise_profiles": {"u1": curve("v", "V", "1", (2, 1), (10, 1.2))},
        "outliers": {"u1": "1 %"},
        "range": {"v": ["1 V", "11 V"], "u1": ["0 V", "11 V"], "step": ["0.05 s", "0.2 s"]},
        "jumps": {"v": "9 V"},
        "thresholds": {"r1.value": {"from_start": 2, "change": 1.5}},
        "scatter": {"u2": 1.2},
        "length": "6 s",
        "margin": 1.1,
        "overdispersion": 3,
        "unchecked": ["u1"],
        "solver_tolerance": 0.001,
        "status": "poor",
        "wander": {"c2": "0.5 uC"},
        "slow_noise": {"u2": {"size": "2 mV", "time": "1 s"}},
    },
    "cycle": {
        "unlogged": {"switch": {"mean": 1, "size": 0.01, "time": "10 s"}},
        "offsets": {"u2": curve("t", "s", "mV", (0, "1 ± 1"), (3, "-1 ± 1"), (6, "0 ± 1"))},
        "noise_profiles": {"u2": curve("t", "s", "1", (0, 1.3), (6, 1))},
        "start": {"c1.q": "0.0015 C"},
    },
}
COMMANDS = [
    "check MODEL --json",
    "check MODEL --latex",
    "check MODEL INPUTS --steady",
    "draw MODEL",
    "draw MODEL --network",
    "simulate MODEL INPUTS --steady --vary --noise --seed 1",
    "diagnose MODEL LOG --json --report report.html",
    "drift MODEL LOG",
    "estimate MODEL LOG",
    "trend MODEL LOG --state wear",
    "monitor MODEL LOG --once --state state",
    "calibrate MODEL LOG --out again.yaml",
    "convert MODEL --out rig.bg",
]


def run(command, model, log, inputs):
    names = {"MODEL": model, "LOG": log, "INPUTS": inputs}
    return CliRunner().invoke(main, [str(names.get(word, word)) for word in command.split()])


def test_no_key_and_no_command_is_left_out():
    assert {key for section in SECTIONS.values() for key in section} == set(calibration._KEYS)
    take_a_model = {
        n for n in main.list_commands(None) if "model" in [p.name for p in main.get_command(None, n).params]
    }
    assert take_a_model - {"record", "replay"} == {command.split()[0] for command in COMMANDS}  # those need a server


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("kind", SECTIONS)
def test_a_calibrated_model_serves_every_command(kind, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rig.yaml").write_text(json.dumps(model() | {"calibration": SECTIONS[kind]}), encoding="utf-8")
    log(60).drop(columns=list(SECTIONS[kind].get("unlogged", ()))).to_csv("log.csv", index=False)
    log(30).to_csv("inputs.csv", index=False)
    result = run(command, "rig.yaml", "log.csv", "inputs.csv")
    if command.startswith("convert"):  # the switched shunt is no constant law
        assert result.exit_code == 2 and "bgdiag failed" not in result.stderr
    else:
        assert result.exit_code == 0 and result.stdout, result.output


def test_the_equations_are_those_that_are_simulated():
    section = {
        "lag": {"v": "0.4 s ± 0.1 s", "u1": "0.3 s"},
        "gains": {"r1.f": curve("r1.e", "V", "%", (0, "30 ± 1"), (2, "-20 ± 1"), (5, "10 ± 9"))},
        "offsets": {"u1": curve("u2", "V", "V", (0, 0.5), (2, -0.5)), "shunt.f": curve("v", "V", "mA", (0, 0), (9, 1))},
    }
    rig, time = Rig.from_dict(model() | {"calibration": section}), np.linspace(0, 3, 7)
    inputs, start = {"v": lambda t: f"{4 * t} V", "switch": 1}, {"u2": "0 V", "c1.e": "0 V"}
    run = rig.simulate(inputs, time=time * bgdiag.units("s"), initial=start)
    equations, (t, v, switch) = rig.equations(), (symbol(name) for name in ("t", "v", "switch"))
    known = {**equations.parameters, v: 4 * t, switch: 1}
    rates, sensors = (
        sympy.lambdify([t, list(equations.rates)], [law.xreplace(known) for law in laws.values()])
        for laws in (equations.rates, equations.sensors)
    )
    states = solve_ivp(rates, (0, 3), np.zeros(4), t_eval=time, rtol=1e-9, atol=1e-12).y
    readings = np.array([sensors(*point) for point in zip(time, states.T, strict=True)])
    assert readings == pytest.approx(np.column_stack([run["u1"].m, run["u2"].m]), abs=1e-3)
    assert "d(v.lagged)/dt = (v - v.lagged)/v.lag" in equations.lines()
    assert "shunt.f.offset(v.lagged)" in str(equations) and "max(" not in str(equations)


def test_an_export_does_not_drop_a_learnt_curve(tmp_path):
    linear = model()
    linear["elements"]["shunt"] = {"kind": "R", "value": "2 kohm"}
    linear["inputs"].pop("switch")
    Rig.from_dict(linear | {"calibration": SECTIONS["meters"]}).save(tmp_path / "rig.bg")
    with pytest.raises(BgdiagError, match=r"learnt gain of r1\.f"):
        Rig.from_dict(linear | {"calibration": SECTIONS["curves"]}).save(tmp_path / "rig.bg")
