"""The result of a simulation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from operator import mul
from typing import TYPE_CHECKING, Any

import numpy as np

from bgdiag import units
from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.measure import Unit
from bgdiag.common.wording import quoted
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component, Input, Integrator, Sensor
from bgdiag.simulation.courses import Course
from bgdiag.simulation.injector import Misreading
from bgdiag.simulation.quantities import SECONDS, in_registry
from bgdiag.simulation.simulator import Simulator, Trajectory
from bgdiag.simulation.timing import is_timed, timed_readings
from bgdiag.units.dimension import Dimension
from bgdiag.units.parsing import parse

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class UnknownName(BgdiagError, KeyError):
    pass


class Run:
    """Look up an input, a sensor, a probe or any element's variable by name: `run["h1"]`, `run["rotor.f"]`."""

    def __init__(
        self,
        simulator: Simulator,
        trajectory: Trajectory,
        variable_units: Mapping[str, Unit],
        noise: Mapping[str, int] | None = None,
        misreadings: Sequence[Misreading] = (),
        logged: Mapping[str, Course] | None = None,
        kind: Any = None,
    ) -> None:
        self._kind = kind  # the class of the user's quantities
        self._simulator, self._trajectory, self._network = simulator, trajectory, simulator.network
        self._noise = noise or {}  # a seed for each meter's variable
        self._misreadings = misreadings
        self._times = trajectory.experiment.times
        self._meters: dict[str, Input | Sensor] = {**self._network.inputs, **self._network.sensors}
        self._units = variable_units
        self._values: dict[str, Floats] = {}
        self._courses = logged or {}  # of the inputs, before any delay
        self._load([variable_of(meter) for meter in self._logged()])

    @property
    def time(self) -> Any:
        """The rows' times."""
        return self._quantity(self._times, SECONDS)

    @property
    def parameters(self) -> dict[str, Any]:
        """The values that this run had, before any fault."""
        values, known = self._trajectory.experiment.parameters, self._network.parameters
        shown = [name for name in values if name in known and (name in self._units or known[name].tolerance)]
        return {name: self._quantity(values[name], known[name].unit) for name in shown}

    def __iter__(self) -> Iterator[str]:
        variables = (name for name in (*self._network.integrators, *self._network.components) if ":" not in name)
        return iter(dict.fromkeys((*self._meters, *variables)))

    def __getitem__(self, name: str) -> Any:
        variable, unit = self._find(name)
        self._load([variable])
        return self._quantity(self._values[variable], unit)

    def __repr__(self) -> str:
        return f"<Run of {self._network.name!r}: {len(self._times)} rows, {self._times[0]:g} to {self._times[-1]:g} s>"

    def power(self, element: str) -> Any:
        """An element's power in each row: effort times flow, or a heat flow.

        Args:
            element: The element's name. Power counts into an R, C or I, along the bond of a source, and through a
                two-port.
        """
        factors = self._port(element)
        self._load(factors)
        return self._quantity(math.prod(self._values[name] for name in factors), self._product(factors))

    def energy(self, element: str) -> Any:
        """The integral of `power` since the start. It is solved for, so it is exact however far apart the rows are.

        Args:
            element: As for `power`.
        """
        unit = self._product(self._port(element), "s")
        return self._quantity(self._energies[element], unit)

    def to_dataframe(self, *show: str) -> "pd.DataFrame":
        """The time, inputs and sensors as a DataFrame, headed as in a log: `h1 [cm]`.

        Args:
            *show: The names of variables to add, in SI units.
        """
        import pandas as pd

        return pd.DataFrame(log_columns(self, show))

    def plot(self, *names: str) -> "Figure":
        """Plot variables against time. Those of one unit share a panel.

        Args:
            *names: The variables to plot. By default they are the inputs and sensors.
        """
        from matplotlib import pyplot

        chosen = [(name, *self._find(name)) for name in names]
        chosen = chosen or [(meter.name, variable_of(meter), meter.unit) for meter in self._logged()]
        if not chosen:
            raise BgdiagError("the rig has no input or sensor. Name the variables to plot.")
        self._load([variable for _, variable, _ in chosen])
        texts = list(dict.fromkeys(unit.text for *_, unit in chosen))
        size = (8, 1 + 1.8 * len(texts))
        figure, axes = pyplot.subplots(len(texts), sharex=True, squeeze=False, figsize=size, layout="constrained")
        for text, panel in zip(texts, axes[:, 0], strict=True):
            shown = {name: self._in_unit(variable, unit) for name, variable, unit in chosen if unit.text == text}
            lines = [panel.plot(self._times, values)[0] for values in shown.values()]
            panel.legend(lines, list(shown), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
            panel.set_ylabel(text)
        axes[-1, 0].set_xlabel("time [s]")
        figure.suptitle(f"{self._network.name} (simulated)", parse_math=False)
        return figure

    def _quantity(self, values: Any, unit: Unit) -> Any:
        return in_registry(units.quantity(values, unit), self._kind)

    def _logged(self) -> list[Input | Sensor]:
        return [*self._network.inputs.values(), *(s for s in self._network.sensors.values() if not s.probe)]

    def _in_unit(self, variable: str, unit: Unit) -> Floats:
        return (self._values[variable] - unit.offset) / unit.scale

    def _find(self, name: str) -> tuple[str, Unit]:
        if not isinstance(name, str):
            raise UnknownName(f"{quoted(str(name))} is no name. Give each name by itself, as in plot('h1', 'h2').")
        if name in self._meters:
            return variable_of(self._meters[name]), self._meters[name].unit
        if name in self._network.components or name in self._network.integrators:
            return name, self._units.get(name, Unit())
        hint = did_you_mean(name, self) or " Name an input, a sensor or an element's variable, such as 'tank.e'."
        raise UnknownName(f"the rig has no variable {quoted(name)}.{hint}")

    def _load(self, variables: Sequence[str]) -> None:
        missing = [variable for variable in dict.fromkeys(variables) if variable not in self._values]
        if not missing:
            return
        meters = {variable_of(meter): meter for meter in (*self._logged(), *self._meters.values())}
        found = dict(zip(missing, self._simulator.evaluate(self._trajectory, missing).T, strict=True))
        found |= {name: course.at(self._times) for name, course in self._courses.items() if name in found}
        timed = [sensor for sensor in self._network.sensors.values() if sensor.reading in found and is_timed(sensor)]
        if timed and len(self._times) > 1:
            found |= timed_readings(self._simulator, self._trajectory.experiment, timed)
        for variable, values in found.items():
            self._values[variable] = self._as_shown(meters[variable], values) if variable in meters else values

    def _as_shown(self, meter: Input | Sensor, values: Floats) -> Floats:
        noise = np.zeros(len(values))
        if variable_of(meter) in self._noise:
            size = np.hypot(meter.noise, meter.noise_share * (values - meter.unit.offset))
            noise = np.random.default_rng(self._noise[variable_of(meter)]).normal(0, size)
        for misreading in self._misreadings:
            if misreading.variable == variable_of(meter):
                values, noise = misreading.apply(self._times, values, noise)
        if isinstance(meter, Sensor) and meter.contact:
            return np.where(values > 0.5, 1.0, 0.0)
        values, zero = values + noise, meter.unit.offset
        if meter.resolution and variable_of(meter) in self._noise:
            values = np.round((values - zero) / meter.resolution) * meter.resolution + zero
        if meter.wraps:
            values = (values - meter.wraps[0]) % (meter.wraps[1] - meter.wraps[0]) + meter.wraps[0]
        return np.clip(values, *meter.limits) if isinstance(meter, Sensor) and meter.limits else values

    @cached_property
    def _ports(self) -> dict[str, tuple[str, ...]]:
        """By element, the variables whose product is its power. A heat flow is a power by itself."""
        components = self._network.components
        efforts = [name.rpartition(".") for name in components if name.endswith((".e", ".e1"))]
        pairs = {element: (f"{element}.{last}", f"{element}.f{last[1:]}") for element, _, last in efforts}
        return {
            element: (flow,) if self._dimension(flow) == parse("W").dimension else (effort, flow)
            for element, (effort, flow) in pairs.items()
            if flow in components
        }

    def _dimension(self, variable: str) -> Dimension:
        return parse(self._units.get(variable, Unit()).text).dimension

    def _port(self, element: str) -> tuple[str, ...]:
        if not isinstance(element, str) or element not in self._ports:
            hint = did_you_mean(str(element), self._ports) or " Name a source, R, C, I, TF or GY."
            raise UnknownName(f"{quoted(str(element))} is no element that takes or gives power.{hint}")
        return self._ports[element]

    def _product(self, variables: Sequence[str], times: str = "") -> Unit:
        dimension = reduce(mul, map(self._dimension, variables), parse(times).dimension)
        return Unit("J") if times and dimension == parse("J").dimension else units.si_unit(dimension)

    @cached_property
    def _energies(self) -> dict[str, Floats]:
        network, experiment = self._network, self._trajectory.experiment
        powers = [Component(f"{name}:power", math.prod(map(symbol, f)), name) for name, f in self._ports.items()]
        meters = [Integrator(f"{c.owner}:energy", c.output, str(c.owner)) for c in powers]
        metered = replace(
            network,
            components={**network.components, **{c.output: c for c in powers}},
            integrators={**network.integrators, **{i.state: i for i in meters}},
        )
        start = np.append(experiment.start, np.zeros(len(meters)))
        simulator = Simulator(metered, self._simulator.moving, self._simulator.file, self._simulator.steep)
        states = simulator.solve(replace(experiment, start=start)).states
        return dict(zip(self._ports, states[:, len(experiment.start) :].T, strict=True))


class SteadyState:
    """The rig at rest. Look up any variable by name, as in a `Run`."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def __iter__(self) -> Iterator[str]:
        return iter(self._run)

    def __getitem__(self, name: str) -> Any:
        return self._run[name][0]

    def __repr__(self) -> str:
        shown = ", ".join(f"{meter.name} = {self[meter.name]:.5g~P}" for meter in self._run._logged())
        return f"<SteadyState: {shown}>"

    def power(self, element: str) -> Any:
        """An element's power at rest.

        Args:
            element: As for `Run.power`.
        """
        return self._run.power(element)[0]


def variable_of(meter: Input | Sensor) -> str:
    """The variable that a log shows of a meter."""
    return meter.logged if isinstance(meter, Input) else meter.reading


def log_columns(run: Run, show: Sequence[str] = ()) -> dict[str, Floats]:
    """The run as a log holds it, by header."""
    found = {name: run._find(name) for name in show}
    meters = run._logged() + [run._meters[name] for name in show if name in run._meters]
    run._load([variable for variable, _ in found.values()])
    columns = {header(run._network.time_column or "time", "s"): run._times}
    for meter in meters:
        columns.setdefault(header(meter.column, meter.unit.text), run._in_unit(variable_of(meter), meter.unit))
    return columns | {name: run._values[variable] for name, (variable, _) in found.items() if name not in run._meters}


def header(column: str, unit: str) -> str:
    return column if not unit or column.endswith(f"[{unit}]") else f"{column} [{unit}]"
