"""Faults of no listed kind, by constraint suspension (Davis, 1984): without a part's law, the rest must fit the log."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.likelihood import likelihood_of
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.loop import Explanation, isolate
from bgdiag.isolation.options import Options
from bgdiag.network.continuous import Disturbance
from bgdiag.network.disturbances import with_disturbances

_FREEDOM = 0.5  # of a variable's largest size: the noise that stands in for its law


def suspensions(
    healthy: Fit, parts: Iterable[str], fault_model: FaultModel, options: Options
) -> dict[str, Explanation]:
    """The parts that leave a fit if they misbehave in any way, each with the faults that the log then still shows.

    This has half a search's budget. A part that it does not reach is left out only if none was found.
    """
    work, parts = healthy.likelihood.work, list(dict.fromkeys(parts))
    limit = work.blocks + options.budget // 2
    fits = {part: fit for part in parts if work.blocks < limit and (fit := _suspended(healthy, part))}
    alone = [part for part, fit in fits.items() if not fit.misfits(fault_model.rate)]
    found = {}
    for part in alone or list(fits)[: options.guesses]:  # a slow fault elsewhere is no misfit, and must not be lost
        rest = isolate(fits[part], fault_model, options=replace(options, budget=limit - work.blocks))
        if not rest.best.misfits(fault_model.rate):
            found[part] = rest
    return found


def _suspended(healthy: Fit, part: str) -> Fit | None:
    likelihood, hypothesis = healthy.likelihood, healthy.hypothesis
    network, record = likelihood.network, likelihood.record
    owned = [c for c in network.components.values() if c.owner == part]
    if not owned:
        return None
    sizes = np.nan_to_num(abs(likelihood.simulate([hypothesis], [c.output for c in owned])[0])).max(0)
    freed = (Disturbance("law", c.output, _FREEDOM * float(size)) for c, size in zip(owned, sizes, strict=True))
    others = {name: other for name, other in network.parts.items() if name != part}
    loose = likelihood_of(with_disturbances(replace(network, parts=others), freed), record)
    fit = optimise(*loose.like(likelihood, hypothesis))
    return fit if math.isfinite(fit.cost) else None
