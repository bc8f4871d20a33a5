"""The loosest tolerance of the solver that a log cannot tell from a tight one.

On a stiff rig most steps go into transients that have died away by the next row. An error there is never read.
"""

from functools import cache

import numpy as np

from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.likelihood import PATIENCE, Likelihood
from bgdiag.kernel.ekf import COUNT, LOG_VARIANCE, SQUARES
from bgdiag.kernel.runs import Sweep

_LOOSEST = 3e-3  # of a state's size, in one step
COARSE = 0.05  # with this the solver steps over what rings within a row, and damps it
_MANY_STEPS = 8  # to a row
_FACTOR = 5  # between the tolerances that are tried
# For a rough model, and for an exact one:
_FEW_STEPS = 2, 15  # to a row, which are not worth saving
_UNSEEN = 0.25, 0.03  # standard deviations by which the innovations may move


def with_slack(likelihood: Likelihood, hypothesis: Hypothesis, *, exact: bool = False) -> Likelihood:
    """Found by trial, on the hypothesis's own run. The trials share the filter's gains, and so are quick.

    With an `exact` model a fault is told from its twin by very little, so it gets slack only where much is gained.
    """
    precision = likelihood.precision
    most_steps = max(precision.slack / precision.share, 1) ** 0.5 * precision.most_steps
    few_steps = most_steps < PATIENCE * (1 + _FEW_STEPS[exact])
    if few_steps or likelihood.noise_model.solver_tolerance or not hypothesis.state.size:
        return likelihood
    likelihood = likelihood.with_solver(slack=0.0, most_steps=most_steps)
    gains = likelihood.with_solver(slack=_LOOSEST).gains(hypothesis)
    readings, unseen = (gains[..., -1] > 0).sum(0).clip(1), _UNSEEN[exact]

    @cache
    def run(slack: float) -> Sweep:
        return likelihood.with_solver(slack=slack).replay(hypothesis, gains)

    slack = _LOOSEST
    while slack > precision.share:
        loose, tight = run(slack), run(max(slack / _FACTOR**2, precision.share))
        errors = np.nan_to_num(loose.sums.innovations - tight.sums.innovations)
        if loose.rows == tight.rows == likelihood.rows and ((errors**2).sum(0) / readings).max() < unseen**2:
            return likelihood.with_solver(slack=slack, most_steps=min(most_steps, PATIENCE * (1 + loose.steps)))
        slack /= _FACTOR
    return likelihood


def settles_within_a_row(likelihood: Likelihood, hypothesis: Hypothesis) -> bool:
    """Whether the solver spends many steps on transients that the log does not show, so that `COARSE` will do.

    Between two rows the inputs are not known, and the filter's own corrections set a quick mode ringing. To follow
    that ringing is then no nearer to the truth than to damp it.
    """
    usual, coarse = (
        likelihood.with_solver(slack=slack).sweep(hypothesis, likelihood.windows[[0, -1]])
        for slack in (_LOOSEST, COARSE)
    )
    loss = (coarse.sums.misfit - usual.sums.misfit)[..., [SQUARES, LOG_VARIANCE]].sum()
    as_good = coarse.rows == likelihood.rows and loss < _UNSEEN[0] ** 2 * usual.sums.misfit[..., COUNT].sum()
    return bool(as_good and usual.steps > _MANY_STEPS)
