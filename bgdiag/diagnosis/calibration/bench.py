"""The healthy logs on the bench: each with its own fit, and all under one set of the model's errors."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from bgdiag.arrays import Floats, Ints
from bgdiag.diagnosis.calibration.allowing import disturbed
from bgdiag.diagnosis.calibration.outliers import pieces, skipping
from bgdiag.diagnosis.continuous.hypothesis import Hypothesis
from bgdiag.diagnosis.continuous.problem import Problem
from bgdiag.diagnosis.continuous.regions import Regions
from bgdiag.diagnosis.continuous.starting import first_guess
from bgdiag.network.continuous import Leeway, Network, SlowNoise
from bgdiag.network.disturbances import disturbance, with_disturbances
from bgdiag.record import Record

Progress = Callable[[str, float], None]


class Term(NamedTuple):
    """One error of the model. `slow` is the size of a slow noise, and `memory` its time."""

    kind: Literal["noise", "wander", "timing", "slow", "memory"]
    name: str


Errors = Mapping[Term, float]


def leeway_of(errors: Errors) -> Leeway:
    wander, timing, slow = ({t.name: v for t, v in errors.items() if t.kind == k} for k in ("wander", "timing", "slow"))
    noises = {name: SlowNoise(size, errors[Term("memory", name)]) for name, size in slow.items()}
    return Leeway(wander=wander, timing=timing, slow_noise=noises)


@dataclass
class Piece:
    """A region of the rig in one run, as fitted so far. A small rig is one region."""

    run: int
    region: int
    state: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    reach: dict[str, float] = field(default_factory=dict)
    share: float = 1e-4  # the solver's tolerance
    sensors: Sequence[str] = ()
    names: Collection[str] = ()  # of its stores, inputs and sensors


class Bench:
    def __init__(self, network: Network, records: Sequence[Record]) -> None:
        sensors = {name: replace(sensor, noise=0.0) for name, sensor in network.sensors.items()}
        self.network, self.records = network, records
        self.skipped: list[dict[str, Ints]] = [{} for _ in records]  # each run's outliers
        self._bare = replace(network, sensors=sensors, parts={}, leeway=Leeway())
        self._regions: dict[object, Regions] = {}
        self.pieces = [
            Piece(run, region) for run in range(len(records)) for region in range(len(pieces(self._cut(run, {}, True))))
        ]

    def start(self, piece: Piece, errors: Errors) -> Problem:
        """Find the state in which it begins."""
        problem = self.problem(piece, errors)
        hypothesis, network = first_guess(problem), problem.network
        self.keep(piece, problem, hypothesis)
        piece.reach = dict(zip(network.integrators, problem.precision.reach.tolist(), strict=True))
        piece.share, piece.sensors = problem.precision.share, problem.sensors
        cuts = (name.removesuffix(":cut") for name in network.inputs)
        piece.names = {*problem.sensors, *cuts, *(integrator.owner for integrator in network.integrators.values())}
        return problem

    def problem(self, piece: Piece, errors: Errors, *, varying: bool = True) -> Problem:
        """Without `varying` it has no sensitivities to parameters, and is quicker."""
        regions, leeway = self._cut(piece.run, errors, varying), leeway_of(errors)
        noise = {term.name: size for term, size in errors.items() if term.kind == "noise"}
        record = replace(skipping(self.records[piece.run], self.skipped[piece.run]), noise=noise)
        local = self._cut(piece.run, {}, True).local
        region = list(regions.checks.values())[piece.region] if local else regions.whole
        problem = regions.problem(region, disturbed(record, leeway))
        reach = {**piece.reach, **{disturbance("error", name): 3 * s.size for name, s in leeway.slow_noise.items()}}
        problem.precision = problem.precision_of(piece.share, _listed(reach, problem.network.integrators))
        return problem

    def hypothesis(self, piece: Piece, problem: Problem, errors: Errors) -> Hypothesis:
        memories = {disturbance("memory", t.name): time for t, time in errors.items() if t.kind == "memory"}
        known = {**piece.parameters, **memories}
        parameters = [known.get(name, parameter.value) for name, parameter in problem.network.parameters.items()]
        return Hypothesis(_listed(piece.state, problem.network.integrators), np.array(parameters, float))

    def keep(self, piece: Piece, problem: Problem, hypothesis: Hypothesis) -> None:
        piece.state = dict(zip(problem.network.integrators, hypothesis.state.tolist(), strict=True))
        piece.parameters = {name: float(hypothesis.parameters[problem.index[name]]) for name in problem.assumed}

    def _cut(self, run: int, errors: Errors, varying: bool) -> Regions:
        record, network = self.records[run], self._bare
        measured = tuple(name for name in network.sensors if name in record.readings)
        unknown = tuple(name for name in network.inputs if name not in record.inputs)
        key = measured, unknown, frozenset(term for term in errors if term.kind != "noise"), varying
        if key not in self._regions:
            parameters = {n: p if varying else replace(p, tolerance=0.0) for n, p in network.parameters.items()}
            network = with_disturbances(replace(network, parameters=parameters, leeway=leeway_of(errors)))
            self._regions[key] = Regions(network, measured, unknown)
        return self._regions[key]


def _listed(values: Mapping[str, float], names: Iterable[str]) -> Floats:
    return np.array([values.get(name, 0.0) for name in names], float)
