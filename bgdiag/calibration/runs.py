"""The healthy runs, the model with all that it may lack, and what has been learnt of that so far."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from bgdiag.calibration.curves import Prior, bending, curve_variables
from bgdiag.calibration.settings import SETTINGS
from bgdiag.common.arrays import Floats, Ints
from bgdiag.common.measure import Unit
from bgdiag.common.record import Record
from bgdiag.estimation.alignment import aligned, usual_step
from bgdiag.estimation.hypothesis import Change
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.noise_model import reading_noise
from bgdiag.estimation.outliers import skipping
from bgdiag.estimation.submodels import Submodels, width
from bgdiag.formula.functions import TIME, symbol
from bgdiag.network.continuous import Curve, Disturbance, Network, NoiseModel, Parameter
from bgdiag.network.corrections import with_corrections, with_lags
from bgdiag.network.disturbances import altered

Progress = Callable[[str, float], None]


class Term(NamedTuple):
    """One number of the noise model: a sensor's white noise, the size or time of a disturbance, or a value's spread."""

    kind: Literal["noise", "process", "timing", "sensor", "gain", "input", "spread"]
    target: str
    of: Literal["size", "time"] = "size"


Errors = Mapping[Term, float]


@dataclass
class Piece:
    """A run or a stretch of one; in a large rig, only the submodel behind one of its sensors."""

    run: int
    record: Record
    sensor: str | None = None
    state: dict[str, float] = field(default_factory=dict)  # at its start
    own: dict[str, float] = field(default_factory=dict)  # how far its values are from the common ones, in tolerances
    reach: dict[str, float] = field(default_factory=dict)
    swing: dict[str, float] = field(default_factory=dict)  # how far each state moves
    share: float = 1e-4  # the solver's tolerance
    slack: float = 0.0
    most_steps: float = 1e6
    skipped: dict[str, Ints] = field(default_factory=dict)  # the outliers, by row of `record`
    changes: tuple[Change, ...] = ()  # the faults that it seems to hold, if it is not known to be healthy


def error_of(target: str) -> str:
    """A parameter that adds to a law or a sensor. It stays zero: its sensitivity, weighted, is that of any curve."""
    return f"{target}:discrepancy"


class Runs:
    """The records, cut into pieces, and the present state of their fit.

    `point` holds what is common to the runs: values in tolerances, lags and dead times in steps, curves in SI. A record
    that is `suspect` may hold faults. It comes aligned, and is fitted in the pieces of a diagnosis.
    """

    def __init__(self, network: Network, records: Sequence[Record], *, suspect: bool = False) -> None:
        self.stated, self.records, self._suspect = network, records, suspect
        self.step = float(np.median([usual_step(record.time) for record in records]))
        self.first_noise = {
            name: max(reading_noise(network, record, name) for record in logged)
            for name in network.sensors
            if (logged := [record for record in records if name in record.readings])
        }
        self.stores = {i.owner for i in network.integrators.values()} - {meter.name for meter in network.meters}
        self.point: dict[str, float] = {}
        self.errors: dict[Term, float] = {}
        self.priors: list[Prior] = []  # of the lags, dead times and curves that are in the model
        self.profiles: tuple[Curve, ...] = ()
        self.levels: dict[str, float] = {}  # the means of unlogged inputs
        self.shifts = {
            m.name: m.delay.value for m in network.meters if m.delay and not suspect
        }  # the dead times that move rows
        self.lagged = frozenset[str]()  # the meters on which a lag has been tried
        self.unfixed = frozenset[str]()  # the values that ran away, and are now kept within their tolerance
        self.rough_share, self.solver_tolerance = SETTINGS.rough_share, 0.0
        self._submodels: dict[object, Submodels] = {}
        self.sampled = sum(len(record.time) for record in records) > SETTINGS.most_rows
        self.pieces = list[Piece]()
        for run, record in enumerate(records) if suspect else _stretches(records):
            submodels = Submodels(network, *self._logged(record))
            self.correctable = not (submodels.local or suspect)
            cut = submodels.local and (suspect or width(submodels.whole) > SETTINGS.widest_whole)
            self.pieces += [Piece(run, record, sensor) for sensor in (submodels.checks if cut else [None])]
        self.length = float(np.median([np.ptp(piece.record.time) for piece in self.pieces]))
        self.longest = max(SETTINGS.longest_time * self.length, self.step)  # of a slow error
        self.cyclic = _is_cycle(network, records)

    @property
    def relevant(self) -> list[Prior]:
        """The corrections that are in the model. The others are only linearised, to see whether they should be."""
        return [prior for prior in self.priors if prior.width]

    @property
    def noise(self) -> dict[str, float]:
        """Each sensor's white noise."""
        white = {term.target: size for term, size in self.errors.items() if term.kind == "noise"}
        return {
            n: math.hypot(size, self.rough_share * self.errors.get(Term("sensor", n), 0.0)) for n, size in white.items()
        }

    def noise_model(self) -> NoiseModel:
        found = (
            Disturbance(kind, name, size, self.errors.get(Term(kind, name, "time"), 0.0), self.levels.get(name, 0.0))
            for (kind, name, of), size in self.errors.items()
            if kind != "noise" and kind != "spread" and of == "size"
        )
        return NoiseModel(tuple(found), profiles=self.profiles, solver_tolerance=self.solver_tolerance)

    def likelihood(self, piece: Piece) -> Likelihood:
        """With sensitivities to the values and to every `error_of`, and with the variables that curves depend on."""
        submodels = self._submodels_of(piece.record)
        submodel = submodels.whole if piece.sensor is None else submodels.checks[piece.sensor]
        inside, laws = submodel.network, curve_variables(self.stated) if self.correctable else {}
        errors = [
            error_of(name)
            for name in dict.fromkeys((*inside.sensors, *inside.inputs, *laws))
            if error_of(name) in inside.parameters
        ]
        variables = dict.fromkeys(name for output, reads in laws.items() for name in (output, *reads))
        shown = [name for name in variables if name in inside.components or name in inside.integrators]
        shown += [sensor.felt for sensor in inside.sensors.values() if self.correctable]
        likelihood = submodels.likelihood(submodel, self._record(piece), errors, shown)
        noise_model, diffuse = self.noise_model(), (d for d in likelihood.noise_model.disturbances if d.is_diffuse)
        noise_model = replace(noise_model, disturbances=(*noise_model.disturbances, *diffuse))
        likelihood = likelihood.with_noise(noise_model, likelihood.record)
        likelihood = likelihood.with_precision(piece.share, listed(piece.reach, inside.integrators))
        return likelihood.with_solver(slack=self.solver_tolerance or piece.slack, most_steps=piece.most_steps)

    def _logged(self, record: Record) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The sensors that a record has, and the inputs that it lacks."""
        measured = tuple(name for name in self.stated.sensors if name in record.readings)
        return measured, tuple(name for name in self.stated.inputs if name not in record.inputs)

    def _submodels_of(self, record: Record) -> Submodels:
        structure = frozenset(self.errors), tuple(p.names for p in self.relevant), tuple(self.levels.items())
        self._submodels = {key: kept for key, kept in self._submodels.items() if key[0] == structure}  # type: ignore[index]
        if (key := (structure, self._logged(record))) not in self._submodels:
            self._submodels[key] = Submodels(self._network(), *key[1])
        return self._submodels[key]

    def _network(self) -> Network:
        """The stated network with the relevant corrections. A dead time holds only what moving the rows has left."""
        network, learnt = self.stated, {prior.names[0] for prior in self.relevant}
        meters: dict[str, dict[str, Any]] = {
            m.name: {"delay": None} if m.name in self.shifts else {} for m in network.meters
        }
        for meter in network.meters:
            if (name := f"{meter.name}.lag") in learnt:
                meters[meter.name]["lag"] = Parameter(name, 0.0, self.step, Unit("s"))
            if meter.delay and meter.delay.tolerance and meter.name in self.shifts:
                meters[meter.name]["delay"] = Parameter(meter.delay.name, 0.0, self.step, Unit("s"))
        for name in network.inputs if self.correctable else ():  # before its lag
            network = altered(network, name, symbol(error_of(name)))
        network = with_lags(_with_meters(network, meters), [name for name, new in meters.items() if "lag" in new])[0]
        curves = sorted((prior.curve for prior in self.relevant if prior.curve), key=lambda curve: curve.kind != "gain")
        network, added = (
            with_corrections(network, curves),
            [new["delay"] for new in meters.values() if new.get("delay")],
        )
        for target in dict.fromkeys(
            (*network.sensors, *((*network.inputs, *bending(self.stated)) if self.correctable else ()))
        ):
            network = network if target in network.inputs else altered(network, target, symbol(error_of(target)))
            added.append(Parameter(error_of(target), 0.0))
        return replace(
            network,
            sensors={name: replace(sensor, noise=0.0) for name, sensor in network.sensors.items()},
            parameters={**network.parameters, **{parameter.name: parameter for parameter in added}},
            parts=network.parts if self._suspect else {},
            noise_model=self.noise_model(),
        )

    def _record(self, piece: Piece) -> Record:
        """As the filter gets it."""
        record = replace(skipping(piece.record, piece.skipped), noise=self.noise)
        delays = {name: {"delay": Parameter("", shift)} for name, shift in self.shifts.items()}
        return record if self._suspect else aligned(record, _with_meters(self.stated, delays))


def _is_cycle(network: Network, records: Sequence[Record]) -> bool:
    """Whether there are several runs, and the model's own sources or their inputs take the same course in all."""
    if len(records) < 2:
        return False
    if any(TIME.name in component.reads for component in network.components.values()):
        return True
    time, shares = min((record.time for record in records), key=np.ptp), []
    for name in (name for name in network.inputs if all(name in record.inputs for record in records)):
        table = np.array([np.interp(time, record.time, record.inputs[name]) for record in records])
        shares += [table.var(0, ddof=1).mean() / table.var()] if np.ptp(table) else []
    return bool(shares and max(shares) < SETTINGS.repeats)


def _stretches(records: Sequence[Record]) -> Iterator[tuple[int, Record]]:
    """Each run whole, or in evenly spaced stretches. A sensor that has no reading in one is left out of it."""
    kept = min(SETTINGS.most_rows / sum(len(record.time) for record in records), 1.0)
    count = 1 if kept == 1 else max(math.ceil(SETTINGS.fewest_pieces / len(records)), 2)
    for run, record in enumerate(records):
        total = len(record.time)
        length = max(int(kept * total / count), min(SETTINGS.fewest_rows, total))
        for first in np.linspace(0, total - length, count).round().astype(int).tolist():
            rows = slice(first, first + length)
            yield (
                run,
                replace(
                    record,
                    time=record.time[rows],
                    inputs={name: values[rows] for name, values in record.inputs.items()},
                    readings={name: v[rows] for name, v in record.readings.items() if np.isfinite(v[rows]).any()},
                    input_noise={name: values[rows] for name, values in record.input_noise.items()},
                    breaks=tuple(row - first for row in record.breaks if first < row < first + length),
                    spikes={},
                ),
            )


def _with_meters(network: Network, fields: Mapping[str, Mapping[str, Any]]) -> Network:
    inputs = {name: replace(signal, **fields.get(name, {})) for name, signal in network.inputs.items()}
    sensors = {name: replace(sensor, **fields.get(name, {})) for name, sensor in network.sensors.items()}
    return replace(network, inputs=inputs, sensors=sensors)


def listed(values: Mapping[str, float], names: Iterable[str]) -> Floats:
    return np.array([values.get(name, 0.0) for name in names], float)
