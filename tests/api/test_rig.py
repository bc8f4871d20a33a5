"""The Python API, as a script uses it."""

import json
import pickle
from datetime import timedelta
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pint
import pytest
import sympy

import bgdiag
from bgdiag import BgdiagError, Rig
from bgdiag import units as u

TANK = {
    "name": "Tank",
    "parameters": {"rho": "1000 kg/m^3", "g": "10 m/s^2"},
    "inputs": {"feed": {"unit": "mL/s"}},
    "elements": {
        "pump": {"kind": "Sf", "flow": "feed"},
        "tank": {"kind": "C", "effort": "rho*g*q/A", "A": 100 * u("cm^2")},
        "drain": {"kind": "R", "flow": "a*signed_sqrt(2*e/rho)", "a": "0.5 cm^2 ± 3 %"},
        "base": {"kind": 0, "suspect": True},
        "total": {"kind": "integrator", "rate": "drain.f"},
    },
    "bonds": ["pump -> base -> tank, drain"],
    "sensors": {"level": {"measures": "tank.e/(rho*g)", "unit": "cm", "noise": "1 mm"}},
}
FEED = {"feed": "100 mL/s"}  # the level settles at 20 cm, with a time constant of 40 s


@pytest.fixture(scope="module")
def tank():
    return Rig.from_dict(TANK)


def test_every_form_of_input_gives_the_same_run(tank):
    time, feed = np.arange(11.0), np.where(np.arange(11) < 4, 6.0, 3.0)
    own = pint.UnitRegistry()
    own.define("bucket = 6 L")
    rows = {"until": "10 s", "step": 1000 * u("ms")}
    expected = tank.simulate({"feed": feed * u("L/min")}, **rows)
    runs = [
        tank.simulate({"feed": feed / 6 * own("bucket/min")}, time=time * own.s),
        tank.simulate({"feed": (["0 s", "4 s"], ["6 L/min", "50 mL/s"])}, **rows),
        tank.simulate({"feed": lambda t: (6 if t < 4 else 3) * u("L/min")}, **rows),
        tank.simulate(pd.DataFrame({"time [ms]": time * 1000, "feed [L/min]": feed})),
        tank.simulate(expected),
    ]
    for run in runs:
        np.testing.assert_allclose(run["level"].m_as("inch"), expected["level"].m_as("inch"), rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": {"feed": 3}}, "feed: a bare number"),
        ({"inputs": {"feed": lambda t: 3}}, "a bare number"),
        ({"inputs": {"feed": "3 bar"}}, "cannot be converted"),
        ({"inputs": {"fed": "3 mL/s"}}, "Did you mean 'feed'"),
        ({"inputs": {}}, "feed has no value"),
        ({"inputs": {"feed": [1, 2] * u("mL/s")}}, "2 values for 1001 times"),
        ({"inputs": {"feed": np.nan * u("mL/s")}}, "not finite"),
        ({"until": 10}, "until: a bare number"),
        ({"until": None}, "how long"),
        ({"until": "-1 s"}, "later end"),
        ({"step": "1 ns"}, "10,000,000 rows"),
        ({"time": [0, 2, 1] * u("s")}, "later than the one before"),
        ({"parameters": {"drain.b": "1 cm^2"}}, "Did you mean 'drain.a'"),
        ({"initial": {"level": "1 cm", "tank.q": "1 L"}}, "other starting values fix it"),
        ({"initial": {"pump.f": "1 L/s"}}, "depends on no state"),
        ({"initial": ["level"]}, "starting values must be given by name"),
        ({"parameters": ["drain.a"]}, "parameters must be given by name"),
        ({"parameters": {"drain.coefficient": 1}}, "drain has drain.a.$"),
        ({"seed": -1}, "whole number"),
    ],
)
def test_bad_arguments(tank, options, message):
    with pytest.raises(BgdiagError, match=message):
        tank.simulate(**{"inputs": FEED, "until": "1 s"} | options)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda tank: Rig("tank.yaml"), "bgdiag.load"),
        (lambda tank: Rig.from_text(Path("tank.yaml")), "bgdiag.load"),
        (lambda tank: tank.steady_state("feed.csv"), "inputs must be given by name"),
        (lambda tank: tank.simulate(FEED, until="1 s").to_dataframe(["tank.e"]), "each name by itself"),
        (lambda tank: tank.draw("tank.svg"), r"draw\(\).save"),
        (lambda tank: bgdiag.write_report("report.html", "tank.yaml", []), "a loaded model"),
    ],
)
def test_a_slip_in_a_script_gets_its_remedy(tank, slip, message):
    with pytest.raises(BgdiagError, match=message):
        slip(tank)


def test_durations_serve_as_times(tank):
    run = tank.simulate(FEED, until=timedelta(minutes=1), step=pd.Timedelta("30 s"))
    assert run.time.m.tolist() == [0, 30, 60]
    assert tank.simulate(FEED, time=pd.to_timedelta([0, 500], unit="ms")).time.m.tolist() == [0, 0.5]


def test_a_sensor_reads_no_further_than_its_range():
    sensors = {"level": TANK["sensors"]["level"] | {"range": ["0 cm", "5 cm"]}}
    run = Rig.from_dict(TANK | {"sensors": sensors}).simulate(FEED, until="1 min", noise=True, seed=1)
    assert run["tank.q"][-1] > 0.6 * u("L")
    assert (run["level"].m.min(), run["level"].m.max()) == pytest.approx((0, 5))


def test_the_power_of_a_thermal_bond_is_its_heat_flow():
    heater, block = {"kind": "heater", "power": "50 W"}, {"kind": "thermal_mass", "C": "1 J/K", "initial": "20 degC"}
    elements = {"heater": heater | {"at": "core"}, "block": block | {"at": "core"}}
    run = Rig.from_dict({"elements": elements}).simulate(until="2 s")
    assert run.power("heater").m_as("W") == pytest.approx(50)
    assert run.energy("block").m_as("J")[-1] == pytest.approx(100)


def test_results_by_name_as_a_table_and_as_a_plot(tank):
    run = tank.simulate(FEED, until="1 min", initial="steady")
    assert run["level"].to("m").m == pytest.approx(0.2)
    assert "drain.f" in run and "drain.x" not in run
    with pytest.raises(KeyError, match="Did you mean 'level'"):
        run["levle"]
    assert list(run.to_dataframe("tank.e")) == ["time [s]", "feed [mL/s]", "level [cm]", "tank.e"]
    assert run.power("drain").m_as("W") == pytest.approx(0.2)
    assert run.energy("pump").m_as("J")[-1] == pytest.approx(12)
    matplotlib.use("agg")
    assert [axes.get_ylabel() for axes in run.plot("level", "drain.f", "pump.f").axes] == ["cm", "m^3/s"]


@pytest.mark.parametrize(
    "initial", [{"level": "45 cm"}, {"tank.q": "4.5 L"}, {"base.e": "45 mbar"}, {"drain.f": "150 mL/s"}]
)
def test_any_variable_can_give_the_start(tank, initial):
    assert tank.simulate(FEED, until="1 s", initial=initial)["level"].m[0] == pytest.approx(45)


def test_sweep(tank):
    runs = tank.sweep("drain.a", [0.5, 1, 2] * u("cm^2"), FEED, until="30 min")
    assert [run["level"].m[-1] for run in runs] == pytest.approx([20, 5, 1.25])


def test_steady_state(tank):
    assert tank.steady_state(FEED, parameters={"g": "5 m/s^2"})["level"].m_as("cm") == pytest.approx(40)
    assert tank.steady_state({"feed": "0 L/s"}, initial={"level": "1 m"})["level"].m == pytest.approx(0, abs=1e-9)
    with pytest.raises(BgdiagError, match="tank would never settle"):
        tank.steady_state(FEED, parameters={"drain.a": "0 m^2"})


def test_a_steady_state_keeps_what_is_conserved():
    stores = {"a": {"kind": "C", "value": "1 nF", "initial": "4 V"}, "b": {"kind": "C", "value": "3 nF"}}
    elements = stores | {"r": {"kind": "R", "value": "1 kohm"}, "wire": {"kind": 1}}
    sensors = {"v": {"measures": "b.e", "unit": "V", "noise": "1 mV"}}
    rig = Rig.from_dict({"elements": elements, "bonds": ["a -> wire -> r, b"], "sensors": sensors})
    assert rig.steady_state()["v"].m == pytest.approx(1, rel=1e-6)


def test_linearize(tank):
    system = tank.linearize(FEED)
    np.testing.assert_allclose(system.A, [[-1 / 40, 0], [1 / 40, 0]])
    assert (system.B.tolist(), system.C.tolist(), system.D.tolist()) == ([[1], [0]], [[pytest.approx(100), 0]], [[0]])
    assert tank.linearize(FEED, at={"level": "80 cm"}, outputs=["drain.f"]).C[0, 0] == pytest.approx(1 / 80)
    with pytest.raises(BgdiagError, match="drain has no finite slope"):
        tank.linearize(FEED, at={"level": "0 cm"})


def test_equations(tank):
    equations = tank.equations()
    (volume, rate), _ = equations.rates.items()
    feed = next(s for s in rate.free_symbols if s.name == "feed")
    assert float(rate.subs(equations.parameters).subs({volume: 2e-3, feed: 3e-4})) == pytest.approx(2e-4)
    assert "d(tank.q)/dt = -drain.a*signed_sqrt(2*g*tank.q/tank.A) + feed" in str(equations)
    assert r"\frac{d}{dt} {q}_{\mathrm{tank}} &=" in equations.latex()


def test_the_equation_of_coupled_inertias_is_force_over_total_inertia():
    masses = {name: {"kind": "I", "value": "1 kg"} for name in "ab"}
    elements = masses | {"push": {"kind": "Se", "value": "1 N"}, "rod": {"kind": 1}}
    equations = Rig.from_dict({"elements": elements, "bonds": ["push -> rod -> a, b"]}).equations()
    a, b, force = equations.parameters
    (rate,) = equations.rates.values()
    assert sympy.simplify(rate - force * a / (a + b)) == 0


def test_save_load_and_pickle(tank, tmp_path):
    tank.save(tmp_path / "tank.yaml")
    for copy in (bgdiag.load(tmp_path / "tank.yaml"), pickle.loads(pickle.dumps(tank))):
        assert copy.check().to_dict() == tank.check().to_dict()


def test_a_start_at_absolute_zero_is_warned_of():
    elements = {"heater": {"kind": "Sf", "value": "1 W"}, "block": {"kind": "C", "value": "1 J/K"}}
    rig = Rig.from_dict({"elements": elements, "bonds": ["heater -> block"]})
    with pytest.warns(UserWarning, match="block will start at absolute zero"):
        rig.simulate(until="1 s")
    assert rig.simulate(until="1 s", initial={"block.e": "20 degC"})["block.e"].m_as("degC")[-1] == pytest.approx(21)


@pytest.mark.parametrize("name", ["three_tank", "dc_drive", "press", "bridge", "hoist", "oil_line", "buffer_tank"])
def test_the_shared_rigs_follow_their_independent_logs(shared, name):
    """Within what the tolerances allow, once the unknown start has died away."""
    folder = shared / "rigs" / name
    rig = bgdiag.load(folder / "model.yaml")
    cases = json.loads((folder / "cases.json").read_text())["cases"]
    log = pd.read_csv(folder / next(case["log"] for case in cases if case["kind"] == "healthy"))
    first = {"level": f"{log.filter(like='level').iloc[0, 0]} m"} if name == "buffer_tank" else None
    table = rig.simulate(log, initial=first).to_dataframe()
    for header in table.columns[1 + len(rig.network.inputs) :]:
        logged = log.filter(regex=rf"^{header.split()[0]}\b").iloc[len(log) // 2 :, 0]
        assert np.std(table[header][len(log) // 2 :] - logged) < 0.3 * np.std(logged), header


def test_a_netlist_is_no_rig():
    with pytest.raises(BgdiagError, match="is a netlist"):
        Rig.load("adder.bench")


def test_a_fault_of_a_whole_part_is_offered_its_laws():
    rig = Rig.load(Path(__file__).parents[2] / "models/dc_drive_parts.yaml")
    with pytest.raises(BgdiagError, match=r"Choose one of motor\.winding,"):
        rig.simulate({"voltage": "1 V"}, until="1 s", faults="motor.R, factor=2")
