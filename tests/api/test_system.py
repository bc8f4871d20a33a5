import doctest
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgdiag.api.system
from bgdiag import BgdiagError, System
from tests.circuit.reference import LAWS


def base():
    return System().input("u")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: base().input("u"), "already a component 'u'"),
        (lambda: base().component("y", "u"), "Give a function"),
        (lambda: base().component("y", abs, "U"), "Did you mean 'u'"),
        (lambda: base().component("y", abs, "u", prior=1), "between 0 and 1"),
        (lambda: base().component("y", abs, "u", cost=0), "positive"),
        (lambda: base().component("y", abs, "u", masks="v"), "does not read"),
        (lambda: base().component("y", abs, "u", switch=lambda u: ["v"]), "switch of 'y' names v"),
        (lambda: base().component("y", lambda u: 1 / (u - 1), "u"), "fails on the inputs .*ZeroDivisionError"),
        (lambda: base().component("y", lambda u: 7, "u", values=[0, 1]), "gives 7"),
        (lambda: base().component("y", lambda u: [u], "u"), "hashable"),
        (lambda: base().component("y", abs, "u", levels=["low"]), "each is a number"),
        (lambda: base().component("y", abs, "u", levels=[float("nan")]), "finite numbers"),
        (lambda: base().gate("y", "DFF", "u", initial=2), "cannot start at 2"),
        (lambda: base().component("x", abs, "u").gate("y", "NOT", "x"), r"values=\(0, 1\)"),
        (System, "empty"),
    ],
)
def test_a_mistake_is_named(build, message):
    with pytest.raises(BgdiagError, match=message):
        build().diagnose({"u": 1, "y": 1})


def test_the_example_in_the_docstring():
    assert doctest.testmod(bgdiag.api.system) == (0, 2)


def test_a_reading_within_its_tolerance_confirms():
    system = base().component("y", lambda u: 2 * u, "u", tolerance=0.1)
    assert [system.diagnose({"u": 1, "y": y}).verdict for y in (2.09, 2.11)] == ["healthy", "fault"]


def test_an_accumulator_is_probed_in_the_row_where_it_went_wrong():
    system = base().component("gain", lambda u: 2 * u, "u").delay("before", "sum", initial=0, suspect=False)
    system.component("sum", lambda before, gain: before + gain, "before", "gain")
    result = system.diagnose({"u": [1, 1, 1], "sum": [2, 4, 9]})
    assert (result.focuses, result.next_probe, result.probe_row) == ((("gain", "sum"),), "gain", 3)


def test_check_describes_states_and_loops():
    system = base().gate("p", "NAND", "u", "q").gate("q", "NAND", "u", "p").gate("d", "DFF", "q")
    described = system.check().to_dict()
    assert (described["states"], described["loops"], described["outputs"]) == (["d"], [["p", "q"]], ["d"])
    assert "Loop    p and q" in str(system.check())


wires = st.sampled_from(["u", "v", "g0", "g1", "g2", "g3"])
gates = st.tuples(st.sampled_from(["NAND", "NOR", "AND", "XOR"]), wires, wires)


@given(st.lists(gates, min_size=4, max_size=4), st.lists(st.integers(0, 1), min_size=4, max_size=4))
def test_any_wiring_with_loops_is_healthy_just_in_its_stable_states(wiring, bits):
    system = base().input("v")
    for i, gate in enumerate(wiring):
        system.gate(f"g{i}", *gate)
    log = dict(zip(["u", "v", "g2", "g3"], bits, strict=True))
    states = (log | {"g0": g0, "g1": g1} for g0 in (0, 1) for g1 in (0, 1))
    stable = any(all(s[f"g{i}"] == LAWS[kind]([s[a], s[b]]) for i, (kind, a, b) in enumerate(wiring)) for s in states)
    try:
        result = system.diagnose(log)
    except BgdiagError as error:
        assert "oscillates" in str(error)
        assert not stable
    else:
        assert (result.verdict == "healthy") == stable != bool(result.faults)


def test_circuits_need_no_heavy_library():
    heavy = {"sympy", "pint", "numba", "pandas", "scipy"}
    code = f"import sys, bgdiag.api.system; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_probe_is_not_asked_for_in_a_row_that_is_confirmed():
    system = base().component("gain", lambda u: 2 * u, "u").delay("before", "sum", initial=0)
    system.component("sum", lambda before, gain: before + gain, "before", "gain").component("y", float, "sum")
    assert system.diagnose({"u": [1] * 40, "y": [2 * (row + 1) + (row >= 30) for row in range(40)]}).probe_row == 31
