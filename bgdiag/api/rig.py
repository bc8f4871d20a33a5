"""A rig: the model, and all that a script can do with it."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

from bgdiag.bondgraph.graph import Included
from bgdiag.bondgraph.lowering import lower
from bgdiag.common.arguments import checked
from bgdiag.common.errors import BgdiagError, Mistake, checked_path, did_you_mean
from bgdiag.common.threads import on_one_thread
from bgdiag.io.model import LARGEST_FILE, model_text, parse_model
from bgdiag.io.netlist import is_netlist
from bgdiag.io.outputs import BONDGRAPHTOOLS, JOURNAL, MODEL, MONITOR_STATE, check_store, check_target, write_output
from bgdiag.io.text import read_text

if TYPE_CHECKING:
    import pandas as pd

    from bgdiag.bondgraph.equations import Equations
    from bgdiag.bondgraph.summary import Summary
    from bgdiag.calibration.calibrate import Calibration
    from bgdiag.common.record import Record
    from bgdiag.diagnosis.diagnoser import Diagnoser
    from bgdiag.plant.monitor import PlantMonitor
    from bgdiag.report.diagrams.diagram import Diagram
    from bgdiag.results.design import Design
    from bgdiag.results.diagnosis import Diagnosis, DriftTests
    from bgdiag.results.trend import Estimates
    from bgdiag.simulation.injection import Injection
    from bgdiag.simulation.run import Run, SteadyState
    from bgdiag.simulation.simulate import Runner


def _is_bondgraphtools(path: str | os.PathLike[str]) -> bool:
    return checked_path(path).lower().endswith(".bg")


def _for_simulate(options: dict[str, Any]) -> dict[str, Any]:
    known = Rig.simulate.__kwdefaults__ or {}
    for name in options.keys() - known.keys():
        raise BgdiagError(f"simulate has no option '{name}'.{did_you_mean(name, known)} It takes {', '.join(known)}.")
    return options


class Rig:
    """A bond graph with its inputs and sensors. Make one with `bgdiag.load`, `Rig.from_dict` or `Rig.from_text`.

    Wherever a value has a unit, give a Pint quantity of any registry, or a text such as `"20 mL/s"`.
    """

    def __init__(self, text: str, file: str | None = None, _included: Included | None = None) -> None:
        if not isinstance(text, str) or (file is None and re.fullmatch(r"[^\n{]*\.ya?ml", text)):
            raise BgdiagError("this takes the text of a model. To read a file, use bgdiag.load(path).")
        self.text = text
        self.graph = parse_model(text, file, _included)
        self._lowered = lower(self.graph)
        self.network = self._lowered.network
        if self.graph.limits:
            from bgdiag.trend.modes import limits_of

            limits_of(self.network, self.graph.limits, {})
        self._quantities: Any = None  # the class of those that it was built from

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a rig from a file.

        Args:
            path: A model file, or a BondGraphTools `.bg` file.
        """
        if _is_bondgraphtools(path):
            return cls.from_bondgraphtools(path)
        if is_netlist(path):
            raise BgdiagError(Mistake("is a netlist, which can only be checked, drawn or diagnosed.", os.fspath(path)))
        return cls(read_text(path, LARGEST_FILE), os.fspath(path))

    @classmethod
    def from_text(cls, text: str) -> Self:
        """Build a rig from a text in memory.

        Args:
            text: What a model file would hold.
        """
        return cls(text)

    @classmethod
    def from_dict(cls, model: Mapping[str, Any]) -> Self:
        """Build a rig in code.

        Args:
            model: Nested dicts and lists with the keys of a model file. A value may be a Pint quantity.
        """
        from bgdiag.simulation.quantities import quantity_class

        rig = cls._generated(model_text(model))
        rig._quantities = quantity_class(model)
        return rig

    @classmethod
    def _generated(cls, text: str, file: str | None = None) -> Self:
        try:
            return cls(text, file)
        except BgdiagError as error:  # the user never sees this text, so its line numbers would only mislead
            raise BgdiagError(*(replace(m, line=None) if m.file == file else m for m in error.mistakes)) from None

    @classmethod
    @checked
    def from_bondgraphtools(
        cls,
        model: Any,
        *,
        sensors: Mapping[str, Mapping[str, Any]] | None = None,
        inputs: Mapping[str, Mapping[str, Any]] | None = None,
        parameters: Mapping[str, Any] | None = None,
        units: Mapping[str, str] | None = None,
        tolerance: str | None = None,
    ) -> Self:
        """Make a rig from a BondGraphTools model.

        Args:
            model: A live model, or the path of a `.bg` file.
            sensors: As in a model file. The units of the model's numbers follow from them.
            inputs: Further keys for the inputs, as in a model file.
            parameters: Values for symbols, which would otherwise become inputs.
            units: The units of further variables, as in `{"C1.e": "V"}`.
            tolerance: A tolerance for every number, such as `"5 %"`.
        """
        from bgdiag.io.bondgraphtools import read_netlist, to_model

        netlist = read_netlist(model)
        sections = to_model(netlist, sensors, inputs, parameters, units, tolerance)
        return cls._generated(model_text(sections), netlist.file)

    def to_bondgraphtools(self) -> Any:
        """The bond graph as a BondGraphTools model, in SI numbers. Its laws must be linear and constant."""
        from bgdiag.io.bondgraphtools import to_live, to_netlist

        return to_live(to_netlist(self.graph))

    @checked
    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the model file, with the comments and layout that it was loaded with; or a BondGraphTools `.bg`.

        Args:
            path: A `.yaml` or `.bg` file.
            force: Also replace a file that bgdiag did not write, or that has changed since.
        """
        if _is_bondgraphtools(path):
            from bgdiag.io.bondgraphtools import saved_text, to_netlist

            return write_output(
                path, saved_text(to_netlist(self.graph)), BONDGRAPHTOOLS, force=force, source=self.graph.file
            )
        check_target(path, MODEL, force=True, includes=self.graph.includes)
        try:
            there = dict(parse_model(self.text, os.fspath(path)).included.values())
        except BgdiagError as error:
            problem = "is not written: the files that the model includes are not beside it. Copy them there first."
            raise BgdiagError(Mistake(problem, os.fspath(path))) from error
        for file in (
            file for file, text in there.items() if file not in self.graph.includes and text not in self._texts
        ):
            problem = (
                f"is not written: there it would include {file}, which differs from the file that it includes now."
            )
            raise BgdiagError(Mistake(f"{problem} Choose another folder.", os.fspath(path)))
        write_output(path, self.text, MODEL, force=force, source=self.graph.file)

    @property
    def name(self) -> str:
        """The model's title."""
        return self.graph.name

    @property
    def parameters(self) -> "pd.DataFrame":
        """By name, the `value`, `tolerance` and `unit` of each parameter, as the model states them."""
        import pandas as pd

        rows = {
            name: ((p.value - p.unit.offset) / p.unit.scale, p.tolerance / p.unit.scale, p.unit.text)
            for name, p in self.graph.parameters.items()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["value", "tolerance", "unit"])

    def __repr__(self) -> str:
        return f"<Rig {self.name!r}: {len(self.graph.elements)} elements>"

    def __reduce__(self) -> tuple[type[Self], tuple[str, str | None, Included]]:
        """Pickle the rig with the texts of its included files: another process may see other files, or none."""
        return type(self), (self.text, self.graph.file, self.graph.included)

    @property
    def _texts(self) -> list[str]:
        """The texts of the model and of its included files, as they were read. The files may have changed since."""
        return [self.text, *map(dict(self.graph.included.values()).__getitem__, self.graph.includes)]

    def check(self) -> "Summary":
        """Describe the model: its causality, states, dependent stores, algebraic loops and equations."""
        from bgdiag.bondgraph.summary import summarise

        return summarise(self._lowered, self.graph)

    @on_one_thread
    @checked
    def design(
        self,
        inputs: Any = None,
        *,
        until: Any = None,
        step: Any = None,
        time: Any = None,
        initial: Any = None,
        probes: Iterable[str] = (),
        false_alarm_rate: float = 1e-3,
        progress: Callable[[str, float], None] | None = None,
    ) -> "Design":
        """Which faults the sensors can detect and tell apart, and which probes are worth fitting.

        Args:
            inputs: Those of a run, as for `simulate`. With a run, the result also has the smallest visible changes.
            until: As for `simulate`.
            step: As for `simulate`.
            time: As for `simulate`.
            initial: As for `simulate`.
            probes: Those that count as fitted sensors.
            false_alarm_rate: The share of healthy logs that may raise an alarm.
            progress: Is called with the stage, and the share of it that is done.
        """
        from bgdiag.bondgraph.acausal import incidence
        from bgdiag.design.check import fitted_sensors, from_run, from_structure

        sensors, detectability = fitted_sensors(self.network, probes), None
        if any(given is not None for given in (inputs, until, step, time, initial)):
            run = self.simulate(inputs, until=until, step=step, time=time, initial=initial)
            detectability = from_run(self.network, run, sensors, false_alarm_rate, progress)
        return replace(from_structure(self.network, incidence(self._lowered, self.graph), sensors), run=detectability)

    @checked
    def draw(
        self,
        result: "Diagnosis | None" = None,
        *,
        bonds: bool = False,
        network: bool = False,
        around: str | Iterable[str] = (),
    ) -> "Diagram":
        """Draw the schematic of a rig of parts, or else its bond graph.

        Args:
            result: A diagnosis whose suspects are marked. A large diagram is cut to them.
            bonds: Draw the bond graph, even of a rig of parts.
            network: Draw the causal network.
            around: Keep only what is near these parts, in a bond graph or a network.
        """
        from bgdiag.report.diagrams.bonds import bond_sketch
        from bgdiag.report.diagrams.diagram import diagram
        from bgdiag.report.diagrams.networks import network_sketch

        sketch = network_sketch(self.network) if network else bond_sketch(self.graph, self._lowered.causality)
        return diagram(sketch, result, around, None if bonds or network else self.graph)

    def _repr_svg_(self) -> str | None:
        return self.draw()._repr_svg_()

    def equations(self) -> "Equations":
        """The state equations in SymPy. `print` shows them, and `.latex()` typesets them."""
        from bgdiag.bondgraph.equations import state_equations

        return state_equations(self._lowered, self.graph)

    def simulate(
        self,
        inputs: Any = None,
        *,
        until: Any = None,
        step: Any = None,
        time: Any = None,
        initial: Mapping[str, Any] | Literal["steady"] | None = None,
        parameters: Mapping[str, Any] | None = None,
        faults: "Iterable[Injection | str] | Injection | str | None" = None,
        noise: bool = False,
        vary: bool = False,
        seed: int | None = None,
    ) -> "Run":
        """Simulate the rig.

        Args:
            inputs: A log, or each input by name: a constant, a function of the time in seconds, an array with a value
                for each row, or `(times, values)`.
            until: The end of the run. By default it is that of the log.
            step: The time between rows. By default the rows are those of the log.
            time: The rows' times, in place of `until` and `step`.
            initial: The starting values of any variables or sensors, or `"steady"`.
            parameters: Values that replace the model's.
            faults: Each an `Injection`, or its text: `"valve12.a, factor=0.7, onset=20 min"`.
            noise: Add each meter's stated noise.
            vary: Draw every parameter and meter error within its tolerance.
            seed: Makes the noise and the drawn values repeatable.
        """
        from bgdiag.simulation.inputs import drive, first_values

        times, courses = drive(self.network, self._inputs(inputs), time, until, step)
        kind = self._kind(inputs, until, step, time, initial, parameters, first_values(inputs, courses, times))
        runner, initial = self._runner.starting(initial)
        return runner.simulate(times, courses, initial, parameters, faults, noise, vary, seed, kind)

    def sweep(self, parameter: str, values: Iterable[Any], inputs: Any = None, **options: Any) -> list["Run"]:
        """Simulate once for each value of one parameter, and return the runs as a list.

        Args:
            parameter: The parameter's name, such as `valve12.a`.
            values: The values that it takes in turn.
            inputs: As for `simulate`.
            **options: Those of `simulate`.
        """
        from bgdiag.simulation.inputs import by_name, values_in

        if not isinstance(parameter, str):
            raise BgdiagError("sweep takes the name of one parameter. For several, use grid.")
        others = by_name(_for_simulate(options).pop("parameters", None), "the parameters")
        settings = ({**others, parameter: value} for value in values_in(values, parameter))
        return [self.simulate(inputs, parameters=parameters, **options) for parameters in settings]

    def grid(
        self, values: Mapping[str, Any], inputs: Any = None, *, show: Iterable[str] = (), **options: Any
    ) -> "pd.DataFrame":
        """Simulate every combination of some parameters' and inputs' values, and return all rows as one table.

        Given no time to run for, each combination has one row: its steady state.

        Args:
            values: A list of values for each parameter or input that varies, by name.
            inputs: The other inputs, as for `simulate`.
            show: Variables to add as columns, beside the inputs and sensors.
            **options: Those of `simulate`.
        """
        from bgdiag.simulation.grid import grid_table
        from bgdiag.simulation.inputs import by_name, names_in

        others = by_name(_for_simulate(options).pop("parameters", None), "the parameters")
        steady = (inputs is None or isinstance(inputs, Mapping)) and not options.keys() - {"initial"}

        def run(varied: Mapping[str, Any], parameters: Mapping[str, Any]) -> "Run":
            given = {**by_name(inputs, "the other inputs"), **varied} if varied else inputs
            if steady:
                return self.steady_state(given, parameters={**others, **parameters}, **options)._run
            return self.simulate(given, parameters={**others, **parameters}, **options)

        table = grid_table(self._runner, values, run, names_in(show))
        return table.drop(columns=f"{self.network.time_column or 'time'} [s]", errors="ignore") if steady else table

    def steady_state(
        self,
        inputs: Mapping[str, Any] | None = None,
        *,
        initial: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> "SteadyState":
        """Find where the rig comes to rest.

        Args:
            inputs: A constant for each input.
            initial: Starting values, which matter if the rig has several steady states.
            parameters: Values that replace the model's.
        """
        runner, initial = self._runner.starting(initial)
        return runner.steady_state(inputs, initial, parameters, self._kind(inputs, initial, parameters))

    def linearize(
        self,
        inputs: Mapping[str, Any] | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        outputs: Sequence[str] | None = None,
        parameters: Mapping[str, Any] | None = None,
        open_at: str | Sequence[str] | None = None,
    ) -> Any:
        """The linearised rig, as a `scipy.signal.StateSpace` in SI units.

        Its `state_labels`, `input_labels` and `output_labels` name the rows and columns.

        Args:
            inputs: The constant inputs of the operating point.
            at: The state around which to linearise, as in `{"h1": "30 cm"}`. By default it is the steady state.
            outputs: By default the sensors.
            parameters: Values that replace the model's.
            open_at: A signal at which to open the loop. It becomes an input and an output, and the operating point
                stays that of the closed loop.
        """
        runner, at = self._runner.starting(at)
        return runner.linearize(inputs, at, outputs, parameters, open_at)

    def to_control(
        self,
        inputs: Mapping[str, Any] | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        outputs: Sequence[str] | None = None,
        parameters: Mapping[str, Any] | None = None,
        open_at: str | Sequence[str] | None = None,
    ) -> Any:
        """The linearised rig, as a system of python-control. Its labels have `_` for the dot, which is reserved there.

        Args:
            inputs: The constant inputs of the operating point.
            at: As for `linearize`.
            outputs: As for `linearize`.
            parameters: Values that replace the model's.
            open_at: As for `linearize`.
        """
        from bgdiag.common.extras import extra

        control = extra("control", "control", "to_control")
        system = self.linearize(inputs, at=at, outputs=outputs, parameters=parameters, open_at=open_at)
        named = {"states": system.state_labels, "inputs": system.input_labels, "outputs": system.output_labels}
        labels = {key: [name.replace(".", "_") for name in names] for key, names in named.items()}
        return control.ss(system.A, system.B, system.C, system.D, **labels)

    @on_one_thread
    @checked
    def diagnose(
        self,
        log: Any,
        *,
        false_alarm_rate: float = 1e-3,
        rule: int | None = None,
        intermittent: bool = False,
        readings: Mapping[str, Any] | None = None,
        progress: Callable[[str, float], None] | None = None,
    ) -> "Diagnosis":
        """Say whether a log shows a fault, and if so in which part, since when and by how much.

        Args:
            log: A path, a DataFrame, a simulated run or what `read_log` returns.
            false_alarm_rate: The share of healthy logs that may raise an alarm.
            rule: Roos's focusing rule, from 1 to 4. By default it is 3.
            intermittent: Let a confirmation clear a part only for its own time.
            readings: Probes that were read once, at the log's last row, as in `{"q12": "21 mL/s"}`.
            progress: Is called with the stage, and the share of it that is done.
        """
        from bgdiag.isolation.focusing import check_rule
        from bgdiag.isolation.options import Options
        from bgdiag.report.setup import with_total_delays

        check_rule(rule := 3 if rule is None else rule)
        found = self._diagnoser.diagnosis(log, false_alarm_rate, readings, progress, Options(rule, intermittent))
        setup = with_total_delays(found.setup, self.network.inputs)
        return replace(found, setup=setup, calibrated=self.network.calibrated)

    @on_one_thread
    @checked
    def drift(self, log: Any, *, false_alarm_rate: float = 1e-3) -> "DriftTests":
        """Test for each integrator whether a mismatch is only the sum of small errors in what it integrates.

        Args:
            log: A path, a DataFrame, a simulated run or what `read_log` returns.
            false_alarm_rate: The share of healthy logs that may raise an alarm.
        """
        from bgdiag.report.setup import with_total_delays

        found = self._diagnoser.drift(log, false_alarm_rate)
        return replace(found, setup=with_total_delays(found.setup, self.network.inputs))

    def estimate(self, log: Any) -> "Estimates":
        """Estimate the size of every fault mode from one log, healthy or not, with uncertainties and correlations.

        Args:
            log: A path, a DataFrame, a simulated run or what `read_log` returns.
        """
        from bgdiag.trend.history import Reader
        from bgdiag.trend.modes import wear_modes
        from bgdiag.trend.trend import estimates

        return estimates(wear_modes(self.network), Reader(self, {}).information(log))

    @on_one_thread
    @checked
    def trend(
        self,
        logs: Any,
        *,
        limits: Mapping[str, Any] | None = None,
        false_alarm_rate: float = 1e-3,
        hours: str | None = None,
        state: Any = None,
        jobs: int | None = 1,
        scheduler: str | None = None,
        reading: Mapping[str, Any] | None = None,
        progress: Callable[[str, float], None] | None = None,
    ) -> Any:
        """Say what changes over the logs of one unit, and when it will reach its limit, as a `Trend`.

        For several units, give `logs` and `state` as dicts by unit. The result is then such a dict, most urgent first.

        Args:
            logs: A list of logs.
            limits: Limits of wear beside the model's, as in `{"valve.a": "55 %"}`.
            false_alarm_rate: The share of steady units in which wear may be named.
            hours: A column with the running hours.
            state: A file that keeps each log's estimates, so that a later call need only give the new logs.
            jobs: As for `diagnose_many`.
            scheduler: As for `diagnose_many`.
            reading: Options of `read_log`.
            progress: Is called with the stage, and the share of it that is done.
        """
        from bgdiag.trend.job import TrendJob

        job = TrendJob(self, limits or {}, false_alarm_rate, hours, jobs, scheduler, reading or {}, progress)
        return job.units(logs, state) if isinstance(logs, Mapping) else job.unit(logs, state)

    @checked
    def monitor(
        self,
        *,
        false_alarms: float = 1e-3,
        window: int = 2000,
        state: str | os.PathLike[str] | None = None,
        journal: str | os.PathLike[str] | None = None,
        **reading: Any,
    ) -> "PlantMonitor":
        """Make a monitor, which takes samples as they come and tells when a part breaks.

        Args:
            false_alarms: The alarms that a healthy rig may raise in a million rows.
            window: How many of the last rows are kept and fitted.
            state: A file that is kept up to date, and resumed from if it is there. The monitor has the sole use of it
                until `finish`, the end of `follow`, or until a newer monitor of this program takes it over.
            journal: A file to which each event is added, as a line of JSON.
            **reading: Options of `read_log`.
        """
        from bgdiag.plant.monitor import PlantMonitor

        for file, kind in ((state, MONITOR_STATE), (journal, JOURNAL)):
            if file is not None:
                check_store(file, kind, model=self.graph.file, includes=self.graph.includes)
        return PlantMonitor(self.network, self._diagnoser, self._texts, false_alarms, window, state, journal, reading)

    @on_one_thread
    @checked
    def calibrate(
        self,
        logs: Any,
        *,
        narrow: bool = False,
        keep_all: bool = False,
        progress: Callable[[str, float], None] | None = None,
    ) -> "Calibration[Self]":
        """Fit the toleranced parameters to healthy logs, and learn the model's remaining error.

        The result's `rig` is the calibrated rig. This one stays as it is.

        Args:
            logs: One log, as `diagnose` takes it, or a list of them.
            narrow: Also narrow the tolerances and the noise to what the logs show.
            keep_all: Use even an outlying run that shows a fault against the others.
            progress: Is called with the stage, and the share of it that is done.
        """
        from bgdiag.calibration.calibrate import calibrate

        return calibrate(self, logs, narrow, keep_all, progress or (lambda stage, share: None))

    @cached_property
    def _diagnoser(self) -> "Diagnoser":
        from bgdiag.calibration.reference import FirstDiagnoser

        return FirstDiagnoser(self.network)

    @cached_property
    def _runner(self) -> "Runner":
        from bgdiag.simulation.simulate import Runner

        units = {**self.graph.units, **{name: parameter.unit for name, parameter in self.graph.parameters.items()}}
        return Runner(self.network, self._lowered.start, units, self.graph.file, self._lowered.steep)

    def _kind(self, *given: Any) -> Any:
        """The class of the user's quantities, in which results are given."""
        from bgdiag.simulation.quantities import quantity_class

        return quantity_class(*given) or self._quantities

    def _inputs(self, inputs: Any) -> "Record | Mapping[str, Any]":
        if inputs is None or isinstance(inputs, Mapping):
            return inputs or {}
        from bgdiag.io.matching import read_record

        return read_record(inputs, self.network, inputs_only=True)
