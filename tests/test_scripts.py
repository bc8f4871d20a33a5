"""What scripts expect of Pint, pandas, SciPy and python-control."""

from datetime import timedelta

import numpy as np
import pint
import pytest

from bgdiag import BgdiagError, Rig, load

mine = pint.UnitRegistry()
MOTOR = """
inputs: {v: {unit: V}, load: {unit: N*m}}
elements:
  supply: {kind: voltage_source, plus: a, voltage: v}
  motor: {kind: dc_motor, plus: a, shaft: s, R: 2 ohm ± 5 %, k: 0.1 N*m/A, J: 0.001 kg*m^2}
  brake: {kind: torque_source, at: s, torque: -load}
sensors: {w: {measures: s.f, unit: rpm}}
"""
IDLE = {"v": "10 V", "load": "0 N*m"}
LOOP = """
inputs: {goal: {}}
elements:
  control: {kind: pi_controller, error: goal - plant, kp: 2, ki: 3 1/s, high: 100}
  plant: {kind: lag, input: control, tau: 0.5 s}
sensors: {y: {measures: plant}}
"""


@pytest.fixture(scope="module")
def motor():
    return Rig.from_text(MOTOR)


@pytest.mark.parametrize(
    "given",
    [
        {"inputs": IDLE | {"v": 10 * mine.V}, "until": "5 s"},
        {"inputs": IDLE | {"v": lambda t: 10 * mine.V}, "until": "5 s"},
        {"inputs": IDLE | {"v": (10 * mine.V).plus_minus(1)}, "until": "5 s"},
        {"inputs": IDLE, "until": 5 * mine.s},
        {"inputs": IDLE, "until": "5 s", "parameters": {"motor.winding": 1 * mine.ohm}},
    ],
)
def test_results_are_in_the_users_registry(motor, given):
    run = motor.simulate(**given)
    assert (run["w"][-1] - 100 * mine("rad/s")).m_as("rad/s") == pytest.approx(0, abs=1e-6)
    assert (run.energy("motor.rotor")[-1] + 1 * mine.J).m_as("J") == pytest.approx(6)
    assert run.time[-1] - 5 * mine.s == 0
    assert run.parameters["motor.magnet.value"] > 0.09 * mine("N*m/A")


def test_plus_minus_is_a_tolerance_and_the_rig_remembers_its_registry():
    rig = Rig.from_dict(
        {
            "parameters": {
                "room": mine.Quantity(20, "degC").plus_minus(2),
                "share": mine.Quantity(50, "percent").plus_minus(5),
                "G": (2 * mine("W/K")).plus_minus(0.1, relative=True),
            },
            "elements": {"x": {"kind": "signal", "value": "room*share*G"}},
        }
    )
    table = rig.parameters
    assert table[["value", "tolerance"]].to_numpy() == pytest.approx(np.array([[20, 2], [50, 5], [2, 0.2]]))
    assert (list(table.index), table.loc["G", "unit"]) == (["room", "share", "G"], "watt/kelvin")
    assert (rig.steady_state()["x"] - 293.15 * mine.W).m == pytest.approx(0)


@pytest.mark.parametrize(
    "call",
    [
        lambda rig: rig.simulate(IDLE | {"v": lambda t: np.sin(t * mine.Hz) * mine.V}, until="1 s"),
        lambda rig: rig.simulate(IDLE | {"v": lambda: "1 V"}, until="1 s"),
        lambda rig: rig.simulate(IDLE, until="1 s", faults=3),
        lambda rig: rig.simulate(IDLE, until="1 s", faults={"motor.winding": 2}),
        lambda rig: rig.simulate(IDLE, until="1 s", initial={0: 1}),
        lambda rig: rig.simulate(IDLE, until="1 s", initial=np.zeros(2)),
        lambda rig: rig.simulate(IDLE, until="1 s", parameters={1: 1}),
        lambda rig: rig.simulate([1, 2], until="1 s"),
        lambda rig: rig.simulate(IDLE, until="1 s").power(["motor"]),
        lambda rig: rig.simulate(IDLE, until="1 s").to_dataframe(["a.e", "s.f"]),
        lambda rig: rig.sweep(["motor.winding"], ["1 ohm"], IDLE, until="1 s"),
        lambda rig: rig.sweep("motor.winding", ["1 ohm"], IDLE, untill="1 s"),
        lambda rig: rig.steady_state(IDLE | {"v": lambda t: "1 V"}),
        lambda rig: rig.linearize(IDLE, outputs=[0]),
        lambda rig: rig.linearize(IDLE, open_at="s.f"),
        lambda rig: rig.grid({"motor.winding": []}, IDLE),
        lambda rig: rig.grid({"moter": ["1 ohm"]}, IDLE),
        lambda rig: rig.diagnose(rig.simulate(IDLE, until="1 s"), false_alarm_rate="1 %"),
        lambda rig: rig.diagnose(None),
        lambda rig: rig.monitor(window="10 s"),
        lambda rig: rig.monitor(false_alarms="few"),
        lambda rig: rig.calibrate(3),
        lambda rig: rig.save(None),
        lambda rig: load({"elements": {}}),
    ],
)
def test_a_wrong_call_gets_a_message(motor, call):
    with pytest.raises(BgdiagError):
        call(motor)


def test_reasonable_calls_work(motor):
    assert len(motor.sweep("motor.winding", 1 * mine.ohm, IDLE, until="1 s")) == 1
    assert motor.simulate(IDLE, time=[timedelta(seconds=k) for k in range(3)]).time.m.tolist() == [0, 1, 2]


def test_a_grid_of_steady_states_and_of_runs(motor):
    values = {"motor.winding": [1, 2] * mine.ohm, "load": ["0 N*m", "0.1 N*m", "0.2 N*m"]}
    table = motor.grid(values, {"v": "10 V"}, show="motor.current")
    assert list(table) == ["motor.winding [ohm]", "v [V]", "load [N*m]", "w [rpm]", "motor.current"]
    assert table["w [rpm]"].to_numpy() * np.pi / 30 == pytest.approx([100, 90, 80, 100, 80, 60])
    runs = motor.grid(values, {"v": "10 V"}, until="0.2 s", step="0.1 s").set_index(list(table)[0:3:2])
    assert runs.loc[2, 0]["w [rpm]"].to_numpy() * np.pi / 30 == pytest.approx(100 - 100 * np.exp([0, -0.5, -1]))


def test_a_linear_model_is_named_and_opens_its_loop():
    control = pytest.importorskip("control")
    rig, s = Rig.from_text(LOOP), 2j
    closed = rig.linearize({"goal": 1})
    assert (closed.state_labels, closed.input_labels) == (["control.integral", "plant"], ["goal"])
    assert closed.output_labels == ["y"]
    opened = rig.to_control({"goal": 1}, open_at="control")
    assert (opened.input_labels, opened.output_labels) == (["goal", "control"], ["y", "control"])
    gain = (2 + 3 / s) / (1 + 0.5 * s)
    assert opened["control", "control"](s) == pytest.approx(-gain)
    assert rig.to_control({"goal": 1}, open_at="plant")["plant", "plant"](s) == pytest.approx(-gain)
    assert control.ss(closed.A, closed.B, closed.C, closed.D)(s) == pytest.approx(gain / (1 + gain))


@pytest.mark.parametrize("formula", ["curve(x)", "x - 2*curve(x)", "k*curve(curve(x) + 1)", "curve(x) + curve(k)"])
def test_check_prints_a_table_by_its_name(formula):
    rig = Rig.from_text(f"""
        parameters: {{k: 3}}
        inputs: {{x: {{}}}}
        tables: {{curve: {{points: [[0, 0.1], [0.7, 1], [2, 1.3]]}}}}
        elements: {{s: {{kind: signal, value: "{formula}"}}}}
        sensors: {{y: {{measures: s}}}}""")
    assert sorted(rig.check().to_dict()["equations"][0].removeprefix("y = ")) == sorted(formula)
    equations = rig.equations()
    (law,) = equations.sensors.values()
    value = law.subs(equations.parameters).subs(dict.fromkeys(law.free_symbols, 0.5))
    assert float(value) == pytest.approx(rig.steady_state({"x": 0.5})["y"].m)
    assert "curve" in equations.latex()
