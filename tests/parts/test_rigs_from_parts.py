"""The rigs of models/ that are built from parts. All logs are simulated."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bgdiag
from bgdiag import units as u

MODELS = Path(__file__).parents[2] / "models"


def steps(values, unit, seconds):
    return np.arange(len(values)) * seconds * u("s"), np.array(values) * u(unit)


RUNS = {
    "three_tank": ({"q1": steps([45, 25, 50], "mL/s", 400), "q2": steps([10, 30, 15, 5], "mL/s", 300)}, 1200),
    "dc_drive": ({"voltage": steps([12, 20, 6, 16, 22, 9], "V", 0.5)}, 3),
    "servo_axis": ({"target": steps([170, 200, 140, 180, 120, 170], "mm", 1)}, 6),
    "valve_cylinder": ({"command": steps([30, 60, -40, -80, 15, 70, -50, -90], "%", 0.5)}, 4),
    "geared_servo": ({"target": steps([0, 1500, -1500, 800, -1200, 1500, 0], "rpm", 0.5)}, 3),
    "eha": ({"voltage": steps([18, -12, 24, -24, 6, -18], "V", 1)}, 6),
}


@cache
def rig(name):
    return bgdiag.load(MODELS / f"{name}.yaml")


def run(name, fault=None, **options):
    inputs, seconds = RUNS[name.removesuffix("_parts")]
    faults = [f"{fault}, onset={seconds * 0.45} s"] if fault else []
    return rig(name).simulate(inputs, until=f"{seconds} s", step=f"{seconds / 600} s", faults=faults, **options)


def suspects(name, log):
    (fault,) = rig(name).diagnose(log).faults
    return [(suspect.component, suspect.parameter) for suspect in fault.suspects]


@pytest.mark.parametrize("name", ["three_tank", "dc_drive"])
def test_a_rebuilt_rig_is_short_and_runs_like_its_bond_graph(name):
    assert len((MODELS / f"{name}_parts.yaml").read_text(encoding="utf-8").splitlines()) < 25
    drawn, built = run(name), run(f"{name}_parts")
    for sensor in rig(f"{name}_parts").graph.sensors:
        expected = drawn[sensor].magnitude
        assert built[sensor].magnitude == pytest.approx(expected, abs=1e-6 * abs(expected).max())


@pytest.mark.parametrize(
    ("name", "fault", "as_built"),
    [
        ("three_tank", "valve12.a, factor=0.7", ("valve12", "a")),
        ("dc_drive", "winding.value, factor=1.4", ("motor.winding", "value")),
    ],
)
def test_a_rebuilt_rig_names_the_same_fault(name, fault, as_built):
    log = run(name, fault, noise=True, vary=True, seed=1).to_dataframe()
    assert suspects(name, log) == [tuple(fault.partition(",")[0].split("."))]
    assert suspects(f"{name}_parts", log) == [as_built]


@pytest.mark.parametrize("name", ["servo_axis", "eha", "valve_cylinder", "geared_servo"])
def test_a_healthy_showpiece_raises_no_alarm(name):
    assert not rig(name).diagnose(run(name, noise=True, vary=True, seed=2)).faults


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("servo_axis", "ram.seal.leak, factor=4"),
        ("servo_axis", "valve.lands.gap, factor=2"),
        ("servo_axis", "p_cap.bias, value=4 bar"),
        ("valve_cylinder", "valve.edges.overlap, factor=1.6"),
        ("geared_servo", "mesh.gap, factor=2"),
        ("eha", "ram.seal.leak, factor=4"),
        ("eha", "pump.displacement.D, factor=0.9"),
        ("eha", "case_drain.leak, factor=4"),
        ("eha", "p_extend.bias, value=3 bar"),
    ],
)
def test_a_showpiece_tells_its_faults_apart(name, fault):
    part, _, way = fault.partition(",")[0].rpartition(".")
    assert suspects(name, run(name, fault, noise=True, vary=True, seed=3)) == [(part, way)]
