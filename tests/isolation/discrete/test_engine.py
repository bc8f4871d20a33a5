import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgdiag import System
from bgdiag.isolation.discrete import engine, search, trials
from tests.circuit.reference import FAULTS, Circuit, circuits, listed, probe_to_the_end
from tests.conftest import ROOT

seeds = st.integers(0, 10**6)


def break_some(circuit, rng, most):
    return {gate: rng.choice(list(FAULTS.values())) for gate in rng.sample(list(circuit.gates), rng.randint(1, most))}


def with_gaps(log, rng, circuit):
    return [{w: bit for w, bit in row.items() if w == circuit.outputs[0] or rng.random() > 0.15} for row in log]


def assert_matches_brute_force(circuit, log, as_functions=False):
    smallest = circuit.smallest_explanations(log)
    result = circuit.system(as_functions=as_functions).diagnose(log)
    assert result.verdict == ("fault" if smallest[0] else "healthy")
    assert len(result.faults) == len(smallest[0])
    assert listed(result) == set().union(*smallest)
    assert (result.next_probe is not None) >= (len(smallest) > 1)
    for fault in result.faults:
        assert sum(suspect.probability for suspect in fault.suspects) == pytest.approx(1)


@settings(max_examples=150)
@given(circuits(), seeds, st.integers(1, 4), st.booleans(), st.booleans())
def test_suspects_are_those_of_brute_force(circuit, seed, rows, gaps, as_functions):
    rng = random.Random(seed)
    log = circuit.visible(circuit.run(rng, rows, break_some(circuit, rng, 3)))
    assert_matches_brute_force(circuit, with_gaps(log, rng, circuit) if gaps else log, as_functions)


@settings(max_examples=80)
@given(circuits(flip_flops=2), seeds, st.booleans())
def test_suspects_behind_flip_flops_are_those_of_brute_force(circuit, seed, gaps):
    rng = random.Random(seed)
    log = circuit.visible(circuit.run(rng, 6, break_some(circuit, rng, 2)))
    assert_matches_brute_force(circuit, with_gaps(log, rng, circuit) if gaps else log)


def test_a_probe_is_named_though_an_unknown_starting_state_makes_one_reading_useless():
    gates = {"g0": ("BUFF", ["q1"]), "g1": ("XNOR", ["g0", "q1", "a"]), "g2": ("AND", ["g1", "g1"])}
    gates |= {"g3": ("AND", ["g2", "g2"]), "g4": ("AND", ["g3", "g3"]), "g5": ("BUFF", ["g4"])}
    circuit = Circuit(["a", "b", "c"], ["g1", "g5", "q0"], gates | {"q0": ("DFF", ["g1"]), "q1": ("DFF", ["g0"])})
    rng = random.Random(0)
    assert_matches_brute_force(circuit, circuit.visible(circuit.run(rng, 6, break_some(circuit, rng, 2))))


@given(circuits(), seeds, st.integers(1, 3))
def test_probing_ends_on_gates_that_explain_all_and_proves_several(circuit, seed, rows):
    rng = random.Random(seed)
    faults = break_some(circuit, rng, 3)
    truth = circuit.run(rng, rows, faults)
    result, _ = probe_to_the_end(circuit.system(), circuit.visible(truth), truth, whole_columns=False)
    assert all(len(fault.suspects) == 1 for fault in result.faults)
    assert circuit.explains(sorted(listed(result)), circuit.visible(truth))
    if len(faults) == 1 or len(result.faults) > 1:
        assert listed(result) <= set(faults)


@settings(max_examples=60)
@given(circuits(), seeds, st.integers(1, 4))
def test_the_rules_alone_end_on_broken_gates(circuit, seed, rule):
    rng = random.Random(seed)
    faults = break_some(circuit, rng, 3)
    (truth,) = circuit.run(rng, 1, faults)
    (log,) = circuit.visible([truth])
    system = circuit.system().input("endless")  # a wire without listed values rules out exact simulation
    while (result := system.diagnose(log, rule=rule)).next_probe:
        log[result.next_probe] = truth[result.next_probe]
    assert listed(result) <= set(faults)
    assert bool(result.faults) != circuit.explains([], [log])


@settings(max_examples=15)
@given(circuits(flip_flops=3), seeds)
def test_without_room_for_the_unknowns_no_gate_is_wrongly_ruled_out(circuit, seed):
    rng = random.Random(seed)
    faults = break_some(circuit, rng, 1)
    log = with_gaps(circuit.visible(circuit.run(rng, 20, faults)), rng, circuit)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trials, "_FEWEST_LANES", 4)
        patch.setattr(trials, "_MOST_LANES", 4)
        result = circuit.system().diagnose(log)
        assert result.verdict == "healthy" or set(faults) <= listed(result)
        assert circuit.system().diagnose(circuit.visible(circuit.run(rng, 20, {}))).verdict == "healthy"


@pytest.fixture(scope="module")
def adder():
    path = ROOT / "models" / "adder.bench"
    return Circuit.read(path), System.load(path)


def test_probabilities_mean_what_they_say(adder):
    circuit, system = adder
    rng, said, right = random.Random(1), [], []
    while len(said) < 250:
        faults = break_some(circuit, rng, 1)
        result = system.diagnose(circuit.visible(circuit.run(rng, 5, faults)))
        if result.faults and result.faults[0].suspects[1:]:
            said.append(result.faults[0].suspects[0].probability)
            right.append(result.faults[0].suspects[0].component in faults)
    assert sum(right) / len(right) == pytest.approx(sum(said) / len(said), abs=0.08)


def test_a_search_that_is_cut_short_says_so_and_still_ends_right(adder, monkeypatch):
    circuit, system = adder
    monkeypatch.setattr(search, "_GENERATION", 2)
    faults = dict.fromkeys(["half0", "half1"], FAULTS["inverting"])
    truth = [circuit.row(dict.fromkeys(circuit.inputs, 0), faults)]
    result = system.diagnose(circuit.visible(truth))
    assert "may be incomplete" in result.warnings[0]
    assert listed(result) == set().union(*circuit.smallest_explanations(circuit.visible(truth)))
    assert listed(probe_to_the_end(system, circuit.visible(truth), truth)[0]) == set(faults)


def test_over_budget_the_rules_take_over_and_say_so(adder, monkeypatch):
    circuit, system = adder
    monkeypatch.setattr(engine, "_BUDGET", 0)
    monkeypatch.setattr(engine, "_BUDGET_IN_RUNS", 0)
    truth = circuit.run(random.Random(0), 1, {"half1": FAULTS["inverting"]})
    result, _ = probe_to_the_end(system, circuit.visible(truth), truth)
    assert listed(result) == {"half1"}
    assert "focusing rules" in result.warnings[0]


@pytest.mark.parametrize(("since", "course"), [(0, "constant"), (100, "abrupt")])
def test_the_mode_and_the_time_of_a_failure(adder, since, course):
    circuit, system = adder
    truth = circuit.run(random.Random(2), 200, {"half1": FAULTS["stuck at 0"]}, since=since)
    (fault,) = system.diagnose(circuit.visible(truth)).faults
    assert (fault.suspects[0].component, fault.course) == ("half1", course)
    assert fault.reasons == ("half1 behaves as if stuck at 0.",)
    assert fault.row is None if since == 0 else since < fault.row < since + 10


def test_a_glitch_is_intermittent(adder):
    circuit, system = adder
    log = circuit.visible(circuit.run(random.Random(3), 60, {}))
    log[20]["sum0"] ^= 1
    result = system.diagnose(log)
    assert (result.faults[0].course, result.faults[0].row, result.probe_row) == ("intermittent", 21, 21)


def test_priors_and_costs_steer():
    def chain(**special):
        system = System().input("g0")
        for i in range(1, 9):
            system.gate(f"g{i}", "BUFF", f"g{i - 1}", **special.get(f"g{i}", {}))
        return system.diagnose({"g0": 0, "g8": 1})

    assert chain().next_probe == "g4"
    assert chain(g4={"cost": 10}, g3={"cost": None}).next_probe == "g5"
    likely = chain(g1={"prior": 7e-4})
    assert (likely.next_probe, likely.faults[0].suspects[0].probability) == ("g1", pytest.approx(0.5, abs=1e-3))
    assert "g2" not in listed(chain(g2={"suspect": False}))


@pytest.mark.parametrize("values", [(), (0, 1)])
def test_a_conflict_among_trusted_parts_means_that_the_model_does_not_fit(values):
    system = System().input("u", values=values).component("y", int, "u", values=values, suspect=False)
    result = system.diagnose({"u": 0, "y": 1})
    assert (result.verdict, result.faults, result.model_fits) == ("fault", (), False)


def test_wires_with_more_than_two_values():
    light = System().input("step", values=range(3)).delay("was", "phase")
    light.component("phase", lambda was, step: (was + step) % 3, "was", "step", values=range(3))
    light.component("lamp", ["red", "amber", "green"].__getitem__, "phase", values=["red", "amber", "green"])
    assert light.diagnose({"step": [1, 1, 2], "lamp": ["green", "red", "green"]}).verdict == "healthy"
    result = light.diagnose({"step": [1, 1, 1, 1], "lamp": ["red", "amber", "red", "amber"]})
    assert listed(result) == {"was", "phase", "lamp"}


def test_a_broken_gate_is_found_from_clock_cycles(shared):
    path, cycles, cases = shared / "circuits" / "as_distributed" / "s27.bench", 60, 8
    circuit, system, rng = Circuit.read(path), System.load(path), random.Random(4)
    assert system.diagnose(circuit.visible(circuit.run(rng, cycles, {}))).verdict == "healthy"
    found = 0
    for _ in range(4 * cases):
        faults = break_some(circuit, rng, 1)
        truth = circuit.run(rng, cycles, faults)
        result, _ = probe_to_the_end(system, circuit.visible(truth), truth)
        assert result.verdict == "healthy" or listed(result) == set(faults)
        found += bool(result.faults)
        if found == cases:
            break
    assert found == cases
