"""The healthy logs on the bench: each with its own fit, and all under one set of the model's errors."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from bgdiag.arrays import Floats, Ints
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.outliers import skipping
from bgdiag.estimation.submodels import Submodels, width
from bgdiag.network.continuous import Disturbance, Network, NoiseModel
from bgdiag.network.cuts import Submodel
from bgdiag.network.disturbances import name_of
from bgdiag.record import Record

Progress = Callable[[str, float], None]
WHOLE_WIDTH = 300  # states and toleranced parameters


class Term(NamedTuple):
    """One error of the model. `slow` is the size of a slow noise, and `memory` its time."""

    kind: Literal["noise", "wander", "timing", "slow", "memory"]
    name: str


Errors = Mapping[Term, float]


def noise_model_of(errors: Errors) -> NoiseModel:
    kinds: dict[str, Any] = {"wander": "process", "timing": "timing", "slow": "sensor"}
    found = ((t, size, errors[Term("memory", t.name)] if t.kind == "slow" else 0.0) for t, size in errors.items())
    return NoiseModel(
        tuple(Disturbance(kinds[t.kind], t.name, size, time) for t, size, time in found if t.kind in kinds)
    )


@dataclass
class Piece:
    """The rig in one run, or the submodel behind one of its sensors, as fitted so far."""

    run: int
    sensor: str | None = None
    state: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    reach: dict[str, float] = field(default_factory=dict)
    share: float = 1e-4  # the solver's tolerance


class Bench:
    """Parameters are fitted to whole runs where that can be afforded, since the noise of a cut biases them."""

    def __init__(self, network: Network, records: Sequence[Record]) -> None:
        sensors = {name: replace(sensor, noise=0.0) for name, sensor in network.sensors.items()}
        self.network, self.records = network, records
        self.skipped: list[dict[str, Ints]] = [{} for _ in records]  # each run's outliers
        self._bare = replace(network, sensors=sensors, parts={}, noise_model=NoiseModel())
        self._submodels: dict[object, Submodels] = {}
        self.pieces: list[Piece] = []
        for run in range(len(records)):
            submodels = self._cut(run, {}, True)
            cut = submodels.local and width(submodels.whole) > WHOLE_WIDTH
            self.pieces += [Piece(run, sensor) for sensor in submodels.checks] if cut else [Piece(run)]

    def small_pieces(self) -> Iterator[Piece]:
        """The pieces, with a large rig cut at its sensors."""
        for piece in self.pieces:
            submodels = self._cut(piece.run, {}, True)
            whole = piece.sensor is None and submodels.local
            yield from (replace(piece, sensor=sensor) for sensor in submodels.checks) if whole else [piece]

    def names(self, piece: Piece) -> set[str]:
        """Of its stores, inputs and sensors."""
        submodel = _region(self._cut(piece.run, {}, True), piece)
        stores = (integrator.owner for integrator in submodel.network.integrators.values())
        return {*submodel.network.sensors, *submodel.network.inputs, *(cut.sensor for cut in submodel.cuts), *stores}

    def start(self, piece: Piece, errors: Errors) -> Likelihood:
        """Find the state in which it begins."""
        likelihood = self.likelihood(piece, errors)
        likelihood, guess = first_guess(likelihood)
        self.keep(piece, likelihood, guess)
        piece.reach = dict(zip(likelihood.network.integrators, likelihood.precision.reach.tolist(), strict=True))
        piece.share = likelihood.precision.share
        return likelihood

    def likelihood(self, piece: Piece, errors: Errors, *, varying: bool = True) -> Likelihood:
        """Without `varying` it has no sensitivities to parameters, and is quicker."""
        submodels, noise_model = self._cut(piece.run, errors, varying), noise_model_of(errors)
        noise = {term.name: size for term, size in errors.items() if term.kind == "noise"}
        record = replace(skipping(self.records[piece.run], self.skipped[piece.run]), noise=noise)
        likelihood = (
            submodels.likelihood(_region(submodels, piece), record).with_noise(noise_model, record)
            if not piece.sensor
            else ((cut := submodels.likelihood(_region(submodels, piece), record)).with_noise(noise_model, cut.record))
        )
        reach = {**piece.reach, **{name_of(d, "state"): 3 * d.size for d in noise_model.of("sensor").values()}}
        return likelihood.with_precision(piece.share, _listed(reach, likelihood.network.integrators))

    def hypothesis(self, piece: Piece, likelihood: Likelihood, errors: Errors) -> Hypothesis:
        parameters = [piece.parameters.get(name, p.value) for name, p in likelihood.network.parameters.items()]
        return Hypothesis(_listed(piece.state, likelihood.network.integrators), np.array(parameters, float))

    def keep(self, piece: Piece, likelihood: Likelihood, hypothesis: Hypothesis) -> None:
        piece.state = dict(zip(likelihood.network.integrators, hypothesis.state.tolist(), strict=True))
        piece.parameters = {name: float(hypothesis.parameters[likelihood.index[name]]) for name in likelihood.assumed}

    def _cut(self, run: int, errors: Errors, varying: bool) -> Submodels:
        record, network = self.records[run], self._bare
        measured = tuple(name for name in network.sensors if name in record.readings)
        key = measured, frozenset(term for term in errors if term.kind != "noise"), varying
        if key not in self._submodels:
            parameters = {n: p if varying else replace(p, tolerance=0.0) for n, p in network.parameters.items()}
            network = replace(network, parameters=parameters, noise_model=noise_model_of(errors))
            self._submodels[key] = Submodels(network, measured)
        return self._submodels[key]


def _region(submodels: Submodels, piece: Piece) -> Submodel:
    return submodels.whole if piece.sensor is None else submodels.checks[piece.sensor]


def _listed(values: Mapping[str, float], names: Iterable[str]) -> Floats:
    return np.array([values.get(name, 0.0) for name in names], float)
