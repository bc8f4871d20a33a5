"""Rows put in order of time."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bgdiag.common.record import Note
from bgdiag.monitoring.clock import RESTARTS, Clock


def runs_of(times, values=None, piece=1000):
    """The times that are passed on, as a list for each run between restarts."""
    rows = np.column_stack([times, times if values is None else values]).astype(float)
    clock, runs = Clock(longest_gap=100), [np.zeros((0, 2))]
    for first in range(0, len(rows), piece):
        for item in clock.sort(rows[first : first + piece], lambda: runs[-1][-10:]):
            if isinstance(item, Note) and item.kind in RESTARTS:
                runs.append(np.zeros((0, 2)))
            elif isinstance(item, np.ndarray):
                runs[-1] = np.concatenate([runs[-1], item])
    return [run[:, 0].tolist() for run in runs]


def test_one_wild_time_is_skipped():
    for wild in (1e9, 35, 2.5, -1):
        assert runs_of([*range(20), wild, *range(21, 30)]) == [[*range(20), *range(21, 30)]]
    assert runs_of([1e9, *range(10)]) == [[*range(10)]]


def test_a_short_gap_is_bridged_and_a_long_one_is_not():
    assert runs_of([*range(20), *range(50, 60)]) == [[*range(20), *range(50, 60)]]
    assert runs_of([*range(20), *range(500, 510)]) == [[*range(20)], [*range(500, 510)]]


def test_rows_that_come_again_are_skipped_but_a_clock_that_starts_again_is_followed():
    assert runs_of([*range(40), *range(60)]) == runs_of([*range(40), *range(35, 60)]) == [[*range(60)]]
    assert runs_of([*range(40), *range(60)], range(100)) == [[*range(40)], [*range(60)]]


@given(st.lists(st.integers(-5, 300), min_size=1, max_size=60), st.integers(1, 7))
def test_time_never_runs_backwards_within_a_run(times, piece):
    assert all(run == sorted(run) for run in runs_of([*range(8), *times], piece=piece))
