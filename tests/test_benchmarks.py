"""The benchmarks that reach inside the package still run, at their smallest."""

import pytest

from benchmarks import focusing


@pytest.mark.parametrize("focused", [True, False])
def test_the_drain_is_found_with_focusing_and_without(focused):
    assert focusing.timed(3, focused)[1]
