import pytest

from bgdiag.isolation.probing import Probe, best_probe, chance_of_fault, confirmation_bounds, entropy, splitting


def along_a_chain(**options):
    return [splitting(str(n), 0xFF, (1 << n) - 1, (1 << n) - 1, **options) for n in range(1, 9)]


def test_halving_picks_the_middle():
    assert best_probe(along_a_chain()) == "4"


def test_priors_move_the_probe_to_the_likely_part():
    assert best_probe(along_a_chain(priors=[7e-18] + [1e-18] * 7)) == "1"


def test_tiny_priors_are_not_rounded_away():
    assert chance_of_fault(0b111, [1e-18] * 3) == pytest.approx(3e-18, rel=1e-12, abs=0)
    assert chance_of_fault(0b11, [0.5, 0.5]) == pytest.approx(0.75)
    assert chance_of_fault(0b11, [1.0, 0.5]) == 1


def test_parts_that_may_be_masked_lie_between_the_bounds():
    assert confirmation_bounds(0b1111, 0b0111, 0b0001) == (0.25, 0.75)
    assert best_probe([splitting("masked", 0b1111, 0b0111, 0b0001), splitting("clear", 0b1111, 0b11, 0b11)]) == "clear"


def test_cost_is_weighed():
    assert best_probe([Probe("dear", (1, 1), cost=3), Probe("cheap", (1, 3))]) == "cheap"


def test_no_probe_where_none_helps():
    coin = Probe("coin", (1, 1), ambiguity=1)
    assert best_probe([Probe("certain", (1, 0)), coin]) is None


def test_a_noisy_probe_tells_what_a_binary_channel_carries():
    assert Probe("p", (1, 1), ambiguity=entropy((0.89, 0.11))).information == pytest.approx(0.5, abs=1e-3)
