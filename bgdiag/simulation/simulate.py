"""Setting up a simulation from a script's arguments, which have units."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.measure import Unit
from bgdiag.common.wording import listing, quoted
from bgdiag.network.continuous import Component, Network
from bgdiag.network.loops import leaves_behind, loop_variable, starting_at
from bgdiag.simulation.courses import Course
from bgdiag.simulation.injection import Injection
from bgdiag.simulation.injector import Injector
from bgdiag.simulation.inputs import by_name, constants, names_in
from bgdiag.simulation.linear import state_space
from bgdiag.simulation.quantities import finite
from bgdiag.simulation.run import Run, SteadyState, variable_of
from bgdiag.simulation.simulator import Experiment, Simulator, Trajectory
from bgdiag.simulation.start import conditions, starting_state, steady_state
from bgdiag.simulation.timing import as_felt

Settings = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class Runner:
    """Runs the simulations of one rig, which share its compiled laws."""

    network: Network
    start: Mapping[str, Component]  # what the model states of it
    units: Mapping[str, Unit]  # of the variables, and of the parameters that the model states
    file: str | None
    steep: bool
    _simulators: dict[tuple[str, ...], Simulator] = field(default_factory=dict, init=False)

    def simulate(
        self,
        times: Floats,
        courses: Mapping[str, Course],
        initial: Settings | str,
        parameters: Settings,
        faults: Iterable[Injection | str] | Injection | str | None,
        noise: bool,
        vary: bool,
        seed: int | None,
        kind: Any,
    ) -> Run:
        if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
            raise BgdiagError(f"the seed {quoted(str(seed))} is not a whole number from 0 up. Choose one that is.")
        # A stream for each purpose, so that one seed gives the same unit and noise with a fault as without.
        drawing, noises, wandering = np.random.default_rng(seed).spawn(3)
        experiment = Experiment(times, self._parameters(parameters, drawing if vary else None), courses)
        experiment = self._started(as_felt(self.network, experiment), initial)
        healthy = cache(lambda: self._healthy.solve(experiment))

        def unharmed(law: sympy.Expr) -> Floats:
            asked = replace(self.network, components={**self.network.components, ":asked": Component(":asked", law)})
            return Simulator(asked, (), self.file).evaluate(healthy(), [":asked"])[:, 0]

        injector = Injector(self.network, times, experiment.parameters, unharmed, wandering)
        for fault in faults if isinstance(faults, Iterable) and not isinstance(faults, str) else filter(None, [faults]):
            injector.add(fault if isinstance(fault, Injection) else Injection.parse(str(fault)))
        moving = tuple(sorted(injector.courses))
        simulator = self._simulator(moving)
        if injector.network is not self.network:
            simulator = Simulator(injector.network, moving, simulator.file, simulator.steep)
        faulty = {**experiment.courses, **injector.courses}
        start = injector.start(experiment.start)
        trajectory = simulator.solve(replace(experiment, parameters=injector.parameters, courses=faulty, start=start))
        shown = [*map(variable_of, self.network.inputs.values()), *map(variable_of, self.network.sensors.values())]
        seeds = {variable: int(noises.integers(2**63)) for variable in shown if noise}
        return Run(simulator, trajectory, self.units, seeds, injector.misreadings, courses, kind)

    def steady_state(self, inputs: Settings, initial: Settings, parameters: Settings, kind: Any) -> SteadyState:
        experiment = self._at_rest(inputs, initial, parameters)
        return SteadyState(
            Run(self._healthy, Trajectory(experiment, experiment.start[None], {}), self.units, kind=kind)
        )

    def linearize(self, inputs: Settings, at: Settings, outputs: Any, parameters: Settings, open_at: Any) -> Any:
        from scipy.signal import StateSpace

        if at is None:
            experiment = self._at_rest(inputs, None, parameters)
        else:
            experiment = self._started(self._held(inputs, parameters), at)
            experiment = replace(experiment, start=self._healthy.settled(experiment, experiment.start[None])[0])
        if outputs is None:
            outputs = [name for name, sensor in self.network.sensors.items() if not sensor.probe]
        outputs, cuts = names_in(outputs), [self._signal(name) for name in names_in(open_at)]
        outputs += [name for name in cuts if name not in outputs]
        system = StateSpace(*state_space(self._healthy, experiment, [self._variable(n)[0] for n in outputs], cuts))
        states = (state for state, integrator in self.network.integrators.items() if not integrator.becomes)
        system.state_labels = [state.removesuffix(":stated").replace(":", "_") for state in states]
        system.input_labels, system.output_labels = [*self.network.inputs, *cuts], outputs
        return system

    def parameter(self, name: str) -> str:
        """A parameter's full name: `rotor.value` for `rotor`. An unknown name is an error."""
        full = name if name in self._stated else f"{name}.value"
        if full not in self._stated:
            raise BgdiagError(f"the rig has no parameter {quoted(name)}.{self._offer(name)}")
        return full

    def _signal(self, name: str) -> str:
        owners = {i.state: i.owner for i in self.network.integrators.values()}
        owners |= {c.output: str(c.owner) for c in self.network.components.values()}
        signals = [variable for variable, owner in owners.items() if owner in (variable, variable.rpartition(".")[0])]
        signals = [variable for variable in signals if not re.search(r":|\.[efpq][12]?$", variable)]
        if name not in signals:
            hint = did_you_mean(name, signals) or f" Choose from {listing(signals, 'or', most=20) or 'none'}."
            raise BgdiagError(f"a loop is opened at a signal or an integrator, and {quoted(name)} is neither.{hint}")
        return name

    def starting(self, initial: Settings | str) -> tuple["Runner", Any]:
        """A runner whose algebraic loops start where `initial` says, and the rest of `initial`."""
        if not isinstance(initial, Mapping):
            return self, initial
        rest, starts = {str(name): value for name, value in initial.items()}, {}
        for name, value in by_name(initial, "the starting values").items():
            variable, unit = self._variable(name)
            if name in self.network.sensors and (measured := self.network.sensors[name].measures).is_Symbol:
                variable = measured.name
            (states,) = leaves_behind(self._healthy.components, [variable], self.network.integrators)
            if not states and (inside := loop_variable(self.network, variable)):
                starts[inside] = finite(value, unit, f"the starting value of {name}")
                del rest[name]
        return replace(self, network=starting_at(self.network, starts)) if starts else self, rest

    def _simulator(self, moving: tuple[str, ...]) -> Simulator:
        if moving not in self._simulators:
            self._simulators[moving] = Simulator(self.network, moving, self.file, self.steep)
        return self._simulators[moving]

    @property
    def _healthy(self) -> Simulator:
        return self._simulator(())

    @cached_property
    def _stated(self) -> list[str]:
        return [name for name in self.network.parameters if name in self.units]

    def _held(self, inputs: Settings, parameters: Settings) -> Experiment:
        return Experiment(np.zeros(1), self._parameters(parameters, None), constants(self.network, inputs))

    def _at_rest(self, inputs: Settings, initial: Settings, parameters: Settings) -> Experiment:
        experiment = self._held(inputs, parameters)
        return self._settled(experiment, self._fixing(initial))

    def _parameters(self, given: Settings, random: np.random.Generator | None) -> dict[str, float]:
        known = self.network.parameters
        shares = np.zeros(len(known)) if random is None else random.uniform(-1, 1, len(known))
        values = {
            name: p.value + share * p.tolerance for (name, p), share in zip(known.items(), shares.tolist(), strict=True)
        }
        for name, value in by_name(given, "the parameters").items():
            full = self.parameter(name)
            values[full] = finite(value, known[full].unit, f"the parameter {name}")
        return values

    def _offer(self, name: str) -> str:
        """What is given to a part as `R` is known by the element that takes it: `motor.winding.value`."""
        known, part = list(self._stated), name.rpartition(".")[0]
        within = [other for other in known if other.startswith(f"{part}.")]
        owner = part if within else "It"
        return did_you_mean(name, within or known) or f" {owner} has {listing(within or known, most=20) or 'none'}."

    def _variable(self, name: str) -> tuple[str, Unit]:
        network = self.network
        if name in network.sensors:
            return network.sensors[name].reading, network.sensors[name].unit
        if name in network.components or name in network.integrators:
            return name, self.units.get(name, Unit())
        known = [n for n in (*network.sensors, *network.integrators, *network.components) if ":" not in n]
        hint = did_you_mean(name, known) or " Name a sensor or an element's variable, such as 'tank.e'."
        raise BgdiagError(f"the rig has no variable {quoted(name)}.{hint}")

    def _fixing(self, initial: Settings) -> dict[str, Component]:
        wanted = {}
        for name, value in by_name(initial, "the starting values").items():
            variable, unit = self._variable(name)
            wanted[variable] = finite(value, unit, f"the starting value of {name}")
        return conditions(self._healthy, self.start, wanted)

    def _started(self, experiment: Experiment, initial: Settings | str) -> Experiment:
        if isinstance(initial, str):
            if initial != "steady":
                raise BgdiagError(f"cannot start from {quoted(initial)}. Give 'steady', or values by name.")
            return self._settled(experiment, self._fixing(None))
        fixing = self._fixing(initial)
        self._warn_of_absolute_zero(fixing)
        return replace(experiment, start=starting_state(self._healthy, experiment, fixing))

    def _settled(self, experiment: Experiment, fixing: Mapping[str, Component]) -> Experiment:
        experiment = replace(experiment, start=starting_state(self._healthy, experiment, fixing))
        return replace(experiment, start=steady_state(self._healthy, experiment))

    def _warn_of_absolute_zero(self, fixing: Mapping[str, Component]) -> None:
        cold = [
            i.owner
            for i in self.network.integrators.values()
            if i.state not in fixing
            and not i.becomes
            and self.units.get(f"{i.owner}.e", self.units.get(i.owner, Unit())).text == "K"
        ]
        if cold:
            remedy = "Give each an 'initial', such as 20 degC, or start from the steady state (`--steady`)."
            warnings.warn(f"{listing(cold)} will start at absolute zero. {remedy}", stacklevel=5)
