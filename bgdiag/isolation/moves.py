"""The hypotheses next to a fit: with a fault dropped, two merged, an edge shifted, or one that no scan can find."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import Proposal, edge_penalty
from bgdiag.estimation.hypothesis import Hypothesis, Shape, stretch_of
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.isolation.proposers import episodes, reversals, set_points, stuck, switches
from bgdiag.kernel.ekf import COUNT, SQUARES
from bgdiag.network.continuous import Mode

Proposer = Callable[[Fit, Sequence[tuple[str, Mode]], int | None], Iterable[Proposal]]
"""For fault modes that have a `switch`, which linearisation cannot see.

It gets a fit, the modes that may be proposed, and the position of the fault to be replaced, or None to add one. Each
proposal has its new fault last, and the cost that it expects.
"""

PROPOSERS: tuple[Proposer, ...] = (
    stuck.proposals,
    switches.stuck_parts,
    episodes.of_a_sensor,
    set_points.shifted,
    reversals.proposals,
)
_LUCK = 3  # times the room that there is: by how much linearisation may overstate a simpler hypothesis's cost
_NEAR = 0.3  # the share of the misfit that must lie just around a jump for it to be shifted


def offers(fit: Fit, modes: Sequence[tuple[str, Mode]], replaced: int | None = None) -> list[Proposal]:
    """What all proposers suggest for these modes: as a further fault, or in the place of the `replaced` one."""
    return [proposal for proposer in PROPOSERS for proposal in proposer(fit, modes, replaced)]


def drops(fit: Fit, limit: Callable[[Hypothesis], float]) -> Iterator[Hypothesis]:
    """The hypotheses with one fault fewer that might come below their `limit` of cost, by the linearised model."""
    changes = fit.hypothesis.changes
    for fewer in (replace(fit.hypothesis, changes=changes[:i] + changes[i + 1 :]) for i in range(len(changes))):
        if Quadratic(fit, fewer.changes).solve()[1] < limit(fewer) + _LUCK * (limit(fewer) - fit.cost):
            yield fewer


def merges(fit: Fit) -> Iterator[Hypothesis]:
    """The hypotheses in which two faults become the episodes of one intermittent fault."""
    rows, window = fit.likelihood.rows, fit.likelihood.windows[1]
    for kept, other in permutations(fit.hypothesis.changes, 2):
        recurring = kept.shape.course == "intermittent" or (kept.mode == other.mode and kept.shape.course != "gradual")
        if recurring and other.shape.jumps and not kept.mode.switch:
            edges: list[float] = []
            for edge in sorted((*kept.shape.edges, *other.shape.jumps)):  # where one ends and the other begins is none
                seam = edges and (edge in kept.shape.edges) != (edges[-1] in kept.shape.edges)
                edges = edges[:-1] if edges and edge - edges[-1] <= (window if seam else 1) else [*edges, edge]
            if 1 < len(edges) <= 2 * episodes.MOST_EPISODES:
                penalty = kept.penalty + (len(edges) - len(kept.shape.edges)) * edge_penalty(rows)
                merged = replace(kept, shape=Shape("intermittent", tuple(edges)), penalty=penalty)
                rest = (change for change in fit.hypothesis.changes if change is not kept and change is not other)
                yield replace(fit.hypothesis, changes=(*rest, merged))


def shifts(fit: Fit) -> Iterator[Fit]:
    """The fit with one jump moved to other rows, if the misfit gathers around that jump.

    The linearised rig cannot see across a law's kink, so this is a pattern search on the full one.
    """
    grid, misfit, span = fit.sums.edges, fit.sums.misfit.sum(1), fit.likelihood.windows[1]
    excess, changes = np.maximum(misfit[:, SQUARES] - misfit[:, COUNT], 0), fit.hypothesis.changes
    read_off = [c.mode.switch and c.part in fit.likelihood.sensors for c in changes]  # a stuck sensor's edges are
    jumps = [(i, j, e) for i, c in enumerate(changes) for j, e in enumerate(c.shape.jumps) if e and not read_off[i]]
    shares = [excess[(grid[1:] > e - span) & (grid[:-1] < e + 2 * span)].sum() for _, _, e in jumps]
    share, (i, j, _) = max(zip(shares, jumps, strict=True), default=(0.0, (0, 0, 0.0)))
    if share > _NEAR * excess.sum() and (shifted := _shifted(fit, i, j)).cost < fit.cost - fit.overdispersion:
        yield optimise(fit.likelihood, shifted.hypothesis)


def _shifted(fit: Fit, i: int, j: int) -> Fit:
    """A pattern search along one edge, from a window's width down to its place between two rows."""
    span = int(fit.likelihood.windows[1])
    steps = sorted({max(round(span / 2**k), 2) for k in range(span.bit_length())}, reverse=True)
    for step in (*steps, *(2.0 ** -np.arange(1, 6) if fit.hypothesis.state.size else ())):
        changes = fit.hypothesis.changes
        edge = changes[i].shape.edges[j]
        for place in (edge - step, edge + step):
            shape = changes[i].shape.with_jump(j, float(place), 2 * fit.likelihood.rows)
            if shape and (step > 1 or 0 <= place - stretch_of(edge) <= 1):
                moved = (*changes[:i], replace(changes[i], shape=shape), *changes[i + 1 :])
                fit = min(fit, Fit.of(fit.likelihood, replace(fit.hypothesis, changes=moved)), key=lambda f: f.cost)
    return fit
