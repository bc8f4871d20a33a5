"""Simulating a network: the states in time, and any variable at the rows. Every number is SI."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import sympy
from scipy.sparse import csr_array

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.formula.functions import TIME, symbol
from bgdiag.network.continuous import Component, Network
from bgdiag.network.derivatives import derivative, moving_symbols, partial
from bgdiag.network.evaluator import FAILURES, Evaluator
from bgdiag.network.loops import leaves_behind, without_losses
from bgdiag.network.roots import NoSolution
from bgdiag.network.schedule import needed
from bgdiag.simulation.courses import Course, TimeFunction, pieces
from bgdiag.simulation.latches import Latches, Restless
from bgdiag.simulation.switches import Locator, Switches

_LEAST_SCALE = 1e-6  # in SI units; a run in which a state stays far below this is repeated with its true scale


@dataclass(frozen=True)
class Experiment:
    times: Floats
    parameters: Mapping[str, float]
    courses: Mapping[str, Course]  # each input's logged value, and the parameters that move
    start: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Trajectory:
    experiment: Experiment
    states: Floats  # a row for each time
    softened: Mapping[int, Mapping[sympy.Expr, float]]  # from a row on, the widths of the switches that became ramps


class Simulator:
    """A network with some of its parameters moving. It keeps the programs that it compiles."""

    def __init__(
        self, network: Network, moving: Sequence[str] = (), file: str | None = None, steep: bool = False
    ) -> None:
        self.network, self.file, self.steep = network, file, steep
        self.components = without_losses(network, moving)
        self.states = list(network.integrators)
        self.rates = tuple(integrator.rate for integrator in network.integrators.values())
        self.becoming = tuple(str(latch.becomes) for latch in network.latches)
        self.moving = list(moving)
        self._programs: dict[tuple[str, ...], tuple[Evaluator, list[str]]] = {}

    def program(self, outputs: tuple[str, ...]) -> tuple[Evaluator, list[str]]:
        """A program whose leaves are the states, and then the signals that come with it."""
        if outputs not in self._programs:
            shared = self.rates + self.becoming if outputs in (self.rates, self.becoming) else outputs
            read = {*shared, *(name for c in needed(self.components, shared) for name in c.reads)}
            signals = [name for signal in self.network.inputs.values() for name in (signal.logged, signal.slope)]
            signals = [name for name in signals + self.moving if name in read]
            program = Evaluator(self.components, outputs, self.states + signals, self.network.parameters)
            self._programs[outputs] = program, signals
        return self._programs[outputs]

    def tangent(self, outputs: Sequence[str], leaves: Sequence[str], *, finite: bool = False) -> Evaluator:
        """A program of the leaves, and then of a small change in each, that gives the changes of the outputs.

        With `finite`, a slope that is infinite is only very large.
        """
        components, constants = dict(self.components), self.network.parameters.keys() - set(leaves)
        for c in needed(self.components, outputs):
            changes = {s: symbol(_change(s.name)) for s in moving_symbols(c.law, constants)}
            components[_change(c.output)] = Component(
                _change(c.output), derivative(c.law, changes), c.owner, c.implicit
            )
        slopes = components.keys() - self.components.keys() if finite else ()
        return Evaluator(
            components, [*map(_change, outputs)], [*leaves, *map(_change, leaves)], constants, slopes=slopes
        )

    def courses(self, experiment: Experiment, signals: Sequence[str]) -> list[Course]:
        slopes = {signal.slope: signal.logged for signal in self.network.inputs.values()}
        return [experiment.courses[slopes[n]].slope() if n in slopes else experiment.courses[n] for n in signals]

    def solve(self, experiment: Experiment) -> Trajectory:
        if not self.states:
            return Trajectory(experiment, np.empty((len(experiment.times), 0)), {})
        floor = np.where(experiment.start != 0, np.minimum(abs(experiment.start), _LEAST_SCALE), _LEAST_SCALE)
        trajectory, peak = self._solve(experiment, floor)
        small = (peak < 1e-2 * floor) & (peak > 1e-12 * floor)
        if small.any():
            trajectory = self._solve(experiment, np.where(small, peak, np.maximum(peak, floor)))[0]
        return replace(trajectory, states=self.settled(experiment, trajectory.states))

    def settled(self, experiment: Experiment, states: Floats) -> Floats:
        """The first rows' states, with each latch as it is once that row's inputs have acted."""
        if not (latches := self._latches(experiment.parameters)):
            return states
        times = experiment.times[: len(states)]
        columns = [course.at(times) for course in self.courses(experiment, self.program(self.becoming)[1])]
        rows = zip(times.tolist(), states, np.reshape(columns, (-1, len(times))).T.tolist(), strict=True)
        with self._explaining_latches():
            return np.array([latches.settled(*row) for row in rows])

    def _latches(self, parameters: Mapping[str, float]) -> Latches | None:
        if not self.becoming:
            return None
        program = self.program(self.becoming)[0]
        evaluate = program.bind(parameters).evaluate

        def becoming(time: float, leaves: list[float]) -> list[float]:
            try:
                return evaluate(time, leaves)
            except FAILURES as error:
                raise self.failure(program, error, time) from None

        return Latches(list(self.network.integrators.values()), becoming)

    @contextmanager
    def _explaining_latches(self) -> Iterator[None]:
        try:
            yield
        except Restless as restless:
            message = (
                f"the simulation stopped at t = {restless.time:.6g} s: {restless.owner} switches back and forth "
                "without end. Give each of its thresholds a band, with the upper end above the lower."
            )
            raise BgdiagError(Mistake(message, self.file)) from None

    def _solve(self, experiment: Experiment, floor: Floats) -> tuple[Trajectory, Floats]:
        from bgdiag.simulation.solver import Integration, Problem, Stuck

        program, signals = self.program(self.rates)
        courses, times = self.courses(experiment, signals), experiment.times
        rates = program.bind(experiment.parameters)
        # What is known only as a function of time may hide a pulse, which a long step would miss.
        timed = self._reads_time or any(isinstance(course, TimeFunction) for course in courses)
        span = times[-1] - times[0]
        longest = span / np.clip(len(times) - 1, 200, 20_000) if timed and span else math.inf
        locator = self._locator(experiment.parameters)
        tangent = self._tangent.bind(experiment.parameters).evaluate if self._tangent else None
        # LSODA does not notice the stiffness of a quick state that has come to rest exactly.
        steep = self.steep or any(i.remembers and not i.becomes for i in self.network.integrators.values())
        problem = Problem(
            rates, self.sparsity, floor, longest, steep, locator, tangent, self._latches(experiment.parameters)
        )
        solver = Integration(problem, times, experiment.start)
        try:
            with self._explaining_latches():
                jumps = _timed_jumps(program, experiment.parameters)
                states = solver.solve(pieces(courses, times[0], times[-1], jumps))
        except Stuck as stuck:
            if stuck.cause is not None:
                raise self.failure(program, stuck.cause, stuck.time) from None
            owner = self.network.integrators[self.states[stuck.state]].owner
            trouble = "grows without bound" if stuck.diverges else "changes too fast to follow"
            message = f"the simulation stopped at t = {stuck.time:.6g} s: the state of {owner} {trouble}."
            raise BgdiagError(
                Mistake(f"{message} Check the signs and sizes in the laws around it.", self.file)
            ) from None
        softened = {row: dict(zip(program.switches, widths, strict=True)) for row, widths in solver.softened.items()}
        return Trajectory(experiment, states, softened), solver.peak

    def evaluate(self, trajectory: Trajectory, outputs: Sequence[str]) -> Floats:
        """The variables at each row, a column for each."""
        experiment = trajectory.experiment
        program, signals = self.program(tuple(outputs))
        bound = program.bind(experiment.parameters)
        columns = [course.at(experiment.times) for course in self.courses(experiment, signals)]
        leaves = np.column_stack([trajectory.states, *columns])
        values = np.empty((len(leaves), len(outputs)))
        for row, time in enumerate(experiment.times.tolist()):
            if row in trajectory.softened:
                bound.widths[:] = [trajectory.softened[row].get(switch, 0.0) for switch in program.switches]
            try:
                values[row] = bound.evaluate(time, leaves[row].tolist())
            except FAILURES as error:
                raise self.failure(program, error, time) from None
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            message = f"at t = {experiment.times[row]:.6g} s, {outputs[column].partition(':')[0]} is not finite."
            raise BgdiagError(Mistake(f"{message} Check the laws that it depends on.", self.file))
        return values

    def at_start(self, experiment: Experiment, outputs: Sequence[str]) -> Floats:
        first = replace(experiment, times=experiment.times[:1])
        values: Floats = self.evaluate(Trajectory(first, experiment.start[None], {}), outputs)[0]
        return values

    def failure(self, program: Evaluator, error: Exception, time: float) -> BgdiagError:
        message = f"the simulation stopped at t = {time:.6g} s: {program.explain(error)[1]}."
        remedy = "Check that law, the inputs and the starting state."
        if isinstance(error, NoSolution):
            remedy += " If they are right, add a small mass, volume or capacitance there."
        return BgdiagError(Mistake(f"{message} {remedy}", self.file))

    def _locator(self, parameters: Mapping[str, float]) -> Locator | None:
        return Locator(self._switches[0], self._switches[1].bind(parameters).evaluate) if self._switches else None

    @cached_property
    def _switches(self) -> tuple[Switches, Evaluator] | None:
        margins = [self.components[str(latch.becomes)] for latch in self.network.latches if latch.is_condition]
        jumps = [Component(f"{c.output}:sign", sympy.sign(c.law, evaluate=False)) for c in margins]
        laws = [*needed(self.components, self.rates + self.becoming), *jumps]
        switches = Switches.of(laws, self.network.parameters.keys() - self.moving)
        if not switches.can_hide:
            return None
        watched = {f":switch{i}": Component(f":switch{i}", term) for i, term in enumerate(chain(*switches))}
        leaves = self.states + self.program(self.rates)[1]
        return switches, Evaluator(self.components | watched, list(watched), leaves, self.network.parameters)

    @cached_property
    def _tangent(self) -> Evaluator | None:
        """Differences would reach across a piece as narrow as that of a diode that blocks. They do serve a ramp."""
        program, signals = self.program(self.rates)
        return self.tangent(self.rates, self.states + signals) if program.kinked and not program.switches else None

    @cached_property
    def _reads_time(self) -> bool:
        return any(TIME.name in component.reads for component in needed(self.components, self.rates + self.becoming))

    def sparsity(self) -> Any:
        index = {state: i for i, state in enumerate(self.states)}
        behind = leaves_behind(self.components, self.rates, index)
        pairs = [(i, j) for i, states in enumerate(behind) for j in (i, *map(index.__getitem__, states))]
        return csr_array((np.ones(len(pairs)), tuple(np.array(pairs).T)), shape=(len(index), len(index)))


def _change(name: str) -> str:
    return f"{name}::small"


def _timed_jumps(program: Evaluator, parameters: Mapping[str, float]) -> list[float]:
    """The times of conditions such as `t > delay`."""
    jumps = []
    for switch in program.switches:
        constants = switch.free_symbols - {TIME}
        if switch.has(TIME) and all(s.name in parameters for s in constants):
            margin = switch.xreplace({s: sympy.Float(parameters[s.name], 17) for s in constants})
            slope, first = partial(margin, TIME), margin.xreplace({TIME: sympy.S.Zero})
            if slope.is_Number and slope != 0 and first.is_finite and first.is_Number:
                jumps.append(float(-first / slope))
    return jumps
