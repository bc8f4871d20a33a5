"""The cost of every hypothesis near a fit, from that fit's block sums alone: no further simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import Fit, deviations
from bgdiag.estimation.hypothesis import Change, Hypothesis, stretch_of
from bgdiag.estimation.least_squares import best_step
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.responses import backward, forward, pulse_products

_NEARLY_NOTHING = 0.01  # as a factor


@dataclass(frozen=True)
class Pulses:
    """The same terms as a quadratic's, for parameters that move in each block on their own."""

    hessian: Floats  # by parameter, block and block; for pairs, by two parameters and two blocks
    cross: Floats  # by parameter, block and unknown
    descent: Floats  # by parameter and block


class Quadratic:
    """cost(x) = cost - 2 descent·x + x·hessian·x, with the fit's faults replaced by `changes`.

    The unknowns x are steps of the starting state, the assumed parameters, the faults' sizes, and each jump's
    place between its two rows.
    """

    def __init__(self, fit: Fit, changes: Sequence[Change] | None = None) -> None:
        likelihood, hypothesis, sums = fit.likelihood, fit.hypothesis, fit.sums
        self.fit, self.changes = fit, hypothesis.changes if changes is None else tuple(changes)
        states, assumed = len(hypothesis.state), len(likelihood.assumed)
        self._jumps = [(i, j) for i, c in enumerate(self.changes) for j in range(len(c.shape.jumps)) if states]
        self.assumed = slice(states, states + assumed)
        self.sizes = slice(states + assumed, states + assumed + len(self.changes))
        count = self.sizes.stop + len(self._jumps)
        self.lower, self.upper = np.full(count, -np.inf), np.full(count, np.inf)

        # The last column is the innovation: the fit's, as the difference in faults would change it.
        self._size = size = sums.transition.shape[1]
        self._columns = columns = np.zeros((*sums.gram.shape[:2], count + 1))
        columns[0, range(states), range(states)] = 1
        columns[:, range(size, size + assumed), range(states, states + assumed)] = 1
        columns[:, -1, -1] = 1
        for change in hypothesis.changes:
            rows, profile = self.profile_of(change)
            columns[:, rows, -1] += change.size * profile.T
        self._add_changes()
        forward(sums.transition, columns)
        # The assumed parameters' rows only pick columns of the sums, and most faults' rows are empty.
        self._picked, moved = slice(size, size + assumed), columns[:, size:, self.sizes.start :].any((0, 2))
        self._rows = np.concatenate([np.arange(size), size + np.flatnonzero(moved)])
        columns[:, range(size, size + assumed), range(states, states + assumed)] -= 1
        self._columns = columns[:, self._rows]
        self._weighted = sums.gram[:, self._rows].transpose(0, 2, 1) @ self._columns
        self._weighted[:, :, self.assumed] += sums.gram[:, :, self._picked]
        products = self._products(len(columns))
        self.hessian, self.descent = products[:-1, :-1].copy(), products[:-1, -1].copy()
        self.cost = float(fit.cost + products[-1, -1] - sums.gram[:, -1, -1].sum())
        self._add_priors()
        self._priors = self.hessian - products[:-1, :-1], self.descent - products[:-1, -1]

    def profile_of(self, change: Change) -> tuple[list[int], Floats]:
        """The rows of the block sums that a fault of unit size moves, and by how much in each block.

        A ramp is a staircase, but for a store: its steps would be jolts there, so it also moves the row of its rise.
        """
        likelihood, grid, name = self.fit.likelihood, self.fit.sums.edges, change.mode.parameter
        shape = change.shape.over(grid, likelihood.clock)
        if change.shape.course != "gradual" or not change.mode.stores:
            return [self._size + likelihood.column[name]], shape[None]
        start, end = (likelihood.clock[int(edge)] for edge in change.shape.edges)
        rise = ((grid[:-1] >= change.shape.edges[0]) & (grid[:-1] < change.shape.edges[1])) / (end - start)
        offset = np.where(rise > 0, rise * (likelihood.clock[0] - start), shape)
        return [self._size + likelihood.column[name], self._size + likelihood.slope_column[name]], np.array(
            [offset, rise]
        )

    def solve(self) -> tuple[Floats, float]:
        """The best step that the bounds allow, and the cost that it should give."""
        step, gain = best_step(self.hessian, self.descent, self.lower, self.upper)
        return step, self.cost - gain

    def evidence(self, blocks: int) -> float:
        """By how much the last fault, whose size must be zero, could lower the cost of so many first blocks."""
        products, lower, upper = self._products(blocks), self.lower.copy(), self.upper.copy()
        hessian, descent = products[:-1, :-1] + self._priors[0], products[:-1, -1] + self._priors[1]
        with_it = best_step(hessian, descent, lower, upper)[1]
        lower[self.sizes.stop - 1] = upper[self.sizes.stop - 1] = 0
        return with_it - best_step(hessian, descent, lower, upper)[1]

    def cautious_step(self, gain: float) -> Floats:
        """With the jumps held, and a cost of `gain` for moving a starting state by its reach.

        A state that the log hardly shows would else be sent far beyond where linearisation holds.
        """
        lower, upper, hessian = self.lower.copy(), self.upper.copy(), self.hessian.copy()
        lower[self.sizes.stop :] = upper[self.sizes.stop :] = 0
        states = range(len(self.trust))
        hessian[states, states] += gain * self.trust
        return best_step(hessian, self.descent, lower, upper)[0]

    def pressing(self, step: Floats) -> list[tuple[int, int, int, float]]:
        """The jumps that a step takes up against a row: fault, edge, direction, and what going on may gain."""
        pull, weight = self.descent - self.hessian @ step, np.diagonal(self.hessian)
        unknowns = enumerate(self._jumps, self.sizes.stop)
        return [(i, j, 1 if pull[k] > 0 else -1, pull[k] ** 2 / weight[k]) for k, (i, j) in unknowns]

    def moved(self, step: Floats) -> Hypothesis:
        hypothesis = self.fit.hypothesis
        parameters = hypothesis.parameters.copy()
        parameters[self.fit.likelihood.assumed_at] += step[self.assumed]
        edges = [list(change.shape.edges) for change in self.changes]
        for (i, j), shift in zip(self._jumps, step[self.sizes.stop :], strict=True):
            edges[i][j] += float(shift)
        ties = [step[tie[0]] * tie[1] if (tie := self._tie(change)) else 0.0 for change in self.changes]
        changes = tuple(
            replace(change, size=change.size + float(more), shape=replace(change.shape, edges=tuple(moved)))
            for change, more, moved in zip(self.changes, step[self.sizes] + ties, edges, strict=True)
        )
        return Hypothesis(hypothesis.state + step[: self.assumed.start], parameters, changes)

    def pulses(self, parameters: Sequence[str], *, pairs: bool = False) -> Pulses:
        return self._pulses([self.fit.likelihood.column[name] for name in parameters], pairs)

    def pulses_and_rises(self, parameter: str) -> Pulses:
        """Of a store's parameter, as if the blocks of its rise followed its own."""
        likelihood = self.fit.likelihood
        both = self._pulses([likelihood.column[parameter], likelihood.slope_column[parameter]], True)
        hessian = np.block([list(row) for row in both.hessian])
        return Pulses(hessian[None], both.cross.reshape(1, len(hessian), -1), both.descent.reshape(1, -1))

    def _pulses(self, columns: Sequence[int], pairs: bool) -> Pulses:
        sums, size = self.fit.sums, self._size
        rows, places = np.array([*range(size), *(size + c for c in columns)], int), size + np.arange(len(columns))
        gram, transition = sums.gram.take(rows, 1).take(rows, 2), sums.transition.take(rows, 2)
        adjoint = self._weighted.take(rows, 1)
        backward(transition, adjoint)
        blocks, width = len(adjoint), len(rows)
        hessian = np.zeros((len(places), len(places) if pairs else 1, blocks, blocks))
        scratch = np.zeros((blocks + 1, width, width)), np.zeros((2, size, blocks))
        pulse_products(gram, transition, places, hessian, *scratch)
        terms = adjoint[:, size:].transpose(1, 0, 2)
        return Pulses(hessian if pairs else hessian[:, 0], terms[..., :-1], terms[..., -1])

    def _products(self, blocks: int) -> Floats:
        """Of the unknowns' responses and the innovations with one another, in so many first blocks."""
        weighted, count = self._weighted[:blocks], self._weighted.shape[2]
        products: Floats = self._columns[:blocks].reshape(-1, count).T @ weighted[:, self._rows].reshape(-1, count)
        products[self.assumed] += weighted[:, self._picked].sum(0)
        return products

    def _tie(self, change: Change) -> tuple[int, float] | None:
        """A parameter that has fallen to nearly nothing keeps its factor when its healthy value moves, and so its sign.

        Returns the unknown of that value, and how far the fault's size moves with it.
        """
        likelihood, name = self.fit.likelihood, change.mode.parameter
        if change.mode.kind != "scale" or name not in likelihood.assumed:
            return None
        share = change.size / float(self.fit.hypothesis.parameters[likelihood.index[name]])
        return (self.assumed.start + likelihood.assumed.index(name), share) if share < _NEARLY_NOTHING - 1 else None

    def _add_changes(self) -> None:
        likelihood, columns, edges = self.fit.likelihood, self._columns, self.fit.sums.edges
        for unknown, change in enumerate(self.changes, self.sizes.start):
            rows, profile = self.profile_of(change)
            columns[:, rows, unknown] = profile.T
            columns[:, rows, -1] -= change.size * profile.T
            if tie := self._tie(change):
                columns[:, rows, tie[0]] += tie[1] * profile.T
            self.lower[unknown], self.upper[unknown] = size_bounds(likelihood, self.fit.hypothesis, change)
        for unknown, (i, j) in enumerate(self._jumps, self.sizes.stop):
            change = self.changes[i]
            jump, tick = change.shape.edges[j], stretch_of(change.shape.edges[j])
            block = min(int(np.searchsorted(edges, tick, "right")) - 1, len(edges) - 2)
            exact = tick > 0 and edges[block + 1] - edges[block] == 1 and not change.mode.switch
            columns[block, self._size + likelihood.column[change.mode.parameter], unknown] = (
                -((-1) ** j) * change.size * change.shape.heights[j // 2] if exact else 0
            )
            self.lower[unknown], self.upper[unknown] = (tick - jump, tick + 1 - jump) if exact else (0, 0)

    def _add_priors(self) -> None:
        """A tolerance is a hard bound, and within it as loose a prior as can be called one: one standard deviation.

        A state's reach is a trust region of the same form. Without it, states that no sensor sees would go anywhere.
        """
        likelihood = self.fit.likelihood
        off, tolerances = deviations(likelihood, self.fit.hypothesis), likelihood.tolerances
        self.lower[self.assumed], self.upper[self.assumed] = (-1 - off) * tolerances, (1 - off) * tolerances
        self.descent[self.assumed] -= off / tolerances
        reach = np.where(likelihood.precision.reach > 1e-100, likelihood.precision.reach, np.inf)
        self.lower[: len(reach)], self.upper[: len(reach)], self.trust = -reach, reach, reach**-2
        self.hessian += np.diag(
            np.concatenate([self.trust, tolerances**-2, np.zeros(len(self.changes)), np.ones(len(self._jumps))])
        )


def size_bounds(likelihood: Likelihood, hypothesis: Hypothesis, change: Change) -> tuple[float, float]:
    """How far a fault's size may move in one step: a leak, like a factor, nears zero by tenths."""
    if change.is_reversal:
        return 0.0, 0.0
    if change.mode.kind == "added":
        return -0.9 * change.size, np.inf
    if change.mode.kind != "scale":
        return -np.inf, np.inf
    healthy = hypothesis.parameters[likelihood.index[change.mode.parameter]]
    room = 0.9 * max(abs(healthy) + np.sign(healthy) * change.size, 0.0)
    return (-room, np.inf) if healthy > 0 else (-np.inf, room)
