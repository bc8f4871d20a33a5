"""Faults that switch a part to another law: it sticks, opens or shorts. No linearisation reaches so far.

The log is filtered once as if the fault were there throughout, and once without it, both times keeping close to the
readings. Each row then votes by its innovations, and the Viterbi algorithm finds the best stretches.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.glr import COURSE_PRIORS, Proposal, edge_penalty, size_penalty
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape
from bgdiag.estimation.initial_state import TRACKING
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.isolation.odds import MARGIN
from bgdiag.isolation.proposers.episodes import MOST_EPISODES, stretches
from bgdiag.kernel.ekf import SQUARES
from bgdiag.network.continuous import LARGE, LIMIT, Mode
from bgdiag.network.fault_modes import position_of

_NEAR = 2  # times a fit's cost: a rival beyond it is not fitted
_PROMISING = 0.1  # of the misfit: a fault that would explain less waits until the others are found
_RIVALLING = 0.6  # of what the faults explain whose place it would take
_WILD = 1e100  # a row's vote, at most


def stuck_parts(fit: Fit, modes: Sequence[tuple[str, Mode]], replaced: int | None) -> Iterator[Proposal]:
    """A commanded part that no longer follows, as a further fault or in the place of one."""
    parts, rest = fit.likelihood.network.parts, _without(fit, replaced)
    taken = {change.part for change in rest.changes}
    stuck = [(part, mode) for part, mode in modes if mode.switch and parts[part].command and part not in taken]
    votes = _Votes(fit, rest) if stuck else None
    for part, mode in stuck:
        command = parts[part].command
        assert votes and command
        positions = fit.likelihood.simulate([rest], [position_of(parts[part])])[0]
        levels = [
            *command.settings.values(),
            *np.nan_to_num([np.fmin.reduce(positions), np.fmax.reduce(positions)]).flat,
        ]
        low, high = min(levels), max(levels)
        if command.two_position:
            for level in {low, high}:
                yield from votes.proposals(Change(part, mode, Shape(), level), [level])
        else:
            yield from votes.proposals(Change(part, mode, Shape(), 0.0), [low, (low + high) / 2, high])


def limits(fit: Fit, modes: Sequence[tuple[str, Mode]]) -> Iterator[Proposal]:
    """A part that is open, blocked or short, in the place of all the fit's faults."""
    votes = _Votes(fit, replace(fit.hypothesis, changes=()))
    for part, mode in modes:
        for size in _limit_sizes(fit, mode):
            yield from votes.proposals(Change(part, mode, Shape(), 0.0), [size])


def limits_instead(fit: Fit, replaced: int) -> Iterator[Proposal]:
    """In the place of a fault that has gone to an extreme, any part open or short at the same times.

    The scan sees no rival from there, though any part in series with an open one would do as well.
    """
    if not _is_extreme(fit, old := fit.hypothesis.changes[replaced]):
        return
    rest = _without(fit, replaced)
    for part, mode in fit.likelihood.modes:
        for size in _limit_sizes(fit, mode) if mode != old.mode else ():
            proposal = _timed(fit, rest, Change(part, mode, old.shape, size, old.penalty))
            if proposal.cost < _NEAR * fit.cost + MARGIN:
                yield proposal


def _is_extreme(fit: Fit, change: Change) -> bool:
    if change.mode.switch:
        return fit.likelihood.network.parts[change.part].command is not None
    healthy = fit.hypothesis.parameters[fit.likelihood.index[change.mode.parameter]]
    return any(change.mode.limits) and not 1 / LARGE < 1 + change.size / healthy < LARGE


def is_large(fit: Fit, change: Change, beyond: float = LARGE) -> bool:
    """Whether a change multiplies its parameter by more than `beyond`."""
    healthy = fit.hypothesis.parameters[fit.likelihood.index[change.mode.parameter]]
    return bool(change.mode.kind == "scale" and healthy and change.size / healthy > beyond)


def _limit_sizes(fit: Fit, mode: Mode) -> list[float]:
    healthy = float(fit.hypothesis.parameters[fit.likelihood.index[mode.parameter]])
    return [healthy * (factor - 1) for name, factor in zip(mode.limits, (1 / LIMIT, LIMIT), strict=True) if name]


def _timed(known: Fit, rest: Hypothesis, change: Change) -> Proposal:
    """With its jumps as they are or up to a row earlier: what a state shows in one row, it has felt before.

    No other timing is tried for a fault that fits far worse than the `known` one even away from its jumps.
    """
    likelihood, shape, proposals = known.likelihood, change.shape, []
    near = np.add.outer(np.searchsorted(likelihood.windows, shape.jumps), (-2, -1, 0))
    away = ~np.isin(np.arange(len(known.by_window)), near)
    for ticks in (0, 0.05, 1, 2) if shape.jumps and likelihood.program.states else (0,):
        earlier = replace(shape, edges=tuple(max(edge - ticks, 0.0) for edge in shape.edges))
        fit = Fit.of(likelihood, _with(rest, replace(change, shape=earlier)))
        proposals.append(Proposal(fit.hypothesis, Quadratic(fit).solve()[1] if math.isfinite(fit.cost) else math.inf))
        loss = (fit.by_window - known.by_window)[away][..., SQUARES].sum()
        if min(loss, min(proposal.cost for proposal in proposals) - known.cost) > _NEAR * abs(known.cost):
            break
    return min(proposals, key=lambda proposal: proposal.cost)


def _with(rest: Hypothesis, *changes: Change) -> Hypothesis:
    return replace(rest, changes=(*rest.changes, *changes))


def _without(fit: Fit, replaced: int | None) -> Hypothesis:
    return replace(fit.hypothesis, changes=tuple(c for i, c in enumerate(fit.hypothesis.changes) if i != replaced))


def _best_place(gain: Callable[[float], float], last: int) -> float:
    """From 0 to `last`, on ever finer grids: the gain has a peak at each position that the command often takes."""
    best, reach = last / 2, last / 2
    for _ in range(3 if last else 0):
        best, reach = max(np.linspace(best - reach, best + reach, 17).clip(0, last).tolist(), key=gain), reach / 8
    return best


class _Votes:
    """Compares the rig with and without a fault row by row, to find the times at which the fault is there."""

    def __init__(self, fit: Fit, rest: Hypothesis) -> None:
        self._fit, self._tracking, self._rest = fit, fit.likelihood.tracking(TRACKING), rest
        self._gains = self._tracking.gains(rest)
        innovations = self._innovations()
        self._without = (innovations**2).sum(1)
        self._least = _PROMISING * (np.nansum(self._without) - np.count_nonzero(innovations))
        if ousted := [change for change in fit.hypothesis.changes if change not in rest.changes]:
            explained = np.nansum(self._without - (self._innovations(*ousted) ** 2).sum(1))
            self._least = max(self._least, _RIVALLING * explained)

    def proposals(self, change: Change, sizes: Sequence[float]) -> Iterator[Proposal]:
        """The fault to the end of the log, and in episodes, with the best size between those given."""
        runs, price = (
            [self._innovations(replace(change, size=size)) for size in sizes],
            edge_penalty(len(self._without)),
        )

        @np.errstate(over="ignore", invalid="ignore")
        def gains(place: float) -> Floats:
            low = min(int(place), len(runs) - 1)
            run = runs[low] + (place - low) * (runs[low + 1] - runs[low]) if place > low else runs[low]
            return np.asarray(np.nan_to_num(self._without - (run**2).sum(1), nan=-_WILD).clip(-_WILD, _WILD))

        def at(place: float, shape: Shape, gain: float) -> Proposal:
            size = float(np.interp(place, range(len(sizes)), sizes))
            return self._proposal(replace(change, shape=shape, size=size), gain, sized=len(sizes) > 1)

        place = _best_place(lambda place: np.cumsum(gains(place)[::-1]).max(), len(runs) - 1)
        from_row = np.cumsum(gains(place)[::-1])[::-1]
        if (gain := float(from_row.max())) > max(price, self._least):
            # While the command stays where the part is stuck, any onset fits. The first row that shows it is told.
            row = int(np.flatnonzero(from_row >= gain - 1)[-1])
            yield at(place, Shape("abrupt", (2.0 * row,)) if from_row[0] < gain - price else Shape(), gain)
        votes = gains(place := _best_place(lambda place: gains(place).clip(0).sum(), len(runs) - 1))
        # An edge costs more by the misfit that would be left, so that a poor model yields no swarm of episodes.
        on = stretches(votes, price * max(float(np.mean(self._without - votes.clip(0))) / runs[0].shape[1], 1))
        edges = 2.0 * np.flatnonzero(np.diff(on, prepend=False))
        if 1 < len(edges) <= 2 * MOST_EPISODES and votes[on].sum() > self._least:
            yield at(place, Shape("intermittent", tuple(edges)), float(votes[on].sum()))

    def _proposal(self, change: Change, gain: float, sized: bool) -> Proposal:
        shape = change.shape
        penalty = len(shape.jumps) * edge_penalty(self._fit.likelihood.rows) - 2 * math.log(COURSE_PRIORS[shape.course])
        penalty += size_penalty(math.sqrt(gain)) if sized else 0
        return _timed(self._fit, self._rest, replace(change, penalty=penalty))

    def _innovations(self, *changes: Change) -> Floats:
        """Zero where there is no reading, and NaN from where the rig cannot be simulated."""
        run = self._tracking.replay(_with(self._rest, *changes), self._gains)
        innovations = np.nan_to_num(run.sums.innovations)
        innovations[run.rows :] = np.nan
        return innovations
