"""The state that a simulation starts from: as given, or the steady one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import compress

import numpy as np
import sympy

from bgdiag.common.arrays import Bools, Floats
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.wording import listing
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component
from bgdiag.network.evaluator import FAILURES, Evaluator
from bgdiag.network.jumps import jumps_in
from bgdiag.network.loops import leaves_behind
from bgdiag.network.schedule import needed
from bgdiag.simulation.simulator import Experiment, Simulator
from bgdiag.simulation.sparse_steps import SparseSteps

_STEP = "::step"
_SHORTEST_STEP, _LONGEST_STEP = 1e-7, 1e9  # seconds
_MOST_STEPS = 300
_DENSE_UP_TO = 20  # states


def conditions(
    simulator: Simulator, stated: Mapping[str, Component], wanted: Mapping[str, float]
) -> dict[str, Component]:
    """What fixes the start: the model's `stated` components, but where a variable is `wanted` at another value."""
    states = set(simulator.states)
    # A signal that remembers is held at its `initial` while the start is found, and its latches follow from that.
    latched = {i.owner for i in simulator.network.integrators.values() if i.remembers}
    kept = {n: c for n, c in stated.items() if n in wanted and n not in states and c.owner in latched}
    stated = {**stated, **{n: replace(c, law=sympy.Float(wanted[n], 17)) for n, c in kept.items()}}
    wanted = {name: value for name, value in wanted.items() if name not in kept}
    behind = dict(zip(wanted, leaves_behind(simulator.components, list(wanted), states), strict=True))
    fixing: dict[str, Component] = {}
    for name in sorted(wanted, key=lambda name: len(behind[name])):
        free = [state for state in simulator.states if state in behind[name] and state not in fixing]
        if not free:
            why = "the other starting values fix it" if behind[name] else "it depends on no state"
            raise BgdiagError(f"{name} cannot be given a starting value: {why}. Leave it out.")
        state = min(free, key=lambda s: simulator.network.integrators[s].owner != name.rpartition(".")[0])
        owner = simulator.network.integrators[state].owner
        fixing[state] = Component(state, symbol(name) - sympy.Float(wanted[name], 17), owner, implicit=True)
    origins = leaves_behind(simulator.components, list(stated), states)
    return {name: stated[name] for name, own in zip(stated, origins, strict=True) if own.isdisjoint(fixing)} | fixing


def starting_state(simulator: Simulator, experiment: Experiment, fixing: Mapping[str, Component]) -> Floats:
    """States that nothing fixes start from zero."""
    if not fixing:
        return np.zeros(len(simulator.states))
    zeros = {state: Component(state, sympy.S.Zero) for state in simulator.states}
    signals, values = _signals(simulator, experiment)
    components = {**simulator.components, **zeros, **fixing}
    program = Evaluator(components, simulator.states, signals, experiment.parameters, stable=False)
    try:
        return np.array(program.bind(experiment.parameters).evaluate(float(experiment.times[0]), values), float)
    except FAILURES as error:
        message = f"no state has the starting values: {program.explain(error)[1]}. Give values that the rig can have."
        raise BgdiagError(Mistake(message, simulator.file)) from None


def steady_state(simulator: Simulator, experiment: Experiment) -> Floats:
    """Ever longer implicit steps from the start, with the inputs held. They keep what the rig conserves.

    An integrator that no rate depends on, such as a running motor's angle, keeps its starting value.
    """
    integrators = simulator.network.integrators.values()
    read = set().union(*leaves_behind(simulator.components, simulator.rates, set(simulator.states)))
    moving = np.array([(i.state in read or i.state != i.owner) and not i.becomes for i in integrators], bool)
    program, advance, scale = _implicit_steps(simulator, experiment, moving)
    state = before = simulator.settled(experiment, experiment.start[None])[0]
    peak, step, switches = abs(state), _SHORTEST_STEP, 0
    for _ in range(_MOST_STEPS * (1 + len(simulator.becoming))):
        try:
            before, state = state, advance(state, step)
        except FAILURES as error:
            if step < _SHORTEST_STEP:
                raise BgdiagError(Mistake(f"no steady state: {program.explain(error)[1]}.", simulator.file)) from None
            step /= 8
            continue
        peak, step = np.maximum(peak, scale(state)), 4 * step
        if ((settled := simulator.settled(experiment, state[None])[0]) != state).any():
            state, step, switches = settled, _SHORTEST_STEP, switches + 1
        if step > _LONGEST_STEP or switches > 2 * len(simulator.becoming):
            break
    restless = ~(abs(state - before) <= 1e-4 * peak + 1e-20)
    if step > _LONGEST_STEP and not restless.any():
        return np.asarray(state)
    names = list(dict.fromkeys(i.owner for i, moves in zip(integrators, restless, strict=True) if moves))
    message = (
        f"no steady state: with these inputs {listing(names) or 'the rig'} would never settle. Choose other inputs."
    )
    raise BgdiagError(Mistake(message, simulator.file))


def _implicit_steps(
    simulator: Simulator, experiment: Experiment, moving: Bools
) -> tuple[Evaluator, Callable[[Floats, float], Floats], Callable[[Floats], Floats]]:
    """The laws, the step, and the size by which each state is judged.

    As one algebraic loop a step can end within a jump, as on dry friction, but its cost grows with the states' cube.
    """
    (signals, values), time = _signals(simulator, experiment, held=True), float(experiment.times[0])
    laws = needed(simulator.components, simulator.rates)
    behind = leaves_behind(simulator.components, [c.output for c in laws], set(simulator.states))
    following = {
        *map(symbol, simulator.states),
        *(symbol(c.output) for c, own in zip(laws, behind, strict=True) if own),
    }
    if moving.sum() > _DENSE_UP_TO and not any(jumps_in(c, following) for c in laws):
        sparse = SparseSteps(simulator, experiment.parameters, time, dict(zip(signals, values, strict=True)), moving)
        return sparse.program, sparse, sparse.scale
    steps = {
        i.state: Component(
            i.state, symbol(i.state) - symbol(f"{i.state}::before") - symbol(_STEP) * symbol(i.rate), i.owner, True
        )
        for i in compress(simulator.network.integrators.values(), moving)
    }
    leaves = [f"{state}::before" if state in steps else state for state in simulator.states]
    leaves += [_STEP, *signals]
    program = Evaluator(simulator.components | steps, simulator.states, leaves, experiment.parameters, stable=False)
    evaluate = program.bind(experiment.parameters).evaluate
    return program, lambda state, step: np.array(evaluate(time, [*state.tolist(), step, *values]), float), np.abs


def _signals(simulator: Simulator, experiment: Experiment, *, held: bool = False) -> tuple[list[str], list[float]]:
    """The inputs and their slopes at the first row. Parameters are at their healthy values."""
    first = replace(experiment, times=experiment.times[:1])
    logged = [signal.logged for signal in simulator.network.inputs.values()]
    slopes = [signal.slope for signal in simulator.network.inputs.values()]
    values = [
        float(course.at(first.times)[0]) for course in simulator.courses(first, logged if held else logged + slopes)
    ]
    return logged + slopes, values + [0.0] * len(slopes) * held
