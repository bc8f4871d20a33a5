"""The rigs of models/ that are built from parts. All logs are simulated."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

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


@pytest.mark.parametrize(("worn", "suspects"), [(1.0, []), (1.3, ["nozzle"])])
def test_a_blowdown_by_the_gas_laws_is_judged_rightly(worn, suspects):
    """The log comes from the balances of mass and energy, and the flow of ISO 6358, on a hill."""
    gas, volume, outside = 288.0, 0.01, 0.8e5

    def rates(time, state):
        mass, kelvin = state
        pressure = mass * gas * kelvin / volume
        subsonic = np.sqrt(1 - (max(outside / pressure - 0.528, 0) / 0.472) ** 2)
        flow = (worn if time > 5 else 1) * 1e-8 * 1.185 * pressure * np.sqrt(293.15 / kelvin) * subsonic
        return -flow, -0.4 * kelvin * flow / mass

    time, start = np.linspace(0, 10, 201), (6.8e5 * volume / gas / 293.15, 293.15)
    mass, kelvin = solve_ivp(rates, (0, 10), start, t_eval=time, rtol=1e-9, atol=1e-12).y
    gauge = (mass * gas * kelvin / volume - outside) / 1e5 + np.random.default_rng(0).normal(0, 0.005, len(time))
    result = bgdiag.Rig.from_text("""
        parameters: {atmosphere: 0.8 bar}
        elements:
          vessel: {kind: air_volume, at: v, V: 10 L ± 1 %, n: 1.4, initial: 6 bar, suspect: false}
          nozzle: {kind: air_restriction, from: v, C: 1 L/(s*bar) ± 2 %}
        sensors: {p: {measures: v.e, unit: bar, noise: 0.005 bar}}
    """).diagnose({"time": time, "p": gauge})
    assert result.verdict == ("fault" if suspects else "healthy")
    assert [fault.suspects[0].component for fault in result.faults] == suspects
