"""The kernel against closed forms, SciPy, SymPy's derivatives and a textbook Kalman filter."""

from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.linalg import expm

import bgdiag
from bgdiag import units as u
from bgdiag.formula.functions import SignedSqrt, symbol
from bgdiag.kernel.ekf import LOG_VARIANCE, SQUARES, Signals
from bgdiag.kernel.program import Program
from bgdiag.kernel.runs import Precision, Variant, simulate, sweep
from bgdiag.network.continuous import Component, Input, Integrator, Network, Parameter

MODELS = Path(__file__).resolve().parents[2] / "models"
x, y, a, drive = map(symbol, ["x", "y", "a", "u:logged"])


def network_of(laws, states=(), parameter=1.0, implicit=()):
    components = {name: Component(name, law, implicit=name in implicit) for name, law in laws.items()}
    integrators = {state: Integrator(state, f"d{state}", state) for state in states}
    return Network("", components, integrators, {"a": Parameter("a", parameter)}, {"u": Input("u", "u")}, {}, {})


def signals_of(time, inputs, readings=None, noise=1.0, drive_noise=None):
    rows, inputs = len(time), np.reshape(inputs, (len(time), -1)).astype(float)
    readings = np.zeros((rows, 1)) if readings is None else np.reshape(readings, (rows, -1))
    return Signals(
        time=np.array(time, float),
        drive=np.hstack([inputs, 0 * inputs]),
        drive_noise=np.zeros((rows, 0)) if drive_noise is None else np.full((rows, 1), drive_noise),
        readings=readings,
        noise=np.full(readings.shape[1], noise),
        limits=np.tile([-np.inf, np.inf], (readings.shape[1], 1)),
        breaks=np.zeros(rows, bool),
    )


def precision_of(states, share=1e-7, reach=1.0):
    return Precision(share, np.full(states, reach), np.zeros(states))


@pytest.mark.parametrize(
    "law",
    [
        *(f(a / 2) for f in (sympy.sin, sympy.cos, sympy.tan, sympy.asin, sympy.acos, sympy.atan, sympy.exp)),
        *(f(a / 2) for f in (sympy.sinh, sympy.cosh, sympy.tanh, sympy.asinh, sympy.atanh, sympy.log, sympy.sqrt)),
        sympy.acosh(2 * a),
        sympy.atan2(a, a**2 - 3),
        a**-3 + a**11 + a**1.7 + 2**a + a**a,
        SignedSqrt(-3 * a) * sympy.sign(-a) + sympy.Abs(1 - 4 * a),
        sympy.Max(a, a**2, 0.1) * sympy.Min(a, 2 - a),
        sympy.Piecewise((a, (a > 1) | (a <= 0)), (a**2, sympy.Ne(a, 3) & (a >= 0.5)), (0, True)),
    ],
    ids=str,
)
def test_every_function_has_sympys_value_and_derivative(law):
    program = Program(network_of({"out": law}), ["out"], ["a"])
    run = sweep(program, signals_of([0], [0]), Variant(np.zeros(0), np.array([0.7])), precision_of(0), np.array([0, 2]))
    value, slope = (float(term.subs(a, 0.7)) for term in (law, law.diff(a).replace(sympy.DiracDelta, lambda _: 0)))
    assert run.sums.gram[0, -1] == pytest.approx([-value * slope, value**2], rel=1e-9)


@pytest.mark.parametrize("rate", [0.3, 3, 1e3, 1e9])
def test_a_lag_follows_its_closed_form_however_stiff(rate):
    program, time = Program(network_of({"dx": a * (drive - x)}, "x"), ["x"]), np.arange(8.0)
    variants = [Variant(np.array([start]), np.array([rate])) for start in (0.0, 3.0)]
    low, high = simulate(program, signals_of(time, np.ones(8)), variants, precision_of(1))
    assert low[:, 0] == pytest.approx(1 - np.exp(-rate * time), abs=1e-6)
    assert high[:, 0] == pytest.approx(1 + 2 * np.exp(-rate * time), abs=1e-6)


def test_a_tank_runs_empty_and_fills_again_without_stalling():
    program, time = Program(network_of({"dx": drive - a * SignedSqrt(x)}, "x"), ["x"]), np.arange(0, 40, 0.25)
    run = sweep(
        program,
        signals_of(time, 0.5 * (time >= 5)),
        Variant(np.ones(1), np.ones(1)),
        precision_of(1),
        np.array([0, 320]),
        keep=True,
    )
    assert run.sums.predicted[:21, 0] == pytest.approx(np.maximum(1 - time[:21] / 2, 0) ** 2, abs=1e-6)
    assert run.sums.predicted[-1, 0] == pytest.approx(0.25, abs=1e-6)
    assert run.steps < 10


def test_a_parameter_can_jump_between_two_rows():
    variant = Variant(np.zeros(1), np.ones(1), {"a": np.array([1.0, 5, 5, 5])}, np.array([0.3, 0]))
    (run,) = simulate(
        Program(network_of({"dx": a}, "x"), ["x"]), signals_of([0, 1], [0, 0]), [variant], precision_of(1)
    )
    assert run[1, 0] == pytest.approx(0.3 + 5 * 0.7)


@pytest.mark.parametrize(
    ("laws", "implicit", "solution"),
    [
        ({"y": a * SignedSqrt(drive - x), "x": y * abs(y)}, (), lambda v: np.sign(v) * np.sqrt(abs(v) / 2)),
        ({"y": y * abs(y) * a - drive}, ("y",), lambda v: np.sign(v) * np.sqrt(abs(v))),
    ],
)
def test_a_nonlinear_loop_is_solved_through_zero(laws, implicit, solution):
    inputs, program = np.array([0, 4, 1e-3, 0, -9, 1e6, 2]), Program(network_of(laws, implicit=implicit), ["y"])
    (run,) = simulate(program, signals_of(np.arange(7), inputs), [Variant(np.zeros(0), np.ones(1))], precision_of(0))
    assert run[:, 0] == pytest.approx(solution(inputs), rel=1e-8, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "step", "inputs"),
    [
        ("three_tank", 2, {"q1": 5e-5, "q2": 3e-5}),
        ("dc_drive", 0.002, {"voltage": 20}),
        ("hoist", 0.005, {"voltage": 30}),
        ("bridge", 0.002, {"voltage": 10}),
        ("press", 0.01, {"pump_speed": 150, "fill": 1, "dump": 0.5}),
        ("servo_axis", 0.01, {"target": 0.2}),
    ],
)
def test_the_kernel_agrees_with_scipy(name, step, inputs):
    rig, time = bgdiag.load(MODELS / f"{name}.yaml"), step * np.arange(300)
    network, shares = rig.network, np.random.default_rng(1).uniform(0.3, 1, (len(inputs), 6)).repeat(50, 1)
    courses = {key: size * share for (key, size), share in zip(inputs.items(), shares, strict=True)}
    run = rig.simulate({key: u.quantity(v, network.inputs[key].unit) for key, v in courses.items()}, time=time * u("s"))
    sensors = list(network.sensors.values())
    start = np.array([integrator.initial or 0.0 for integrator in network.integrators.values()])
    variant = Variant(start, np.array([parameter.value for parameter in network.parameters.values()]))
    signals = signals_of(time, np.column_stack([courses[key] for key in network.inputs]))
    program = Program(network, [sensor.reading for sensor in sensors])
    (outputs,) = simulate(program, signals, [variant], precision_of(len(start), 1e-6, 0.0))
    for sensor, values in zip(sensors, outputs.T, strict=True):
        assert values == pytest.approx(u.to_si(run[sensor.name], sensor.unit, ""), abs=0.05 * sensor.noise)


def test_the_filter_is_the_textbooks():
    step, rows, random = 0.1, 200, np.random.default_rng(1)
    held = expm(step * np.array([[0, 1, 0], [-4, -0.5, 1], [0, 0, 0]]))
    inputs, readings = random.normal(size=rows), random.normal(0, 0.05, rows)
    state, covariance, squares, logs = np.zeros(2), np.zeros((2, 2)), 0.0, 0.0
    for push, reading in zip(inputs, readings, strict=True):
        variance, innovation = covariance[0, 0] + 0.02**2, reading - state[0]
        squares, logs = squares + innovation**2 / variance, logs + np.log(variance / 0.02**2)
        gain = covariance[0] / variance
        state = held[:2] @ np.append(state + gain * innovation, push)
        covariance = held[:2, :2] @ (covariance - np.outer(gain, gain) * variance) @ held[:2, :2].T
        covariance += 0.3**2 * np.outer(held[:2, 2], held[:2, 2])
    program = Program(network_of({"dx": y, "dy": drive - 4 * x - y / 2}, "xy"), ["x"], noisy=["u:logged"])
    signals = signals_of(step * np.arange(rows), inputs, readings, 0.02, 0.3)
    run = sweep(program, signals, Variant(np.zeros(2), np.ones(1)), precision_of(2), np.array([0, 2 * rows]))
    assert run.sums.misfit[0, 0, [SQUARES, LOG_VARIANCE]] == pytest.approx([squares, logs], rel=1e-3)


def test_sensitivities_are_right_to_third_order_in_one_long_step():
    program = Program(network_of({"dx": y, "dy": a - x - y}, "xy"), ["x"], ["a"])
    at_rest = Variant(np.array([1.0, 0.0]), np.ones(1))
    run = sweep(program, signals_of([0, 0.3], [0, 0]), at_rest, precision_of(2), np.array([0, 2, 4]))
    assert run.sums.transition[0] == pytest.approx(
        expm(0.3 * np.array([[0, 1, 0], [-1, -1, 1], [0, 0, 0]]))[:2], abs=3e-4
    )
