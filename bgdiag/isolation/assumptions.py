"""Roos's assumptions on a rig: what a prediction takes for granted beside its parts, and may be wrong about."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from bgdiag.estimation.fit import Fit
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Network
from bgdiag.network.disturbances import is_disturbance, name_of
from bgdiag.network.loops import healthy_loops, is_linear, switched_states

_MEMORY = 0.25  # an integrator can walk away only if it keeps an error for this share of the log


@dataclass(frozen=True)
class Assumption:
    """That an `integrator` sums up no error, an unknown `input` is as estimated, or a `loop` took the right root."""

    kind: Literal["integrator", "input", "loop"]
    name: str


def assumptions(fit: Fit) -> list[Assumption]:
    """Those on which this fit's predictions rest."""
    network = fit.likelihood.network
    unknown = (n for n, d in network.noise_model.of("input").items() if name_of(d, "state") in network.integrators)
    return [
        *(Assumption("integrator", network.integrators[state].owner) for state in drifting_states(fit)),
        *(Assumption("input", name) for name in unknown),
        *(Assumption("loop", name) for name in _opened_loops(network)),
    ]


def drifting_states(fit: Fit) -> list[str]:
    """The states that can drift: they remember an error for long, and an input is stated to be inexact."""
    likelihood = fit.likelihood
    logged = (signal for name, signal in likelihood.network.inputs.items() if not name.endswith(":cut"))
    if not (likelihood.network.integrators and any(signal.noise or signal.accuracy for signal in logged)):
        return []
    blind, reach = (
        likelihood.with_readings(np.full_like(likelihood.signals.readings, np.nan)),
        likelihood.precision.reach,
    )
    kept = blind.sweep(fit.hypothesis, np.array([0, 2 * math.ceil(_MEMORY * likelihood.rows)])).sums.transition[0]
    states = (s for i, s in enumerate(blind.program.states) if reach[i] and abs(kept[i, i]) > 1 / math.e / len(reach))
    return [state for state in states if not is_disturbance(state) and state not in switched_states(likelihood.network)]


@lru_cache(maxsize=64)
def _opened_loops(network: Network) -> list[str]:
    """The owner of a nonlinear law in each loop that has one. A linear loop has one root, and needs no assumption."""
    owners = []
    for loop in healthy_loops(network):
        variables = {symbol(component.output) for component in loop}
        owners += [c.owner or c.output for c in loop if not is_linear(c.law, variables)][:1]
    return owners
