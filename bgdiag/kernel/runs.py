"""Running a program over a log: once with the filter and all sensitivities, or as a batch of plain variants."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from bgdiag.common.arrays import Floats, Ints
from bgdiag.kernel.algebraic import Loops
from bgdiag.kernel.ekf import Filter, Signals, Sums, run
from bgdiag.kernel.latches import Latches
from bgdiag.kernel.program import ORIGIN, Program
from bgdiag.kernel.rodas4 import Solver

_JITTER = 0.01
_UNEVEN = 0.5  # the truth between two rows is no straight line, and each state may feel another part of the difference


@dataclass(frozen=True)
class Variant:
    """One unit of a rig, in the program's order of states and parameters."""

    state: Floats
    parameters: Floats
    changes: Mapping[str, Floats] = field(default_factory=dict)  # the parameters that move: a value for each tick
    delays: Floats | None = None  # by row: the share of its stretch that passes before the next tick's values hold
    variances: Floats | None = None  # by state: where above zero, the state is drawn around zero, and not given


@dataclass(frozen=True)
class Precision:
    """The solver keeps each step's error below `share` of each state's `reach`, or of its size if that is more."""

    share: float
    reach: Floats
    process_noise: Floats  # by state: the standard deviation that the filter adds in each row, as a share of `reach`
    most_steps: float = 1e6  # a row, on average: a run that needs more is given up
    slack: float = 0.0  # a larger share that will do for the solver, since its errors die away before they are read


@dataclass(frozen=True)
class Sweep:
    sums: Sums
    rows: int  # how many could be computed
    reach: Floats
    covariance: Floats  # of the state after the last row
    state: Floats
    steps: float  # a row, on average
    rough_steps: int  # how many missed the tolerance by far, as where a law chatters


def sweep(
    program: Program,
    signals: Signals,
    variant: Variant,
    precision: Precision,
    edges: Ints,
    *,
    keep: bool = False,
    lines: bool = False,
    gains: Floats | None = None,
) -> Sweep:
    """Filter a log, and sum up the innovations between each two edges. `keep` also stores every row.

    With `lines` each innovation's dependence is stored, and not summed up. `gains` is filled for `replay`.
    """
    return _run(program, signals, variant, precision, edges, keep, lines, gains)


def replay(program: Program, signals: Signals, variant: Variant, precision: Precision, gains: Floats) -> Sweep:
    """The filter's rows, with the `gains` that a sweep has left. NaN from where a run fails."""
    return _run(program, signals, variant, precision, np.zeros(1, np.int64), True, gains=gains)


def simulate(program: Program, signals: Signals, variants: Iterable[Variant], precision: Precision) -> Iterable[Floats]:
    """Each variant's outputs at every row, without regard to the readings. NaN from where a run fails."""
    no_edges = np.zeros(1, np.int64)
    return (_run(program, signals, variant, precision, no_edges, True).sums.predicted for variant in variants)


def _run(
    program: Program,
    signals: Signals,
    variant: Variant,
    precision: Precision,
    edges: Ints,
    keep: bool,
    lines: bool = False,
    gains: Floats | None = None,
) -> Sweep:
    zeros, slots, width = np.zeros, program.slots, program.width
    n, outputs, torn, inputs = len(program.states), len(program.outputs), len(program.torn), len(program.drive) // 2
    size, blocks, rows = n + len(program.noisy), len(edges) - 1, len(signals.time) if keep else 0
    rates, jacobian, readings, residuals, events = program.code.addresses
    values = zeros(len(slots))
    values[slots[ORIGIN]] = signals.time[0]
    values[:n], values[len(slots) - len(variant.parameters) :] = variant.state, variant.parameters

    loops = Loops(
        residuals,
        2 * (n + inputs) + 1,
        zeros((torn, torn + 1)),
        zeros((torn, torn)),
        zeros(torn, int),
        zeros((6, torn)),
    )
    solver = Solver(
        rates=rates,
        jacobian=jacobian,
        inputs=inputs,
        table=zeros((n + torn, width + 2 + torn)),
        here=zeros((n, width + 2)),
        there=zeros((n, width + 2)),
        inverse=zeros((n, n)),
        swaps=zeros(n, int),
        stages=zeros((8, n)),
        rate=zeros(n),
        start=zeros(1 + inputs),
        square=zeros((2, n, n)),
        scratch=zeros((n, width)),
        sensitivity=zeros((n, width)),
        step=np.array([1e300, 0.0, precision.most_steps * len(signals.time)]),
    )
    kalman = Filter(
        code=readings,
        noisy=np.array([slots[name] for name in program.noisy], int),
        uneven=np.array([_UNEVEN * (name in program.interpolated) for name in program.noisy], float),
        table=zeros((outputs + torn, width + 2 + torn)),
        outputs=zeros((outputs, width + 2)),
        covariance=zeros((size, size)),
        dependence=np.eye(size, width),
        scratch=zeros((size, width)),
        work=zeros((3, width + 1)),
        previous=zeros(outputs),
        usual=np.ones(outputs),
        process_noise=precision.process_noise,
        reach=precision.reach.copy(),
        precision=max(precision.share, precision.slack),
        gains=zeros((0, 0, 0)) if gains is None else gains,
    )
    if variant.variances is not None:
        drawn = np.flatnonzero(variant.variances)
        kalman.covariance[drawn, drawn], kalman.dependence[drawn], values[drawn] = variant.variances[drawn], 0, 0
    sums = Sums(
        edges=edges,
        gram=zeros((0 if lines else blocks, width + 1, width + 1)),
        transition=zeros((blocks, size, width)),
        misfit=zeros((blocks, outputs, 5)),
        predicted=np.full((rows, outputs), np.nan),
        innovations=np.full((rows if blocks or gains is not None else 0, outputs), np.nan),
        states=np.full((rows, n), np.nan),
        log_variances=zeros((rows if blocks else 0, outputs)),
        lines=zeros((len(signals.time) if lines else 0, outputs, width + 1)),
    )
    changed = np.array([slots[name] for name in variant.changes], int)
    changes = np.column_stack(list(variant.changes.values())) if variant.changes else zeros((0, 0))
    delays = zeros(len(changes) // 2) if variant.delays is None else variant.delays
    latches = _latches(program, events, signals.time[0]) if program.latches else None
    done = run(solver, loops, latches, kalman, signals, sums, values, changed, changes, delays, blocks > 0)
    steps = precision.most_steps - solver.step[2] / max(len(signals.time), 1)
    return Sweep(sums, done, kalman.reach, kalman.covariance[:n, :n], values[:n], steps, int(solver.step[1]))


def _latches(program: Program, code: int, start: float) -> Latches:
    count, n, torn, width = len(program.latches), len(program.states), len(program.torn), program.width
    return Latches(
        code=code,
        jitter=_JITTER,
        states=np.array([program.slots[latch.state] for latch in program.latches], int),
        is_condition=np.array([latch.is_condition for latch in program.latches], bool),
        table=np.zeros((count + torn, width + 2 + torn)),
        results=np.zeros((count, width + 2)),
        turned=np.full(count + 1, start, float),
        saved=np.zeros(len(program.slots)),
        saved_sensitivity=np.zeros((n, width)),
        rates=np.zeros(n),
        work=np.zeros((2, width)),
    )
