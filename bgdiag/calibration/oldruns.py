"""The healthy runs, and all that has been learnt from them so far."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from bgdiag.arrays import Floats, Ints
from bgdiag.estimation.alignment import aligned, usual_step
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.noise_model import reading_noise
from bgdiag.estimation.outliers import skipping
from bgdiag.estimation.submodels import Submodels, width
from bgdiag.measure import Unit
from bgdiag.network.continuous import Curve, Disturbance, Network, NoiseModel, Parameter
from bgdiag.network.corrections import with_corrections, with_lags
from bgdiag.network.disturbances import name_of
from bgdiag.record import Record

Progress = Callable[[str, float], None]
WHOLE_WIDTH = 300  # states and toleranced parameters
LONGEST_LAG = 5  # steps: the width of a learnt lag's prior
_COARSE = 30  # times the solver's tolerance
_UNREPEATED = 0.1  # of a meter's variance, at most, in runs of one cycle
_FOLDS = 4  # fewer runs than this are cut into blocks of time, so that some can be held out
_MOST_FOLDS = 6
_FEWEST_ROWS = 80  # of a block


class Term(NamedTuple):
    """One number of the noise model: a sensor's white noise, or the size or time of a disturbance."""

    kind: Literal["noise", "process", "timing", "sensor", "gain", "input"]
    target: str
    of: Literal["size", "time"] = "size"


Errors = Mapping[Term, float]


@dataclass
class Piece:
    """A run or a block of one; in a large rig, only the submodel behind one of its sensors."""

    run: int
    fold: int
    record: Record
    sensor: str | None = None
    state: dict[str, float] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)  # its own, of the parameters that are fitted
    reach: dict[str, float] = field(default_factory=dict)
    share: float = 1e-4  # the solver's tolerance
    most_steps: float = 1e6
    skipped: dict[str, Ints] = field(default_factory=dict)  # the outliers, by row of `record`


class Runs:
    """Parameters are fitted to the whole rig where that can be afforded, since the noise of a cut biases them."""

    def __init__(self, network: Network, records: Sequence[Record]) -> None:
        self.stated, self.records = network, records
        self.step = float(np.median([usual_step(record.time) for record in records]))
        self.first_noise = {
            name: max(reading_noise(network, record, name) for record in logged)
            for name in network.sensors
            if (logged := [record for record in records if name in record.readings])
        }
        self.stores = {i.owner for i in network.integrators.values()} - {meter.name for meter in network.meters}
        self.errors: dict[Term, float] = {}
        self.levels: dict[str, float] = {}  # the means of unlogged inputs
        self.profiles: tuple[Curve, ...] = ()
        self.delays = {meter.name: meter.delay.value for meter in network.meters if meter.delay}
        self.coarse = True  # while the structure is sought, the solver and the noise need not be exact
        self.lags: tuple[str, ...] = ()
        self.curves: tuple[Curve, ...] = ()  # their values are zero, and their tolerances the width of their prior
        self.priors: dict[tuple[str, str], Floats] = {}  # the correlation of each curve's points
        self.cycles: dict[str, float] = {}  # the points of curves over the cycle, which have no tolerances
        self.cycles_without: list[dict[str, float]] = [{} for _ in range(_MOST_FOLDS)]  # each fold
        self._submodels: dict[object, Submodels] = {}
        self._corrected: dict[object, Network] = {}
        self.blocks = max(min(math.ceil(_FOLDS / len(records)), min(len(r.time) for r in records) // _FEWEST_ROWS), 1)
        self.blocks = 1 if len(records) > 2 else self.blocks
        blocks = [(run, block) for run, record in enumerate(records) for block in _blocks(record, self.blocks)]
        self.pieces: list[Piece] = []
        for i, (run, record) in enumerate(blocks):
            submodels = self.submodels(piece := Piece(run, i % _MOST_FOLDS, record))
            cut = submodels.local and width(submodels.whole) > WHOLE_WIDTH
            self.pieces += [Piece(run, piece.fold, record, sensor) for sensor in submodels.checks] if cut else [piece]
        self.folds = min(len(blocks), _MOST_FOLDS)
        columns, times = [{**r.readings, **r.inputs} for r in records], [record.time for record in records]
        common = set.intersection(*map(set, columns))
        self.cyclic = any(repeats(times, [each[name] for each in columns], levels=False) for name in common)
        self.small = not any(self.submodels(piece).local for piece in self.pieces)

    @property
    def network(self) -> Network:
        """With the lags and curves, whose parameters are stated as zero."""
        if (key := (self.lags, self.curves)) not in self._corrected:
            network, lags = self.stated, {}
            for meter in (meter for meter in network.meters if meter.name in self.lags):
                lags[meter.name] = {"lag": Parameter(f"{meter.name}.lag", 0.0, LONGEST_LAG * self.step, Unit("s"))}
            network = with_lags(_with_meters(network, lags), self.lags)[0]
            self._corrected = {key: with_corrections(network, self.curves)}
        return self._corrected[key]

    def noise_model(self, errors: Errors) -> NoiseModel:
        found = (
            Disturbance(kind, name, size, errors.get(Term(kind, name, "time"), 0.0), self.levels.get(name, 0.0))
            for (kind, name, of), size in errors.items()
            if kind != "noise" and of == "size"
        )
        return NoiseModel(tuple(found), profiles=self.profiles)

    def submodels(self, piece: Piece, *, varying: bool = True) -> Submodels:
        """Without `varying` they have no sensitivities to parameters, and are quicker."""
        measured = tuple(name for name in self.stated.sensors if name in piece.record.readings)
        unknown = tuple(name for name in self.stated.inputs if name not in piece.record.inputs)
        shapes = tuple((curve.points, curve.knots) for curve in self.curves)
        key = measured, unknown, varying, frozenset(self.errors), self.lags, shapes, tuple(self.levels.items())
        if key not in self._submodels:
            network = self.network
            network = _with_meters(network, {m.name: {"delay": None} for m in network.meters})
            network = replace(
                network,
                sensors={name: replace(sensor, noise=0.0) for name, sensor in network.sensors.items()},
                parameters={n: p if varying else replace(p, tolerance=0.0) for n, p in network.parameters.items()},
                parts={},
                noise_model=self.noise_model(self.errors),
            )
            self._submodels[key] = Submodels(network, measured, unknown)
        return self._submodels[key]

    def record(self, piece: Piece, errors: Errors) -> Record:
        """As the filter gets it."""
        noise = {term.target: size for term, size in errors.items() if term.kind == "noise"}
        delays = {m.name: {"delay": Parameter("", self.delays.get(m.name, 0.0))} for m in self.stated.meters}
        network = _with_meters(self.stated, delays) if self.delays else self.stated
        return aligned(replace(skipping(piece.record, piece.skipped), noise=noise), network)

    def likelihood(self, piece: Piece, *, varying: bool = True) -> Likelihood:
        submodels = self.submodels(piece, varying=varying)
        submodel = submodels.whole if piece.sensor is None else submodels.checks[piece.sensor]
        return self.prepared(piece, submodels.likelihood(submodel, self.record(piece, self.errors)))

    def prepared(self, piece: Piece, likelihood: Likelihood) -> Likelihood:
        """With the errors' present sizes, and the piece's precision."""
        likelihood = self.with_errors(likelihood, self.errors)
        sizes = {name_of(d, "state"): 3 * d.size for d in likelihood.noise_model.disturbances if not d.is_diffuse}
        likelihood = replace(likelihood, precision=replace(likelihood.precision, most_steps=piece.most_steps))
        reach = _listed(piece.reach | sizes, likelihood.network.integrators)
        coarse = likelihood.with_precision(piece.share, reach).precision
        return replace(likelihood, precision=replace(coarse, share=piece.share * (_COARSE if self.coarse else 1)))

    def with_errors(self, likelihood: Likelihood, errors: Errors) -> Likelihood:
        noise = {term.target: size for term, size in errors.items() if term.kind == "noise"}
        noise_model = self.noise_model(errors)
        diffuse = (d for d in likelihood.noise_model.disturbances if d.is_diffuse)
        noise_model = replace(noise_model, disturbances=(*noise_model.disturbances, *diffuse))
        return likelihood.with_noise(noise_model, replace(likelihood.record, noise=noise))

    def hypothesis(self, piece: Piece, likelihood: Likelihood) -> Hypothesis:
        values = piece.values | self.cycles
        parameters = [values.get(name, p.value) for name, p in likelihood.network.parameters.items()]
        return Hypothesis(_listed(piece.state, likelihood.network.integrators), np.array(parameters, float))

    def small_pieces(self) -> list[Piece]:
        """The pieces, with a large rig cut at its sensors."""
        pieces = []
        for piece in self.pieces:
            submodels = self.submodels(piece)
            whole = piece.sensor is None and submodels.local
            pieces += [replace(piece, sensor=sensor) for sensor in submodels.checks] if whole else [piece]
        return pieces


def repeats(times: Sequence[Floats], courses: Sequence[Floats], *, levels: bool = True) -> bool:
    """Whether a signal takes nearly the same course in all runs. Without `levels` each may lie higher or lower."""
    time = min(times, key=np.ptp)
    known = (np.isfinite(course) for course in courses)
    table = np.array([np.interp(time, t[rows], v[rows]) for t, v, rows in zip(times, courses, known, strict=True)])
    table -= 0 if levels else table.mean(1, keepdims=True)
    return len(table) > 1 and bool(table.var(0, ddof=1).mean() < _UNREPEATED * table.var())


def _blocks(record: Record, count: int) -> Iterable[Record]:
    """A sensor that has no reading in a block is left out of it."""
    for rows in np.array_split(np.arange(len(record.time)), count):
        first, end = int(rows[0]), int(rows[-1]) + 1
        yield replace(
            record,
            time=record.time[rows],
            inputs={name: values[rows] for name, values in record.inputs.items()},
            readings={name: v[rows] for name, v in record.readings.items() if np.isfinite(v[rows]).any()},
            input_noise={name: values[rows] for name, values in record.input_noise.items()},
            breaks=tuple(row - first for row in record.breaks if first < row < end),
            spikes={n: {r - first: v for r, v in s.items() if first <= r < end} for n, s in record.spikes.items()},
        )


def _with_meters(network: Network, fields: Mapping[str, Mapping[str, Any]]) -> Network:
    inputs = {name: replace(signal, **fields.get(name, {})) for name, signal in network.inputs.items()}
    sensors = {name: replace(sensor, **fields.get(name, {})) for name, sensor in network.sensors.items()}
    return replace(network, inputs=inputs, sensors=sensors)


def _listed(values: Mapping[str, float], names: Iterable[str]) -> Floats:
    return np.array([values.get(name, 0.0) for name in names], float)
