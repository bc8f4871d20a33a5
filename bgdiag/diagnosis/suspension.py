"""Faults of no listed kind: a part's law is suspended, and the rest of the rig must then fit the log."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bgdiag.diagnosis.fault_model import FaultModel
from bgdiag.diagnosis.search import Explanation, explain
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.likelihood import likelihood_of
from bgdiag.network.continuous import Disturbance, Part
from bgdiag.network.disturbances import with_disturbances

_FREEDOM = 0.5  # of a variable's largest size: the noise that stands in for its law


def parts_that_suffice(healthy: Fit, parts: Iterable[str], rate: float) -> list[str]:
    """Those parts of which each alone, misbehaving in any way, accounts for the whole misfit."""
    return [part for part in parts if (fit := _suspended(healthy, part)) and not fit.misfits(rate)]


def faults_beside(healthy: Fit, part: str, fault_model: FaultModel) -> Explanation | None:
    """The faults of other parts that the log still shows while one misbehaves in any way, if they fit it."""
    others = {name: other for name, other in healthy.likelihood.network.parts.items() if name != part}
    fit = _suspended(healthy, part, others)
    found = fit and explain(fit, fault_model)
    return found if found and not found.best.misfits(fault_model.rate) else None


def _suspended(healthy: Fit, part: str, suspects: Mapping[str, Part] | None = None) -> Fit | None:
    likelihood, hypothesis = healthy.likelihood, healthy.hypothesis
    network, record = likelihood.network, likelihood.record
    owned = [c for c in network.components.values() if c.owner == part]
    if not owned:
        return None
    sizes = np.nan_to_num(abs(likelihood.simulate([hypothesis], [c.output for c in owned])[0])).max(0)
    freed = (Disturbance("law", c.output, _FREEDOM * float(size)) for c, size in zip(owned, sizes, strict=True))
    loose = likelihood_of(with_disturbances(replace(network, parts=suspects or {}), freed), record)
    fit = optimise(*loose.like(likelihood, hypothesis))
    return fit if math.isfinite(fit.cost) else None
