"""Implicit Euler steps of a large rig, by Newton's method with an exact and sparse Jacobian."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from bgdiag.common.arrays import Bools, Floats
from bgdiag.network.roots import NoSolution
from bgdiag.simulation.simulator import Simulator

_CLOSE, _MOST_ITERATIONS = 1e-9, 40


class SparseSteps:
    """Takes implicit steps towards a steady state. `signals` are held, and so are the states that are not `moving`."""

    def __init__(
        self,
        simulator: Simulator,
        parameters: Mapping[str, float],
        time: float,
        signals: Mapping[str, float],
        moving: Bools,
    ) -> None:
        self.program, read = simulator.program(simulator.rates)
        self._rates = self.program.bind(parameters).evaluate
        tangent = simulator.tangent(simulator.rates, simulator.states + read, finite=True)
        self._tangent = tangent.bind(parameters).evaluate
        self._time, self._signals, self._moving = time, [signals[name] for name in read], moving
        self._rows, self._columns = simulator.sparsity().nonzero()
        self._groups = _groups(self._rows.tolist(), self._columns.tolist(), len(moving))
        self._kinds = np.unique([i.unit.text for i in simulator.network.integrators.values()], return_inverse=True)[1]

    def scale(self, state: Floats) -> Floats:
        """The size against which each state's error is judged.

        A nearly empty store takes that of the fullest of its kind.
        """
        fullest = np.zeros(len(state))
        np.maximum.at(fullest, self._kinds, abs(state))
        return np.asarray(abs(state) + 1e-4 * fullest[self._kinds] + 1e-200)

    def __call__(self, before: Floats, step: float) -> Floats:
        def residual(state: Floats) -> Floats:
            return state - before - step * self._moving * self._rates(self._time, state.tolist() + self._signals)

        state = before
        for _ in range(_MOST_ITERATIONS):
            try:
                solve = splu(csc_array(diags_array(np.ones(len(state))) - step * self._jacobian(state))).solve
            except RuntimeError:
                raise NoSolution from None
            change = solve(residual(state))
            scale = self.scale(np.maximum(abs(state), abs(state - change)))
            if np.all(abs(change) <= _CLOSE * scale):
                return np.asarray(state - change)
            # A whole step takes a root law's argument across zero to its mirror image, and half of it to zero.
            shares = (1.0, 0.5, 0.1)
            left = [np.linalg.norm(solve(residual(state - share * change)) / scale) for share in shares]
            state = state - shares[int(np.argmin(np.nan_to_num(left, nan=np.inf)))] * change
        raise NoSolution

    def _jacobian(self, state: Floats) -> csc_array:
        leaves, held = state.tolist() + self._signals, [0.0] * len(self._signals)
        seeds = np.equal.outer(np.arange(self._groups.max() + 1), self._groups).astype(float).tolist()
        slopes = np.array([self._tangent(self._time, leaves + seed + held) for seed in seeds]) * self._moving
        entries = slopes[self._groups[self._columns], self._rows]
        return csc_array((entries, (self._rows, self._columns)), shape=(len(state), len(state)))


def _groups(rows: Sequence[int], columns: Sequence[int], size: int) -> np.ndarray:
    """Columns that share no row are found by one derivative (Curtis, Powell and Reid, 1974)."""
    rows_of: list[list[int]] = [[] for _ in range(size)]
    for row, column in zip(rows, columns, strict=True):
        rows_of[column].append(row)
    taken: list[set[int]] = [set() for _ in range(size)]
    groups = []
    for own in rows_of:
        used = set().union(*(taken[row] for row in own))
        groups.append(min(set(range(len(used) + 1)) - used))
        for row in own:
            taken[row].add(groups[-1])
    return np.array(groups)
