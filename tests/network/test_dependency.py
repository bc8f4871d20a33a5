import random
from itertools import combinations, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bgdiag import BgdiagError, System
from tests.circuit.reference import FAULTS, LAWS, circuits


def derives(circuit, gates, name, readings):
    """Whether the laws of these gates fix a wire, one gate at a time (Definition 1 of the paper)."""

    def output(gate):
        if gate not in gates:
            return {0, 1}
        kind, inputs = circuit.gates[gate]
        choices = [{readings[wire]} if wire in readings else output(wire) for wire in inputs]
        return {int(LAWS[kind](bits)) for bits in product(*choices)}

    return len(output(name)) == 1


@given(circuits(), st.integers(0, 99), st.booleans())
def test_sets_against_brute_force(circuit, seed, as_functions):
    (truth,) = circuit.run(random.Random(seed), 1, {})
    (readings,) = circuit.visible([truth])
    found = circuit.system(as_functions=as_functions).dependencies(readings)
    for name in circuit.outputs:
        subsets = (frozenset(c) for n in range(len(circuit.gates)) for c in combinations(circuit.gates, n + 1))
        enough = [gates for gates in subsets if derives(circuit, gates, name, readings)]
        least = {gates for gates in enough if not any(other < gates for other in enough)}
        cut = {wire: FAULTS[f"stuck at {truth[wire]}"] for wire in circuit.outputs if wire != name}
        showing = {g for g in circuit.gates if circuit.row(truth, {g: FAULTS["inverting"]} | cut)[name] != truth[name]}
        (dependency,) = found[name]
        assert dependency.value == truth[name]
        assert dependency.sets() == least
        assert dependency.focused == frozenset.intersection(*least)
        assert dependency.full >= frozenset.union(*least)
        assert {name} <= dependency.mask_free <= showing <= dependency.focused


def test_paths_that_reconverge_mask_a_fault():
    system = System().input("x").gate("a", "BUFF", "x").gate("b", "NOT", "a").gate("y", "XOR", "a", "b")
    (y,) = system.dependencies({"x": 1})["y"]
    assert (y.focused, y.mask_free) == ({"a", "b", "y"}, {"b", "y"})


def doubling(stages):
    """Either branch of each stage suffices, so the last wire has 2^stages dependency sets."""
    system = System().input("y0")
    for i in range(stages):
        system.gate(f"p{i}", "BUFF", f"y{i}").gate(f"q{i}", "BUFF", f"y{i}").gate(f"y{i + 1}", "OR", f"p{i}", f"q{i}")
    return system


def test_exponentially_many_sets_have_a_focused_set_that_is_found_without_listing_them():
    assert len(doubling(6).dependencies({"y0": 1})["y6"][0].sets()) == 2**6
    (last,) = doubling(200).dependencies({"y0": 1})["y200"]
    assert last.focused == {f"y{i}" for i in range(1, 201)}
    with pytest.raises(BgdiagError, match="focused set"):
        last.sets()


def test_what_lies_beyond_the_horizon_stays_in_the_focused_set():
    system = System().input("x").gate("source", "BUFF", "x")
    for i in range(30):
        system.delay(f"d{i}", f"d{i - 1}" if i else "source", initial=0)
    (last,) = system.dependencies({"x": [1] * 40})["d29"]
    assert last.focused == {"source", *(f"d{i}" for i in range(30))}
