"""The linear model of a rig around one state."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Network
from bgdiag.network.evaluator import FAILURES
from bgdiag.simulation.simulator import Experiment, Simulator


def state_space(
    simulator: Simulator, experiment: Experiment, outputs: Sequence[str], cuts: Sequence[str] = ()
) -> tuple[Floats, ...]:
    """The matrices A, B, C and D at the experiment's start, by exact derivatives.

    Each signal in `cuts` is a further input, where the rest of the rig reads it.
    """
    inputs = simulator.network.inputs.values()
    logged, slopes = [signal.logged for signal in inputs], [signal.slope for signal in inputs]
    point = [*experiment.start.tolist(), *simulator.at_start(experiment, [*logged, *cuts]).tolist()]
    point += [0.0] * len(slopes)
    logged += map(_injected, cuts)
    leaves, results = [*simulator.states, *logged, *slopes], [*simulator.rates, *outputs]
    program = Simulator(_opened(simulator.network, cuts)).tangent(results, leaves)
    evaluate = program.bind(experiment.parameters).evaluate
    try:
        columns = [evaluate(float(experiment.times[0]), point + unit) for unit in np.eye(len(leaves)).tolist()]
    except FAILURES as error:
        owners = ", ".join(program.explain(error)[0])
        message = f"there is no linear model at this state: the law of {owners} has no finite slope. Choose another."
        raise BgdiagError(Mistake(message, simulator.file)) from None
    jacobian = np.array(columns, float).reshape(len(leaves), len(results)).T
    states, known = len(simulator.states), len(simulator.states) + len(logged)
    if (rows := np.flatnonzero(jacobian[:, known:].any(axis=1))).size:
        name = results[rows[0]].partition(":")[0]
        message = f"{name} follows the rate of an input, which no state-space model can. Choose other outputs."
        raise BgdiagError(Mistake(message, simulator.file))
    moving = [i for i, integrator in enumerate(simulator.network.integrators.values()) if not integrator.becomes]
    top, bottom = jacobian[moving], jacobian[states:]
    return top[:, moving], top[:, states:known], bottom[:, moving], bottom[:, states:known]


def _injected(signal: str) -> str:
    return f"{signal}:injected"


def _opened(network: Network, cuts: Sequence[str]) -> Network:
    """Sensors still read the signal itself, and so does its own part, as a controller does against windup."""
    components = dict(network.components)
    for signal in cuts:
        for name, c in components.items():
            if signal in c.reads and c.owner not in network.sensors and not f"{c.owner}.".startswith(f"{signal}."):
                components[name] = replace(c, law=c.law.xreplace({symbol(signal): symbol(_injected(signal))}))
    return replace(network, components=components)
