"""The examples of N. Roos, Efficient Model Based Diagnosis, with its sets and focuses."""

import math

import pytest

from bgdiag import BgdiagError, System
from tests.circuit.reference import listed


def same(value):
    return value


def focuses(result):
    return {frozenset(focus) for focus in result.focuses}


def sets(*names):
    return {frozenset(group.split()) for group in names}


def generators():
    def suppliers(a, b):
        return [[name] for name, volts in (("a", a), ("b", b)) if volts == max(a, b)]

    system = System().input("on")
    system.component("a", lambda on: 12 * on, "on").component("b", lambda on: 12 * on, "on")
    system.component("c", max, "a", "b", switch=suppliers)
    system.component("d", lambda volts: volts > 0, "b", masks=["b"])
    return system.component("e", lambda volts: 100 * volts, "b")


def test_generators_have_the_papers_sets():
    found = {name: dependency for name, (dependency,) in generators().dependencies({"on": 1}).items()}
    assert found["c"].sets() == sets("a c", "b c")
    assert found["c"].focused == found["c"].mask_free == {"c"}
    assert (found["d"].focused, found["d"].mask_free) == ({"b", "d"}, {"d"})
    assert found["e"].full == found["e"].focused == found["e"].mask_free == {"b", "e"}


@pytest.mark.parametrize("rule", [1, 2, 3, 4])
@pytest.mark.parametrize(("c", "d", "expected"), [(12, True, ["b e"]), (12, False, ["b"]), (0, False, ["b", "c"])])
def test_generators_have_the_papers_focuses(rule, c, d, expected):
    assert focuses(generators().diagnose({"on": 1, "c": c, "d": d, "e": 0}, rule=rule)) == sets(*expected)


def test_probing_mends_the_focus_that_is_too_narrow():
    truth, log = {"a": 0, "b": 0}, {"on": 1, "c": 0, "d": False, "e": 0}
    while (result := generators().diagnose(log)).next_probe:
        log[result.next_probe] = truth[result.next_probe]
    assert listed(result) == {"a", "b"}


def test_full_adder():
    adder = System().input("a").input("b").input("carry")
    adder.gate("and1", "AND", "a", "b").gate("xor1", "XOR", "a", "b").gate("and2", "AND", "xor1", "carry")
    adder.gate("xor2", "XOR", "xor1", "carry").gate("or1", "OR", "and1", "and2")
    log = {"a": 1, "b": 0, "carry": 1, "xor2": 0, "or1": 0}
    assert {name: (d.value, d.focused) for name, (d,) in adder.dependencies(log).items()} == {
        "and1": (0, {"and1"}),
        "xor1": (1, {"xor1"}),
        "and2": (1, {"and2", "xor1"}),
        "xor2": (0, {"xor1", "xor2"}),
        "or1": (1, {"or1", "and2", "xor1"}),
    }
    result = adder.diagnose(log, rule=2)
    assert (focuses(result), result.next_probe, result.cleared) == (sets("and2 or1"), "and2", ("xor1",))


def delayed():
    system = System().input("u").component("a", same, "u").component("b", same, "u").delay("c", "a")
    return system.component("d", lambda a, b: a + b, "a", "b")


@pytest.mark.parametrize("intermittent", [False, True])
@pytest.mark.parametrize("rule", [3, 4])
def test_a_delayed_confirmation_cancels(rule, intermittent):
    log = {"u": [1, 2], "d": [5, None], "c": [None, 1]}
    result = delayed().diagnose(log, rule=rule, intermittent=intermittent)
    assert (focuses(result), result.cleared) == (sets("b d"), ("a",))


def test_a_confirmation_at_another_time_cancels_only_what_is_later_and_lasting():
    later = {"u": [1, 2, 3], "d": [5, None, None], "c": [None, None, 2]}
    earlier = {"u": [1, 2], "d": [None, 5], "c": [None, 1]}
    assert focuses(delayed().diagnose(later)) == sets("b d")
    assert focuses(delayed().diagnose(later, intermittent=True)) == sets("a b d")
    assert focuses(delayed().diagnose(earlier)) == sets("a b d")


def flip_flop():
    system = System().input("D").input("S").input("E").gate("inv1", "NOT", "D")
    system.gate("nand2", "NAND", "D", "S").gate("nand3", "NAND", "inv1", "S")
    system.gate("nand4", "NAND", "nand2", "nand5").gate("nand5", "NAND", "nand3", "nand4")
    return system.gate("and6", "AND", "nand4", "E").gate("and7", "AND", "nand5", "E")


def test_flip_flop():
    log = {"D": 0, "S": 0, "E": 1, "and6": 0, "and7": 0}
    found = {name: {d.value: d.focused for d in ds} for name, ds in flip_flop().dependencies(log).items()}
    assert found["nand4"] == {1: {"nand5 = 0", "nand4"}, 0: {"nand5 = 1", "nand2", "nand4"}}
    assert found["nand5"] == {0: {"nand5 = 0"}, 1: {"nand5 = 1"}}
    assert found["and6"] == {1: {"nand5 = 0", "nand4", "and6"}, 0: {"nand5 = 1", "nand2", "nand4", "and6"}}
    assert found["and7"] == {0: {"nand5 = 0", "and7"}, 1: {"nand5 = 1", "and7"}}
    result = flip_flop().diagnose(log, rule=2)
    assert (result.focuses, result.assumptions, result.next_probe) == ((), ("nand5 = 0", "nand5 = 1"), "nand5")
    result = flip_flop().diagnose(log, readings={"nand5": 1}, rule=2)
    assert (focuses(result), listed(result), result.next_probe) == (sets("and7"), {"and7"}, None)


def test_a_flip_flop_remembers():
    log = {"D": [1, 0, 0], "S": [1, 0, 0], "E": [1, 1, 1], "and6": [1, 1, 1], "and7": [0, 0, 0]}
    assert flip_flop().diagnose(log).verdict == "healthy"
    (held,) = flip_flop().dependencies(log)["nand4"]
    assert held.focused >= {"nand2", "nand3", "nand4", "nand5"}
    forgets = flip_flop().diagnose(log | {"and6": [1, 1, 0], "and7": [0, 0, 1]})
    assert listed(forgets) == {"nand3", "nand4", "nand5"}


def fork():
    system = System().input("u").component("a", same, "u")
    return system.component("b", lambda a: a + 1, "a").component("c", lambda a: a + 1, "a")


def test_fork():
    assert focuses(fork().diagnose({"u": 1, "b": 7, "c": 8})) == sets("a")
    assert focuses(fork().diagnose({"u": 1, "b": 7, "c": 2})) == sets("b")
    result = fork().diagnose({"u": [1, 1], "b": [7, 7], "c": [2, 8]})
    assert focuses(result) == sets("b", "a c")
    assert [(fault.course, fault.row) for fault in result.faults] == [("constant", None), ("abrupt", 2)]


def test_three_bulbs():
    system, wire = System().input("on").component("supply", same, "on"), "supply"
    for i in "123":
        system.component(f"w{i}", same, wire).component(f"B{i}", same, wire := f"w{i}")
    result = system.diagnose({"on": 1, "B1": 0, "B2": 0, "B3": 1}, rule=1)
    assert focuses(result) == sets("B1", "B2")
    assert [[s.component for s in fault.suspects] for fault in result.faults] == [["B1"], ["B2"]]


def algebraic_loop(**options):
    """x = tanh(3 y + u) and y = x have stable solutions near -1 and 1."""
    system = System().input("u", values=[0, 5])
    system.component("x", lambda y, u: math.tanh(3 * y + u), "y", "u", levels=options.get("levels", ()))
    system.component("y", same, "x", **options)
    return system.component("z", lambda y: 10 * y, "y", levels=[10 * v for v in options.get("levels", ())])


LEVELS = [-1, -0.6, -0.2, 0.2, 0.6, 1]


@pytest.mark.parametrize("levels", [LEVELS, ()])
@pytest.mark.parametrize("before", [-0.2, 0.2])
def test_the_previous_state_of_a_loop_decides(levels, before):
    system = algebraic_loop(levels=levels, initial=before)
    (z,) = system.dependencies({"u": 0})["z"]
    assert z.value == pytest.approx(math.copysign(10, before), rel=0.01)
    assert z.focused == {"x", "y", "z"}
    assert system.diagnose({"u": 0, "z": z.value}).verdict == "healthy"
    assert system.diagnose({"u": 0, "z": -z.value}).verdict == "fault"


def test_without_a_previous_state_each_solution_is_assumed():
    system = algebraic_loop(levels=LEVELS)
    found = {z.value: z.focused for z in system.dependencies({"u": 0})["z"]}
    assert found == {-10: {"y = -1.0", "z"}, 10: {"y = 1.0", "z"}}
    assert [system.diagnose({"u": 0, "z": z}).verdict for z in (-9.9, 9.9, 2)] == ["healthy", "healthy", "fault"]
    assert system.diagnose({"u": [0, 0], "z": [-10, 10]}).verdict == "fault"
    assert system.diagnose({"u": [0, 5, 0], "z": [-10, 10, 10]}).verdict == "healthy"


def test_a_continuous_loop_with_no_state_and_no_levels_says_that_it_checked_nothing():
    assert "not checked" in algebraic_loop().diagnose({"u": 0, "z": 3}).warnings[0]


@pytest.mark.parametrize("enable", [[1], [0, 1]])
@pytest.mark.parametrize("measured", ["y", "c"])
def test_a_loop_that_oscillates_is_named(enable, measured):
    ring = System().input("on").gate("a", "NAND", "on", "c").gate("b", "NOT", "a").gate("c", "NOT", "b")
    with pytest.raises(BgdiagError, match=f"a, b and c oscillates in row {len(enable)}"):
        ring.gate("y", "BUFF", "c").diagnose({"on": enable, measured: [1] * len(enable)})


def test_a_race_may_end_either_way():
    latch = System().input("s").input("r").gate("q", "NAND", "s", "p").gate("p", "NAND", "r", "q")
    for q in (0, 1):
        assert latch.diagnose({"s": [0, 1], "r": [0, 1], "q": [1, q], "p": [1, 1 - q]}).verdict == "healthy"


def test_an_unknown_input_is_assumed_and_can_be_the_focus():
    system = System().input("u", values=[1, 2]).component("b", same, "u").component("c", same, "u")
    assert system.diagnose({"b": 2, "c": 2}).verdict == "healthy"
    result = system.diagnose({"b": 1, "c": 2})
    assert (result.assumptions, result.next_probe, listed(result)) == (("u = 1", "u = 2"), "u", {"b", "c"})
    assert focuses(system.diagnose({"b": 1, "c": 2}, readings={"u": 1})) == sets("c")


def test_the_follow_up_finds_the_fault_that_hides_another():
    system = System().input("u").gate("a", "BUFF", "u").gate("b", "BUFF", "a").gate("c", "BUFF", "a")
    system.gate("m", "BUFF", "a").gate("d", "BUFF", "m")
    result = system.diagnose({"u": 1, "b": 0, "c": 0, "d": 1}, rule=2, assume_broken="a")
    assert focuses(result) == sets("a", "m d")
    assert [{s.component for s in fault.suspects} for fault in result.faults] == [{"a"}, {"m", "d"}]
