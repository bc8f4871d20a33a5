"""Gauss-Newton on the full rig: the assumptions, sizes and shapes with which a set of faults fits best."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.estimation.breakdown import breakdown
from bgdiag.estimation.edges import Plan, reshape
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.slack import with_slack
from bgdiag.estimation.solutions import other_solutions
from bgdiag.kernel.ekf import SQUARES

_MOST_STEPS = 25
_LUCK = 3  # times the gain that linearisation foretells: what a fit may yet gain
_BEYOND = 30  # the same where a bound cuts the step short: a law may go with the inverse of a size
_FAR_BETTER = 10  # in misfit: two solutions of a loop lie much further apart than tolerances reach
_SETTLED = 0.15


def fit_healthy(likelihood: Likelihood, near: Fit | None = None) -> Fit:
    """The assumptions that fit best without any fault: from no guess, or from a fit of nearly the same readings."""
    if near and not near.likelihood.branches:
        likelihood = replace(likelihood, first_state=near.likelihood.first_state)
        if math.isfinite((fit := optimise(*likelihood.like(near.likelihood, near.hypothesis))).cost):
            return fit
    likelihood, guess = first_guess(likelihood)
    fit = optimise(with_slack(likelihood, guess, exact=not likelihood.network.calibrated), guess)
    if not math.isfinite(fit.cost):
        raise breakdown(likelihood, guess)
    if not fit.is_clean:
        for other in other_solutions(likelihood, fit.hypothesis):
            rival = optimise(*first_guess(other))
            if math.isfinite(rival.cost) and _FAR_BETTER * _opening(rival) < _opening(fit):
                return fit_healthy(other)
    return fit


def _opening(fit: Fit) -> float:
    """The misfit of the first window, which alone says in which solution a log begins."""
    return float(fit.sums.misfit[0, :, SQUARES].sum())


@np.errstate(over="ignore", invalid="ignore")  # a wild fit is not finite, and loses
def optimise(likelihood: Likelihood, hypothesis: Hypothesis, *, to_beat: float = math.inf) -> Fit:
    """Fit a hypothesis's assumptions, sizes and edges. It gives up once the cost plainly stays above `to_beat`."""
    fit = Fit.of(likelihood, hypothesis)
    for _ in range(_MOST_STEPS if math.isfinite(fit.cost) else 0):
        plans = [Plan.of(fit, fit.hypothesis.changes)]
        if fit.hypothesis.changes and not _sizes_unsettled(plans[0]):
            fit, reshaped = reshape(fit, plans[0])
            plans = [reshaped, *plans] if reshaped else plans
        before, enough = _merit(fit), fit.likelihood.settled * fit.overdispersion
        gain = max(fit.cost - plans[-1].cost, before - plans[0].merit if plans[1:] else 0.0)
        if gain < enough or plans[0].cost - gain * (_BEYOND if _at_a_bound(plans[-1]) else _LUCK) > to_beat:
            break
        attempts = (Fit.of(likelihood, attempt) for attempt in _attempts(fit, plans))
        fit = next((attempt for attempt in attempts if _merit(attempt) < before), fit)
        if before - _merit(fit) < enough:
            break
    return fit


def _merit(fit: Fit) -> float:
    return fit.cost + sum(change.penalty for change in fit.hypothesis.changes)


def _at_a_bound(plan: Plan) -> bool:
    """Whether a size falls as far as one step may take it."""
    quadratic, sizes = plan.quadratic, plan.quadratic.sizes
    return bool(
        (np.isclose(plan.step, quadratic.lower, atol=0) | np.isclose(plan.step, quadratic.upper, atol=0))[sizes].any()
    )


def _sizes_unsettled(plan: Plan) -> bool:
    """While a factor is still far off, the linearised rig would suggest the wrong edges."""
    fit = plan.quadratic.fit
    for change, step in zip(fit.hypothesis.changes, plan.step[plan.quadratic.sizes], strict=True):
        value = fit.hypothesis.parameters[fit.likelihood.index[change.mode.parameter]] + change.size
        if change.mode.kind == "scale" and abs(step) > _SETTLED * abs(value) and fit.cost > 2 * plan.cost:
            return True
    return False


def _attempts(fit: Fit, plans: Sequence[Plan]) -> Iterator[Hypothesis]:
    """The whole step first, then ever shorter ones with the edges as they are."""
    yield from (plan.quadratic.moved(plan.step) for plan in plans[:-1])
    quadratic, step = plans[-1].quadratic, plans[-1].step
    if fit.cost - plans[-1].cost > fit.likelihood.settled * fit.overdispersion:
        yield _with_penalties(quadratic.moved(step), fit)
        step = quadratic.cautious_step(fit.cost - plans[-1].cost)
        for share in (1.0, 0.3, 0.08, 0.02):
            yield _with_penalties(quadratic.moved(share * step), fit)


def _with_penalties(hypothesis: Hypothesis, fit: Fit) -> Hypothesis:
    pairs = zip(hypothesis.changes, fit.hypothesis.changes, strict=True)
    return replace(hypothesis, changes=tuple(replace(new, penalty=old.penalty) for new, old in pairs))
