"""Why the kernel could not get through a log. Its code knows no names, so the simulator retraces the last row."""

import numpy as np

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.simulation.courses import Ramps
from bgdiag.simulation.simulator import Experiment, Simulator


def breakdown(likelihood: Likelihood, hypothesis: Hypothesis) -> BgdiagError:
    run, program = likelihood.sweep(hypothesis, likelihood.windows, keep=True), likelihood.program
    row = min(run.rows, likelihood.rows - 1)
    rows = slice(max(row - 1, 0), row + 1)
    times, (values, slopes) = likelihood.signals.time[rows], np.split(likelihood.signals.drive[rows].T, 2)
    experiment = Experiment(
        times,
        dict(zip(program.parameters, hypothesis.parameters.tolist(), strict=True)),
        {name: Ramps(times, *course) for name, *course in zip(program.drive, values, slopes, strict=False)},
        run.sums.states[row - 1] if row else hypothesis.state,
    )
    simulator = Simulator(likelihood.network)
    try:
        simulator.evaluate(simulator.solve(experiment), [*program.outputs, *simulator.rates])
        why = f"at t = {times[-1]:.6g} s a law has no finite value or slope. Check the starting state."
    except BgdiagError as error:
        why = error.mistakes[0].message
    remedy = "The inputs' units may be wrong, or a store whose law fails at zero may need an `initial`."
    return BgdiagError(Mistake(f"the model cannot follow this log: {why} {remedy}", likelihood.record.source))
