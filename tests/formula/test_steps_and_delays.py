"""`floor`, `round`, `mod` and `delay`, in the simulator and in the kernel."""

import numpy as np
import pytest

from bgdiag import BgdiagError, Rig
from bgdiag import units as u


def rig_of(formula, unit=""):
    return Rig.from_text(f"""
        parameters: {{T: 0.1 s, volt: 1 V}}
        inputs: {{x: {{between: linear}}}}
        elements: {{y: {{kind: signal, value: "{formula}", suspect: false}}}}
        sensors: {{seen: {{measures: y, unit: "{unit}", noise: 0.01 {unit}}}}}""")


def seen(rig, x, step=0.1):
    """What the simulator gives, once the kernel has been seen to agree."""
    run = rig.simulate({"x": x}, until=(len(x) - 1) * step * u("s"), step=step * u("s"))
    (trace,) = rig.diagnose(run).traces
    assert trace.healthy == pytest.approx(trace.measured, abs=2e-3)
    return run["seen"].magnitude


@pytest.mark.parametrize(
    ("formula", "unit", "expected"),
    [
        ("floor(x)", "", np.floor),
        ("round(x)", "", lambda x: np.floor(x + 0.5)),
        ("mod(x*volt, 2*volt)", "V", lambda x: x % 2),
        ("mod(x, -2)", "", lambda x: x % -2),
        ("floor(x*volt, volt/2)", "V", lambda x: np.floor(2 * x) / 2),
        ("x + floor(2.7) + round(-2.5) + mod(7, 4) + floor(7, 4)", "", lambda x: x + 7),
        ("floor(t/T)", "", lambda x: np.arange(len(x))),
    ],
)
def test_steps(formula, unit, expected):
    x = np.delete(np.arange(-16, 16), 16) / 4
    assert seen(rig_of(formula, unit), x) == pytest.approx(expected(x))


@pytest.mark.parametrize(
    ("formula", "problem"),
    [
        ("floor(volt)", "must be a plain number"),
        ("mod(volt, T)", "one term of mod"),
        ("mod(x, 0)", "no finite value"),
        ("delay(x, volt)", "a dead time is in"),
        ("round(x, 2)", "round takes 1 argument"),
        ("mod(" * 15 + "x" + ", 2)" * 15, "more than 2000 terms"),
    ],
)
def test_mistakes(formula, problem):
    with pytest.raises(BgdiagError, match=problem):
        rig_of(formula)


@pytest.mark.parametrize(("phase", "error"), [(1, 1e-6), (2, 2e-4), (3, 4e-3)])
def test_a_dead_time_is_as_exact_as_stated(phase, error):
    system = rig_of("delay(x, T)").linearize({"x": 0})
    response = system.C @ np.linalg.solve(10j * phase * np.eye(4) - system.A, system.B) + system.D
    assert error / 10 < abs(response[0, 0] - np.exp(-1j * phase)) < error


def test_a_dead_time_starts_at_rest_and_delays():
    t = np.arange(100) * 0.02
    late = seen(rig_of("delay(delay(2*x, T), T)"), 3 - np.cos(4 * t), 0.02)
    assert late == pytest.approx(6 - 2 * np.cos(4 * np.maximum(t - 0.2, 0)), abs=5e-3)


def test_a_dead_time_in_a_loop_is_diagnosed():
    rig = Rig.from_text("""
        inputs: {goal: {}}
        elements:
          line: {kind: signal, value: "delay(goal - z, T)", T: 0.5 s ± 5 %}
          z: {kind: integrator, rate: line/tau, tau: 1 s ± 5 %}
        sensors: {seen: {measures: z, noise: 0.01}}""")
    goal = {"goal": np.arange(301) // 50 % 2}
    run = rig.simulate(goal, until="30 s", step="0.1 s", noise=True, seed=1, faults="line.T, factor=1.6, onset=14")
    best = rig.diagnose(run).to_dict()["faults"][0]["suspects"][0]
    assert (best["component"], best["factor"]) == ("line", pytest.approx(1.6, abs=0.1))
