"""The other stable solutions of a rig's algebraic loops. A log may begin in any: each is an assumption (Roos)."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.network.evaluator import FAILURES, Evaluator
from bgdiag.network.loops import loads_of, starting_at, without_losses
from bgdiag.network.schedule import Loop, schedule

_STARTS = (-1, 1e-3, 1e3)  # times the solution from no load: its mirror, and far to either side
_DISTINCT = 1e-3


def other_solutions(likelihood: Likelihood, hypothesis: Hypothesis) -> Iterator[Likelihood]:
    """The likelihood with a loop begun in another solution, unless the model says where that loop begins."""
    network, program = likelihood.network, likelihood.program
    if not program.torn:
        return
    components = without_losses(network)
    parameters = dict(zip(program.parameters, hypothesis.parameters.tolist(), strict=True))
    point = float(likelihood.signals.time[0]), [*hypothesis.state.tolist(), *likelihood.signals.drive[0].tolist()]
    for loop in schedule(components.values()):
        if not isinstance(loop, Loop) or not (loads := loads_of(loop)) or any(c.initial is not None for c in loop.torn):
            continue
        names, owner = [c.output for c in loop.torn], components[min(loads)].owner or min(loads)
        evaluator = Evaluator(components, names, [*program.states, *program.drive], parameters)
        found: list[list[float]] = []
        for factor in (1, *_STARTS):
            with suppress(*FAILURES):
                solution = evaluator.bind(parameters).evaluate_from(factor, *point)
                if not any(np.allclose(solution, known, rtol=_DISTINCT, atol=1e-12) for known in found):
                    found.append(solution)
        for solution in found[1:]:
            yield likelihood.on_branch(starting_at(network, dict(zip(names, solution, strict=True))), owner)
