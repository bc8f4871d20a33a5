import pytest
from hypothesis import given
from hypothesis import strategies as st

from bgdiag.common.errors import BgdiagError
from bgdiag.isolation.focusing import Conflict, cancelled, focus, follow_up
from bgdiag.network.bits import bit_set, members

A, B, C, D, E = (1 << i for i in range(5))
timed_sets = st.dictionaries(st.integers(0, 3), st.integers(1, 63), min_size=1, max_size=3)


def by_definition(conflicts, confirmations, rule, intermittent):
    """The rules on sets of (part, time), one part at a time."""

    def pairs(timed):
        return {(part, time if rule > 2 else 0) for time, parts in timed.items() for part in members(parts)}

    def against(part, conflict):
        def covers(confirmation, time):
            return any(p == part and (t == time if intermittent else t >= time) for p, t in confirmation)

        return min(sum(covers(pairs(b), time) for b in confirmations) for p, time in conflict if p == part)

    def count(part):
        return sum(any(p == part for p, _ in pairs(k)) for k in conflicts)

    focuses = set()
    for conflict in map(pairs, conflicts):
        scores = {part: count(part) for part, _ in conflict if rule in (1, 3) and not against(part, conflict)}
        scores = scores or {part: count(part) - against(part, conflict) for part, _ in conflict}
        focuses.add(frozenset(part for part in scores if scores[part] == max(scores.values())))
    return {bit_set(parts) for parts in focuses if not any(other < parts for other in focuses)}


@given(st.lists(timed_sets, max_size=6), st.lists(timed_sets, max_size=9), st.integers(1, 4), st.booleans())
def test_rules_follow_their_definitions(conflicts, confirmations, rule, intermittent):
    found = focus([Conflict(k) for k in conflicts], confirmations, rule=rule, intermittent=intermittent)
    assert sorted(found) == sorted(by_definition(conflicts, confirmations, rule, intermittent))


def test_a_later_confirmation_cancels_only_a_lasting_fault():
    conflict = Conflict({1: A | B})
    assert cancelled(conflict, [{2: A}]) == A
    assert cancelled(conflict, [{0: A}]) == 0
    assert cancelled(conflict, [{2: A}], intermittent=True) == 0
    assert cancelled(conflict, [{1: A}], intermittent=True) == A


def test_a_confirmation_never_counts_against_an_assumption():
    assert focus([Conflict({0: A | B})], [{0: A | B}], rule=2, assumptions=A) == [A]


def test_an_empty_focus_is_widened_to_the_full_set():
    assert focus([Conflict({0: C}, {0: A | B | C})], [{0: B | C}], rule=1) == [A]


@pytest.mark.parametrize("rule", [1, 2, 3, 4])
def test_monitoring_drops_what_an_earlier_focus_explains(rule):
    conflicts = [Conflict({0: A | B}), Conflict({1: A | B}), Conflict({1: A | C})]
    assert focus(conflicts, [{0: A | C}], rule=rule, monitoring=True) == [B, A | C]


def test_monitoring_narrows_an_earlier_focus():
    assert focus([Conflict({0: A | B}), Conflict({1: B | C})], [], monitoring=True) == [B]


def test_follow_up_finds_the_fault_that_hid_the_first():
    conflicts, confirmations = [Conflict({0: A | B}), Conflict({0: A | C})], [{0: A | B | D | E}, {0: E}]
    assert focus(*follow_up(0, conflicts, confirmations), rule=2) == [D]


def test_an_unknown_rule_is_refused():
    with pytest.raises(BgdiagError, match="1, 2, 3 or 4"):
        focus([], [], rule=5)
