import numpy as np
import pytest

from bgdiag import BgdiagError, Injection

MODEL = """
inputs: {v: {unit: V, noise: 0.1 V}}
elements:
  supply: {kind: Se, effort: v}
  wire: {kind: 1, suspect: true}
  node: {kind: 0, suspect: true}
  r: {kind: R, value: 2 ohm ± 10 %}
  probe: {kind: signal, value: k*r.f + zero, k: 10 K/A, zero: 0 degC, suspect: false}
bonds: ["supply -> node -> wire -> r"]
sensors:
  i: {measures: supply.f, unit: A, noise: 10 mA}
  temperature: {measures: probe, unit: degC, noise: 0.1 degC, accuracy: 1 K}
"""


@pytest.fixture
def run(rig):
    made = rig(MODEL)
    return lambda *faults, **options: made.simulate(
        {"v": "4 V"}, faults=faults, **{"until": "4 s", "step": "1 s"} | options
    )


@pytest.mark.parametrize(
    ("fault", "sensor", "readings"),
    [
        ("r.value, factor=2, onset=2", "i", [2, 2, 1, 1, 1]),
        ("r, value=1 ohm", "i", [4, 4, 4, 4, 4]),
        ("r, factor=2, onset=1 s, duration=2 s", "i", [2, 1, 1, 2, 2]),
        ("supply.gain, factor=0.5, onset=2, course=gradual", "i", [2, 2, 2, 1.5, 1]),
        ("supply, factor=0, onset=1, course=gradual, duration=2", "i", [2, 2, 1, 0, 0]),
        ("supply, factor=50 %, onset=1, course=intermittent, duration=1", "i", [2, 1, 2, 1, 1]),
        ("node.leak, value=0.25 A/V, onset=3", "i", [2, 2, 2, 3, 3]),
        ("node.leak, value=0.25 A/V^0.5, onset=3", "i", [2, 2, 2, 2.5, 2.5]),
        ("node, value=100 mA, onset=3", "i", [2, 2, 2, 2.1, 2.1]),
        ("node.root_leak, value=100 mA, onset=3", "i", [2, 2, 2, 2.1, 2.1]),
        ("wire.resistance, value=6 ohm, onset=3", "i", [2, 2, 2, 0.5, 0.5]),
        ("temperature.bias, value=2 degC, onset=3", "temperature", [20, 20, 20, 22, 22]),
        ("temperature.gain, factor=1.5, onset=3", "temperature", [20, 20, 20, 30, 30]),
        ("temperature.stuck, value=5 degC, onset=3", "temperature", [20, 20, 20, 5, 5]),
        (Injection("i.bias", value="-1 A", onset="3 s"), "i", [2, 2, 2, 1, 1]),
    ],
)
def test_each_fault_mode(run, fault, sensor, readings):
    np.testing.assert_allclose(run(fault)[sensor].m, readings, atol=1e-9)


def test_a_sensor_sticks_at_what_it_read_with_or_without_noise(run):
    sinking = "supply, factor=0, course=gradual"
    assert run(sinking, "i.stuck, onset=2")["i"].m == pytest.approx([2, 1.5, 1, 1, 1])
    assert np.ptp(run(sinking, "i.stuck, onset=2, noisy=false", noise=True, seed=0)["i"].m[2:]) == 0
    assert np.ptp(run(sinking, "i.stuck, onset=2", noise=True, seed=0)["i"].m[2:]) > 0


@pytest.mark.parametrize("fault", ["r.unknown", "i.unknown, value=1 A", "node.unknown, value=1 A"])
def test_an_unknown_fault_wanders(run, fault):
    current = run(f"{fault}, onset=2", step="0.01 s", seed=0)["i"].m
    assert np.all(current[:201] == 2)
    assert np.count_nonzero(np.diff(np.sign(np.diff(current[200:])))) > 5


def test_noise_is_as_stated_and_only_in_the_log(run):
    noisy = run(noise=True, seed=1, step="1 ms")
    assert [noisy[name].m.std() for name in ("v", "i", "temperature")] == pytest.approx([0.1, 0.01, 0.1], rel=0.05)
    assert np.all(noisy["r.f"].m == 2)
    assert abs(np.corrcoef(noisy["v"].m, noisy["i"].m)[0, 1]) < 0.06


def test_a_seed_gives_the_same_unit_and_noise_with_and_without_a_fault(run):
    options = {"noise": True, "vary": True, "seed": 3}
    assert np.array_equal(run(**options)["i"].m[:3], run("r.unknown, onset=3", **options)["i"].m[:3])
    assert not np.array_equal(run(**options)["i"].m, run(**options | {"seed": 4})["i"].m)


def test_units_are_drawn_over_their_tolerances(run):
    runs = [run(vary=True, seed=seed) for seed in range(60)]
    resistance = np.array([r.parameters["r.value"].m_as("ohm") for r in runs])
    assert 1.8 <= resistance.min() < 1.85 and 2.15 < resistance.max() <= 2.2
    assert [r["i"].m[0] for r in runs] == pytest.approx(4 / resistance)
    assert 0.8 < np.max(abs(np.array([r["temperature"].m[0] for r in runs]) - 40 / resistance)) <= 1


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("suply, factor=2", "Did you mean 'supply'"),
        ("probe.k, factor=2", "no suspect"),
        ("i, factor=2", "i.bias, i.gain, i.stuck, i.drift or i.unknown"),
        ("r", "needs a factor or a value"),
        ("node.leak, factor=2", "needs a value"),
        ("node.leak, value=-1 A", "cannot be negative"),
        ("r, value=2 V", "cannot be converted"),
        ("r, factor=2, onset=9", "outside the run"),
        ("r, factor=0,5", "cannot read '5'"),
        ("r, factor=2, course=slow", "no course 'slow'"),
        ("r, factor=2, course=intermittent, duration=0", "too short"),
        ("r, factor=0", "the law of r divides by zero"),
    ],
)
def test_a_fault_that_makes_no_sense(run, fault, message):
    with pytest.raises(BgdiagError, match=message):
        run(fault)
