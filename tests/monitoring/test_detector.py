import pytest

from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.monitoring.detector import has_switched
from tests.ladder import rig


@pytest.mark.parametrize(
    ("edges", "switched"),
    [
        ((101, 140, 141, 203), False),
        ((100, 200), False),
        ((100, 200, 300), True),
        ((100, 200, 300, 400), True),
        ((100, 140, 141, 200, 300), True),
    ],
)
def test_a_new_edge_is_seen_though_the_fit_drops_a_needless_pause(edges, switched):
    mode = rig().network.parts["r1"].modes[0]
    old, new = (Change("r1", mode, Shape("intermittent", e), 1.0) for e in ((100, 140, 141, 200), edges))
    assert has_switched(old, new) == switched
