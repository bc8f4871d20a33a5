"""The state that a simulation starts from: as given, or the steady one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy

from bgdiag.arrays import Floats
from bgdiag.errors import BgdiagError, Mistake
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component
from bgdiag.network.evaluator import FAILURES, Evaluator
from bgdiag.network.loops import leaves_behind
from bgdiag.simulation.simulator import Experiment, Simulator
from bgdiag.wording import listing

_STEP = "::step"
_SHORTEST_STEP, _LONGEST_STEP = 1e-7, 1e9  # seconds


def conditions(
    simulator: Simulator, stated: Mapping[str, Component], wanted: Mapping[str, float]
) -> dict[str, Component]:
    """What fixes the start: the model's `stated` components, but where a variable is `wanted` at another value."""
    states = set(simulator.states)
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
    read = set().union(*leaves_behind(simulator.components, simulator.rates, set(simulator.states)))
    moving = [i for i in simulator.network.integrators.values() if i.state in read or i.state != i.owner]
    steps = {
        i.state: Component(
            i.state, symbol(i.state) - symbol(f"{i.state}::before") - symbol(_STEP) * symbol(i.rate), i.owner, True
        )
        for i in moving
    }
    signals, values = _signals(simulator, experiment, held=True)
    leaves = [f"{state}::before" if state in steps else state for state in simulator.states]
    leaves += [_STEP, *signals]
    program = Evaluator(simulator.components | steps, simulator.states, leaves, experiment.parameters, stable=False)
    advance = program.bind(experiment.parameters).evaluate
    state = before = experiment.start
    peak, step, time = abs(state), _SHORTEST_STEP, float(experiment.times[0])
    for _ in range(300):
        try:
            before, state = state, np.array(advance(time, [*state.tolist(), step, *values]), float)
        except FAILURES as error:
            if step < _SHORTEST_STEP:
                raise BgdiagError(Mistake(f"no steady state: {program.explain(error)[1]}.", simulator.file)) from None
            step /= 8
            continue
        peak, step = np.maximum(peak, abs(state)), 4 * step
        if step > _LONGEST_STEP:
            break
    restless = ~(abs(state - before) <= 1e-4 * peak + 1e-20)
    if step > _LONGEST_STEP and not restless.any():
        return state
    names = [i.owner for i, moves in zip(simulator.network.integrators.values(), restless, strict=True) if moves]
    message = (
        f"no steady state: with these inputs {listing(names) or 'the rig'} would never settle. Choose other inputs."
    )
    raise BgdiagError(Mistake(message, simulator.file))


def _signals(simulator: Simulator, experiment: Experiment, *, held: bool = False) -> tuple[list[str], list[float]]:
    """The inputs and their slopes at the first row. Parameters are at their healthy values."""
    first = replace(experiment, times=experiment.times[:1])
    logged = [signal.logged for signal in simulator.network.inputs.values()]
    slopes = [signal.slope for signal in simulator.network.inputs.values()]
    values = [
        float(course.at(first.times)[0]) for course in simulator.courses(first, logged if held else logged + slopes)
    ]
    return logged + slopes, values + [0.0] * len(slopes) * held
