"""Forward propagation through a discrete network, cut at the measured wires, with a record of each derivation.

An unknown input, the first state of a delay and the state of a loop are assumed. Each set of assumptions is a world,
with predictions of its own. A world that the log contradicts is dropped as long as another is left.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.wording import listing
from bgdiag.network.discrete import DiscreteNetwork, Observations, Stage, Step, Value

_MOST_WORLDS = 64  # beyond them a value stays unknown, and predicts nothing
_MOST_LOOP_STATES = 4096  # tried, before a loop is said to have no stable state
_PASSES_FOR_STABLE_SETS = 4


@dataclass(eq=False, slots=True)
class Prediction:
    """The value of a wire in a row, and how it came about. Without a `step` it is measured, given or assumed."""

    part: int
    row: int
    value: Value
    step: Step | None = None
    inputs: tuple["Prediction", ...] = field(default=(), repr=False)
    assumed: bool = False


@dataclass(frozen=True)
class CheckedPredictions:
    predictions: list[Prediction]  # those that were derived or assumed, each after its inputs
    conflicts: list[Prediction]
    confirmations: list[Prediction]
    unchecked: list[int]  # measured wires that, in some row, had no prediction
    last_row: list[list[Prediction]]  # by world, then by part


@dataclass
class _World:
    wires: list[Prediction]  # each holds the row before until it is predicted
    conflicts: list[Prediction]
    confirmations: list[Prediction]
    clean: bool = True  # in this row
    restless: Stage | None = None  # a loop that has no stable state in this row

    def copy(self) -> "_World":
        return _World(list(self.wires), list(self.conflicts), list(self.confirmations), self.clean, self.restless)


def predict(
    network: DiscreteNetwork, observations: Observations, rows: Iterable[int] | None = None
) -> CheckedPredictions:
    """Compare predictions with the log, to find conflicts and confirmations.

    With memory, `rows` must be consecutive.
    """
    return _Predictor(network, observations).run(list(range(observations.rows) if rows is None else rows))


class _Predictor:
    def __init__(self, network: DiscreteNetwork, observations: Observations) -> None:
        self.network, self.components, self.observations = network, network.components, observations
        self.most_worlds = max([_MOST_WORLDS, *(len(c.domain.values) for c in self.components)])
        self.findings = CheckedPredictions([], [], [], [], [])
        self.row = 0
        self.readings: Mapping[int, Value] = {}

    def run(self, rows: list[int]) -> CheckedPredictions:
        start = [Prediction(part, -1, None if rows[0] else c.initial) for part, c in enumerate(self.components)]
        worlds = [_World(start, [], [])]
        for self.row in rows:
            worlds = self._merged(worlds)
            self.readings = self.observations.row(self.row)
            worlds = self._survivors(self._one_row(worlds, first=self.row == rows[0]))
        self._keep(worlds)
        self.findings.last_row.extend(world.wires for world in worlds)
        return self.findings

    def _one_row(self, worlds: list[_World], *, first: bool) -> list[_World]:
        for world in worlds:
            self._start(world, first=first)
        for part in self.network.stages[0].parts:
            worlds = self._assume(worlds, part)
        for stage in self.network.stages[1:]:
            if stage.feedback:
                worlds = self._loop(worlds, stage)
                continue
            for world in worlds:
                for part in stage.parts:
                    self._check(world, self._derive(part, world.wires))
        return worlds

    def _start(self, world: _World, *, first: bool) -> None:
        world.clean = True
        held = [world.wires[part if first else self.components[part].reads[0]] for part in self.network.delays]
        for part, before in zip(self.network.delays, held, strict=True):
            passed = Prediction(part, self.row, before.value, Step(before.value, ((0,),), (0,)), (before,))
            self.findings.predictions.append(passed)
            self._check(world, passed, expected=not first)
        for part in self.network.inputs:
            world.wires[part] = Prediction(part, self.row, self.readings.get(part))

    def _derive(self, part: int, wires: list[Prediction]) -> Prediction:
        component = self.components[part]
        assert component.law
        inputs = tuple([wires[read] for read in component.reads])
        step = component.law.apply(tuple([given.value for given in inputs]))
        prediction = Prediction(part, self.row, step.value, step, inputs)
        self.findings.predictions.append(prediction)
        return prediction

    def _check(self, world: _World, prediction: Prediction, *, expected: bool = True) -> None:
        """Put a prediction on its wire, or hold it against the reading and put that there."""
        part = prediction.part
        if part not in self.readings:
            world.wires[part] = prediction
            return
        world.wires[part] = Prediction(part, self.row, self.readings[part])
        if prediction.value is not None:
            self._compare(world, prediction, self.readings[part])
        elif expected:
            self.findings.unchecked.append(part)

    def _compare(self, world: _World, prediction: Prediction, value: Value) -> None:
        if self.components[prediction.part].domain.agree(prediction.value, value):
            world.confirmations.append(prediction)
        else:
            world.conflicts.append(prediction)
            world.clean = False

    def _assume(self, worlds: list[_World], part: int) -> list[_World]:
        """Split each world in which the wire is unknown, one way for each value."""
        values = self.components[part].domain.values
        unknown = [world for world in worlds if world.wires[part].value is None]
        if not (unknown and values) or len(worlds) + len(unknown) * (len(values) - 1) > self.most_worlds:
            return worlds
        assumptions = [Prediction(part, self.row, value, assumed=True) for value in values]
        self.findings.predictions.extend(assumptions)
        split = [world for world in worlds if world.wires[part].value is not None]
        for world, assumption in product(unknown, assumptions):
            split.append(world.copy())
            split[-1].wires[part] = assumption
        return split

    def _loop(self, worlds: list[_World], loop: Stage) -> list[_World]:
        settled: list[_World] = []
        opened: list[_World] = []
        for world in worlds:
            known = all(world.wires[part].value is not None for part in loop.feedback)
            if known and self._settle(world, loop):
                settled.append(world)
                continue
            if not self._may_rest(world, loop, failed_to=known):
                world.restless = loop
            self._open(world, loop)
            opened.append(world)
        for part in loop.feedback:
            opened = self._assume(opened, part)
        for world in opened:
            self._close(world, loop)
        return settled + opened

    def _settle(self, world: _World, loop: Stage) -> bool:
        """From the state before, update all parts at once until nothing moves. A race shows as endless movement."""
        wires, mark = world.wires, len(self.findings.predictions)
        for part in loop.parts:
            if wires[part].value is None:
                wires[part] = self._derive(part, wires)
        for _ in range(self.network.patience(loop)):
            updates = [self._derive(part, wires) for part in loop.parts]
            still = all(_unmoved(update.value, wires[update.part].value) for update in updates)
            for update in updates:
                wires[update.part] = update
            if still:
                break
        if not still or any(update.value is None for update in updates):
            del self.findings.predictions[mark:]
            return False
        for part in loop.parts * min(len(loop.feedback), _PASSES_FOR_STABLE_SETS):
            wires[part] = self._derive(part, wires)
        for part in loop.parts:
            self._check(world, wires[part])
        return True

    def _may_rest(self, world: _World, loop: Stage, *, failed_to: bool) -> bool:
        """False only if the healthy loop certainly has no stable state."""
        inside = set(loop.parts)
        outer = {r: world.wires[r].value for part in inside for r in self.components[part].reads if r not in inside}
        choices = [self.components[part].domain.values for part in loop.feedback]
        if None in outer.values() or math.prod(map(len, choices)) > _MOST_LOOP_STATES:
            return True
        if not all(choices):
            return not failed_to
        return any(self._is_stable(loop, outer | dict(zip(loop.feedback, c, strict=True))) for c in product(*choices))

    def _is_stable(self, loop: Stage, values: dict[int, Value]) -> bool:
        for part in loop.parts:
            component = self.components[part]
            assert component.law
            value = component.law.apply(tuple(values[read] for read in component.reads)).value
            if values.setdefault(part, value) != value:
                return False
        return True

    def _open(self, world: _World, loop: Stage) -> None:
        """Forget the loop's state, but for what the readings and its inputs force."""
        wires = world.wires
        for part in loop.parts:
            wires[part] = Prediction(part, self.row, self.readings.get(part))
        progress = True
        while progress:
            unknown = [part for part in loop.parts if wires[part].value is None]
            for part in unknown:
                wires[part] = self._derive(part, wires)
            progress = any(wires[part].value is not None for part in unknown)

    def _close(self, world: _World, loop: Stage) -> None:
        """Go round once. What comes back to an assumed wire confirms the assumption or conflicts with it."""
        for part in loop.parts:
            prediction, held = self._derive(part, world.wires), world.wires[part]
            if not held.assumed:
                self._check(world, prediction)
            elif prediction.value is not None:
                self._compare(world, prediction, held.value)

    def _survivors(self, worlds: list[_World]) -> list[_World]:
        resting = [world for world in worlds if not world.restless]
        if not resting and (loop := worlds[0].restless):
            names = listing([self.network.names[part] for part in sorted(loop.parts)])
            raise BgdiagError(
                Mistake(
                    f"the loop through {names} oscillates in row {self.row + 1}: with those inputs it has no stable "
                    "state. Check its wiring, put a delay in it, or leave such rows out.",
                    self.observations.source or None,
                )
            )
        return [world for world in resting if world.clean] or resting

    def _merged(self, worlds: list[_World]) -> list[_World]:
        """Worlds that remember the same have the same future."""
        memory = [self.components[part].reads[0] for part in self.network.delays]
        memory += [part for loop in self.network.loops for part in loop.parts]
        kept: dict[tuple[Value, ...], _World] = {}
        for world in worlds:
            twin = kept.setdefault(tuple(world.wires[part].value for part in memory), world)
            if twin is not world and not world.clean:
                twin.conflicts = list(dict.fromkeys(twin.conflicts + world.conflicts))
                twin.confirmations = list(dict.fromkeys(twin.confirmations + world.confirmations))
        if len(kept) == 1:
            self._keep(list(kept.values()))
        return list(kept.values())

    def _keep(self, worlds: list[_World]) -> None:
        self.findings.conflicts.extend(dict.fromkeys(p for world in worlds for p in world.conflicts))
        self.findings.confirmations.extend(dict.fromkeys(p for world in worlds for p in world.confirmations))
        for world in worlds:
            world.conflicts, world.confirmations = [], []


def _unmoved(new: Value, old: Value) -> bool:
    floats = isinstance(new, float) and isinstance(old, float)
    return new == old or (floats and math.isclose(new, old, rel_tol=1e-12, abs_tol=1e-15))  # type: ignore[arg-type]
