"""Gauss-Newton on the full rig: the assumptions, sizes and shapes with which a set of faults fits best."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.diagnosis.continuous.hypothesis import Hypothesis
from bgdiag.diagnosis.continuous.problem import Problem
from bgdiag.diagnosis.continuous.reshaping import Plan, reshape
from bgdiag.diagnosis.continuous.starting import first_guess
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.errors import BgdiagError, Mistake

_MOST_STEPS = 25
_LUCK = 3  # times the gain that linearisation foretells: what a fit may yet gain
_BEYOND = 30  # the same where a bound cuts the step short: a law may go with the inverse of a size
_SETTLED = 0.15
_ENOUGH = 0.25  # of cost, which a change of one standard deviation moves by 1


def fit_healthy(problem: Problem) -> Trial:
    """The assumptions that fit best without any fault, from no guess at all."""
    guess = first_guess(problem)
    trial = fit(problem, guess)
    if not math.isfinite(trial.cost):
        row = min(problem.sweep(guess, problem.windows).rows, problem.rows - 1)
        message = (
            f"the model cannot be simulated beyond {problem.record.time[row]:.6g} s of this log: a law has no finite "
            "value there. Check the inputs' units, and give `initial` to each store whose law fails at zero."
        )
        raise BgdiagError(Mistake(message, problem.record.source))
    return trial


@np.errstate(over="ignore", invalid="ignore")  # a wild trial is not finite, and loses
def fit(problem: Problem, hypothesis: Hypothesis, *, to_beat: float = math.inf) -> Trial:
    """Gives up as soon as the cost plainly will not come below `to_beat`."""
    trial = Trial.of(problem, hypothesis)
    for _ in range(_MOST_STEPS if math.isfinite(trial.cost) else 0):
        plans = [Plan.of(trial, trial.hypothesis.changes)]
        if trial.hypothesis.changes and not _sizes_unsettled(plans[0]):
            trial, reshaped = reshape(trial, plans[0])
            plans = [reshaped, *plans] if reshaped else plans
        before, enough = _merit(trial), _ENOUGH * trial.inflation
        gain = max(trial.cost - plans[-1].cost, before - plans[0].merit if plans[1:] else 0.0)
        if gain < enough or plans[0].cost - gain * (_BEYOND if _at_a_bound(plans[-1]) else _LUCK) > to_beat:
            break
        attempts = (Trial.of(problem, attempt) for attempt in _attempts(trial, plans))
        trial = next((attempt for attempt in attempts if _merit(attempt) < before), trial)
        if before - _merit(trial) < enough:
            break
    return trial


def _merit(trial: Trial) -> float:
    return trial.cost + sum(change.surprise for change in trial.hypothesis.changes)


def _at_a_bound(plan: Plan) -> bool:
    """Whether a size falls as far as one step may take it."""
    quadratic, sizes = plan.quadratic, plan.quadratic.sizes
    return bool(
        (np.isclose(plan.step, quadratic.lower, atol=0) | np.isclose(plan.step, quadratic.upper, atol=0))[sizes].any()
    )


def _sizes_unsettled(plan: Plan) -> bool:
    """While a factor is still far off, the linearised rig would suggest the wrong edges."""
    trial = plan.quadratic.trial
    for change, step in zip(trial.hypothesis.changes, plan.step[plan.quadratic.sizes], strict=True):
        value = trial.hypothesis.parameters[trial.problem.index[change.mode.parameter]] + change.size
        if change.mode.kind == "scale" and abs(step) > _SETTLED * abs(value) and trial.cost > 2 * plan.cost:
            return True
    return False


def _attempts(trial: Trial, plans: Sequence[Plan]) -> Iterator[Hypothesis]:
    """The whole step first, then ever shorter ones with the edges as they are."""
    yield from (plan.quadratic.moved(plan.step) for plan in plans[:-1])
    quadratic, step = plans[-1].quadratic, plans[-1].step
    if trial.cost - plans[-1].cost > _ENOUGH * trial.inflation:
        yield _with_surprises(quadratic.moved(step), trial)
        step = quadratic.cautious_step(trial.cost - plans[-1].cost)
        for share in (1.0, 0.3, 0.08, 0.02):
            yield _with_surprises(quadratic.moved(share * step), trial)


def _with_surprises(hypothesis: Hypothesis, trial: Trial) -> Hypothesis:
    pairs = zip(hypothesis.changes, trial.hypothesis.changes, strict=True)
    return replace(hypothesis, changes=tuple(replace(new, surprise=old.surprise) for new, old in pairs))
