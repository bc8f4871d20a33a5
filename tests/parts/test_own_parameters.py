"""Further parameters that a user gives to a part of the library."""

import json

import jsonschema
import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from bgdiag import BgdiagError, Rig
from bgdiag import units as u
from bgdiag.cli import main

MODEL = """format: 1
inputs: {load: {unit: bar}}
elements:
  drive: {kind: speed_source, at: w, speed: 1500 rpm, suspect: false}
  pump: {kind: displacement_pump, shaft: w, to: p, D: 10 cc/rev, leak: "gap*sqrt(p.e/p0)", p0: 100 bar,
         gap: 0.01 L/min/bar ± 20 %}
  line: {kind: pressure_source, at: p, pressure: load, suspect: false}
sensors:
  q: {measures: pump.flow, unit: L/min, noise: 0.01 L/min}
"""
TIME = np.arange(100) / 5
LOAD = 120 + 80 * np.sin(TIME)


def log(gap):
    delivery = 15 - gap * LOAD**1.5 / 10
    return {"time": TIME, "load": LOAD, "q": delivery + np.random.default_rng(0).normal(0, 0.01, len(TIME))}


def test_it_is_used_and_can_be_set():
    rig = Rig.from_text(MODEL)
    assert rig.simulate({"load": "400 bar"}, until="1 s")["q"][0].m == pytest.approx(15 - 8)
    run = rig.simulate({"load": 400 * u("bar")}, until="1 s", parameters={"pump.gap": "0.005 L/min/bar"})
    assert run["q"][0].m == pytest.approx(15 - 4)


def test_it_can_be_injected_as_a_fault():
    run = Rig.from_text(MODEL).simulate({"load": "100 bar"}, until="1 s", faults="pump.leakage.gap, factor=3")
    assert run["q"][-1].m == pytest.approx(15 - 3)


def test_its_change_is_a_fault_of_the_part():
    (fault,) = Rig.from_text(MODEL).diagnose(log(np.where(TIME < 10, 0.011, 0.022))).faults
    factors = {(s.assembly, s.parameter): s.factor for s in fault.suspects}
    assert factors["pump", "gap"] == pytest.approx(2, rel=0.02)


def test_calibration_fits_it_and_the_file_opens_again(tmp_path):
    Rig.from_text(MODEL).calibrate([log(0.0115)]).save(tmp_path / "rig.yaml")
    run = Rig.load(tmp_path / "rig.yaml").simulate({"load": "100 bar"}, until="1 s")
    assert run["q"][0].m == pytest.approx(15 - 1.15, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p0: 100 bar", "p0: 100 bar, viscosty: 1", "line 5: .*Did you mean 'viscosity'"),
        ("p0", "slip", "line 5: pump.slip already names something"),
        ("100 bar,", "100 m,", "line 5"),
        ("p0: 100 bar", "p0: p1, p1: p0", "depends on itself"),
    ],
)
def test_a_slip_is_still_refused(old, new, message):
    with pytest.raises(BgdiagError, match=message):
        Rig.from_text(MODEL.replace(old, new))


def test_an_editor_accepts_it():
    jsonschema.validate(yaml.safe_load(MODEL), json.loads(CliRunner().invoke(main, ["schema"]).output))
