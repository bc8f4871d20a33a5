"""The search for the further fault modes: a part that sticks, responds slowly, or has dead band or backlash.

It follows that for the ordinary modes. Only then, and only for the parts in question, does the likelihood get the laws
and states that these modes need.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import Proposal, Scan
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.likelihood import Likelihood, likelihood_of
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.isolation.fault_model import FaultModel, is_physical
from bgdiag.isolation.moves import offers
from bgdiag.isolation.options import Options
from bgdiag.isolation.proposers.lowered import lowered
from bgdiag.isolation.proposers.stuck import standstill
from bgdiag.isolation.proposers.switches import limits
from bgdiag.network.continuous import Mode, Network
from bgdiag.network.fault_modes import (
    follower_of,
    further_modes,
    position_of,
    with_fault_modes,
    with_stuck_meter,
)

_MOST_PARTS = 8
_PROMISING = 0.25  # of what the best fit has gained: a proposal that promises less is not fitted
_QUICK = 0.25  # of a row: a shorter lag than this is only fitted roughly, and a shorter one here would slow the solver


@dataclass(frozen=True)
class Reconsidered:
    """Fits of the widened likelihood, and the parts that gave cause for it."""

    healthy: Fit
    former: Fit  # the best one without the further modes
    best: Fit
    parts: tuple[str, ...]


def reconsidered(
    healthy: Fit, best: Fit, suspects: Collection[str], fault_model: FaultModel, options: Options
) -> Reconsidered | None:
    """Try the further modes of the `suspects`, and of other parts if the `best` fit is in doubt.

    Returns None unless one of them rivals that fit, or explains what it leaves.
    """
    calibrated = best.likelihood.network.calibrated  # it is then known how well a healthy run fits
    doubtful = not best.is_clean and (not calibrated or bool(best.misfits(fault_model.rate)))
    courses = [change.shape.course for change in best.hypothesis.changes]
    # Episodes can fit a lasting fault well enough, if the model is not exact or each has a size of its own.
    episodic = any(
        c.shape.course == "intermittent" and (calibrated or doubtful or c.shape.levels) for c in best.hypothesis.changes
    )
    doubtful = len(courses) != 1 or episodic or (doubtful and fault_model.leaves_room(best, healthy))
    # One strong fault that fits to the noise leaves no room for another part. With doubt, even the focus may err: it
    # rests on linearisation, in which a closed contact has no say.
    if not doubtful and options.linearisation_error * (healthy.cost - best.cost) > fault_model.listing_margin(
        best, healthy
    ):
        suspects = ()
    others = best.likelihood.network.parts if doubtful else ()
    parts = list(dict.fromkeys([*sorted(best.hypothesis.parts), *sorted(suspects), *others]))
    ordinary, widened = {mode for _, mode in best.likelihood.modes}, _Widened(best, parts)
    if not (widened.likelihood or doubtful):
        return None
    if widened.likelihood:
        healthy, best = widened.fit(healthy), widened.fit(best)
    if not math.isfinite(healthy.cost + best.cost):
        return None
    modes = [(part, mode) for part, mode in best.likelihood.modes if mode not in ordinary]
    proposals = _proposals(healthy, modes, best if len(best.hypothesis.changes) == 1 else None)
    if doubtful:
        able = [
            (part, mode) for name in parts for part, mode in best.likelihood.modes if part == name and any(mode.limits)
        ]
        proposals += limits(best, able[:_MOST_PARTS])
    if doubtful and courses:
        proposals += lowered(healthy, best)
    enough, margin = healthy.cost - _PROMISING * (healthy.cost - best.cost), fault_model.listing_margin(best, healthy)
    ranked = sorted(
        (p for p in proposals if p.cost < enough and fault_model.score(p) < math.inf), key=fault_model.score
    )
    leaders = [
        next(p for p in ranked if p.change.mode == mode) for mode in dict.fromkeys(p.change.mode for p in ranked)
    ]
    former, rivals = best, list[str]()
    for proposal in leaders[: options.guesses]:
        limit = fault_model.break_even(best, proposal.hypothesis, margin)
        rival = optimise(best.likelihood, proposal.hypothesis, to_beat=limit)
        if rival.cost < limit and is_physical(rival.hypothesis, best.likelihood):
            rivals.append(proposal.change.part)
            best = rival if fault_model.beats(rival, best, healthy=healthy) else best
    if doubtful and not best.is_clean:
        rivals += [p.change.part for p in _proposals(best, modes) if fault_model.beats(p, best)]
    return Reconsidered(healthy, former, best, tuple(rivals)) if rivals else None


def _proposals(fit: Fit, modes: Sequence[tuple[str, Mode]], rival: Fit | None = None) -> list[Proposal]:
    """Proposals with one more fault than `fit`. Those that cannot come near the `rival` are left out."""
    smooth = [(part, mode) for part, mode in modes if not mode.switch]
    scanned = Scan(Quadratic(fit), smooth).ranked(fit.cost) if smooth else ()
    # Episodes fit a linearised rig more easily than the real one. If they are right, a later swap finds them.
    lasting = (proposal for proposal in scanned if proposal.change.shape.course != "intermittent")
    return [*(offers(rival or fit, modes, 0 if rival else None) if modes else ()), *lasting]


class _Widened:
    """The likelihood of a fit, with the further modes of the first few `parts` that have any."""

    def __init__(self, fit: Fit, parts: Sequence[str]) -> None:
        self._narrow = narrow = fit.likelihood
        network, record = narrow.network, narrow.record
        chosen = [network.parts[name] for name in parts if name in network.parts]
        able = [part for part in chosen if further_modes(part) and _is_whole(part.name, network)]
        self._parts = sorted(able[:_MOST_PARTS], key=lambda part: part.name)
        response = float(f"{_QUICK * np.median(np.diff(record.time)):.1g}") if self._parts and narrow.rows > 1 else 0
        wide = _with_modes(network, tuple(part.name for part in self._parts), response) if response else network
        for signal in (network.inputs[p.name] for p in chosen if p.name in network.inputs):
            if signal.suspect and (row := standstill(record.inputs[signal.name], signal.noise)):
                changes, spans = np.diff(record.inputs[signal.name][: row + 1]), np.diff(record.time[: row + 1])
                paces = abs(changes) / np.sqrt(spans)  # of an input that jumps, the largest must be no surprise
                wide = with_stuck_meter(wide, signal, max(math.sqrt(np.mean(paces**2)), paces.max() / 2))
        self.likelihood: Likelihood | None = None
        if wide is network:
            return
        likelihood = likelihood_of(wide, record).with_readings(narrow.signals.readings)
        likelihood = replace(likelihood, hints=narrow.hints, edges=narrow.edges).like(narrow, fit.hypothesis)[0]
        reach = likelihood.precision.reach.copy()
        self._start = np.zeros(len(reach))
        trailing = [part for part in self._parts if follower_of(part.name) in wide.integrators]
        for part in trailing:
            command = narrow.simulate([fit.hypothesis], [position_of(part)])[0][:, 0]
            i = likelihood.program.states.index(follower_of(part.name))
            self._start[i], reach[i] = np.nan_to_num([command[0], np.fmax.reduce(abs(command))])
        first = None if narrow.first_state is None else self._state(narrow.first_state)
        likelihood = replace(likelihood, first_state=first)
        self.likelihood = likelihood.with_precision(narrow.precision.share, reach)

    def fit(self, narrow: Fit) -> Fit:
        """The same hypothesis as a fit of the widened likelihood."""
        assert self.likelihood
        old = narrow.hypothesis
        parameters = np.append(old.parameters, self.likelihood.nominal[len(old.parameters) :])
        return Fit.of(self.likelihood, Hypothesis(self._state(old.state), parameters, old.changes))

    def _state(self, narrow: Floats) -> Floats:
        return np.append(narrow, self._start[len(narrow) :])


@lru_cache(maxsize=32)
def _with_modes(network: Network, parts: tuple[str, ...], response: float) -> Network:
    return with_fault_modes(network, parts, response)


def _is_whole(name: str, network: Network) -> bool:
    """Whether a submodel has the law that the further modes would change."""
    part = network.parts[name]
    variable = part.play[0] if part.play else part.command and part.command.variable
    return any(c.owner == name and variable in c.reads for c in network.components.values())
