"""Faults of no listed kind: a part's law is suspended, and the rest of the rig must then fit the log."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bgdiag.diagnosis.continuous.explaining import Explanation, explain
from bgdiag.diagnosis.continuous.fitting import fit
from bgdiag.diagnosis.continuous.problem import Problem
from bgdiag.diagnosis.continuous.scoring import Scoring
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Input, Part

_FREEDOM = 0.5  # of a variable's largest size: the noise that stands in for its law


def parts_that_suffice(healthy: Trial, parts: Iterable[str], rate: float) -> list[str]:
    """Those parts of which each alone, misbehaving in any way, accounts for the whole misfit."""
    return [part for part in parts if (trial := _suspended(healthy, part)) and not trial.misfits(rate)]


def faults_beside(healthy: Trial, part: str, scoring: Scoring) -> Explanation | None:
    """The faults of other parts that the log still shows while one misbehaves in any way, if they fit it."""
    others = {name: other for name, other in healthy.problem.network.parts.items() if name != part}
    trial = _suspended(healthy, part, others)
    found = trial and explain(trial, scoring)
    return found if found and not found.best.misfits(scoring.rate) else None


def _suspended(healthy: Trial, part: str, suspects: Mapping[str, Part] | None = None) -> Trial | None:
    problem, hypothesis = healthy.problem, healthy.hypothesis
    network, record = problem.network, problem.record
    owned = [c for c in network.components.values() if c.owner == part]
    if not owned:
        return None
    sizes = np.nan_to_num(abs(problem.simulate([hypothesis], [c.output for c in owned])[0])).max(0)
    components, inputs, logged = dict(network.components), dict(network.inputs), dict(record.inputs)
    for component, size in zip(owned, sizes, strict=True):
        signal = Input(f"{component.output}:suspended", "", noise=_FREEDOM * float(size))
        noise = symbol(signal.logged)
        law = component.law
        law = (
            law.xreplace({symbol(component.output): symbol(component.output) - noise})
            if component.implicit
            else law + noise
        )
        components[component.output] = replace(component, law=law)
        inputs[signal.name], logged[signal.name] = signal, np.zeros(problem.rows)
    network = replace(network, components=components, inputs=inputs, parts=suspects or {})
    loose = Problem(network, replace(record, inputs=logged))
    trial = fit(loose, loose.like(problem, hypothesis))
    return trial if math.isfinite(trial.cost) else None
