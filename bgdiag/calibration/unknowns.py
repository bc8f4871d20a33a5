"""What is fitted: the coordinates of the values and the corrections, their bounds, and their prior."""

import math
from collections.abc import Iterable, Mapping
from copy import copy

import numpy as np
from scipy.linalg import block_diag

from bgdiag.calibration.curves import Prior
from bgdiag.calibration.runs import Piece, Runs, Term, listed
from bgdiag.calibration.settings import SETTINGS
from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.network.meters import error_parameters

SHORTEST_LAG = 0.05  # steps: no log tells a shorter one from none
_UNIFORM = 3.0  # the precision of a number that is spread evenly within ± 1


class Unknowns:
    """The toleranced values come first, counted in tolerances from the stated ones; then each correction's parameters.

    A value that is clear of zero moves by factors: it keeps its sign, and products of such become sums.
    """

    def __init__(self, runs: Runs) -> None:
        self._runs, network = runs, runs.stated
        values = [parameter for parameter in network.parameters.values() if parameter.tolerance > 0]
        meters = {error.name for meter in network.meters for error in error_parameters(meter).values()}
        units = [1.0 if prior.curve else runs.step for prior in runs.priors for _ in prior.names]
        self.count, self.relevant = len(values), runs.relevant
        self._precisions = [prior.precision / prior.width**2 for prior in self.relevant]
        self.names = [*(value.name for value in values), *(name for prior in runs.priors for name in prior.names)]
        self.place = {name: place for place, name in enumerate(self.names)}
        self.stated = np.array([*(value.value for value in values), *np.zeros(len(units))], float)
        self.tolerance = np.array([*(value.tolerance for value in values), *units], float)
        self.of_meter = np.isin(self.names, list(meters))  # each run has its own, within the meter's accuracy
        self.scales = abs(self.stated) > self.tolerance
        self.relative = np.divide(self.tolerance, self.stated, out=np.ones(len(self.names)), where=self.scales)
        self.common = np.flatnonzero(~self.of_meter[: self.count])
        stated = (m for m in network.meters if m.name in runs.shifts)
        self.delays = {m.delay.name: m.name for m in stated if m.delay and m.delay.tolerance}
        self.lower, self.upper = np.full((2, len(self.names)), np.inf) * [[-1], [1]]
        self.lower[self.places(p.names[0] for p in runs.priors if p.names[0].endswith(".lag"))] = SHORTEST_LAG
        for prior in (prior for prior in runs.priors if prior.curve):
            most = SETTINGS.furthest_curve * prior.widest
            self.lower[self.places(prior.names)], self.upper[self.places(prior.names)] = -most, most
        for i, value in enumerate(values):
            self.lower[i], self.upper[i] = sorted(self._coordinate(i, end) for end in value.bounds)
            if self.scales[i]:
                furthest = 1.0 if value.name in runs.unfixed else self._furthest(i)
                self.lower[i] = self.lower[i] if value.bounds[0] > -np.inf else max(self.lower[i], -furthest)
                self.upper[i] = self.upper[i] if value.bounds[1] < np.inf else min(self.upper[i], furthest)

    def with_relevant(self, priors: list[Prior]) -> "Unknowns":
        other = copy(self)
        other.relevant, other._precisions = priors, [prior.precision / prior.width**2 for prior in priors]
        return other

    def runaways(self, point: Floats) -> set[str]:
        """The values that are as far out as any first guess may be off. They stand in for something else."""
        scaled = (i for i in self.common.tolist() if self.scales[i])
        return {self.names[i] for i in scaled if math.isclose(abs(point[i]), self._furthest(i), rel_tol=0.01)}

    def at_a_bound(self, point: Floats) -> Bools:
        return np.asarray(np.isclose(point, self.lower, 1e-3, 0) | np.isclose(point, self.upper, 1e-3, 0))

    def _furthest(self, i: int) -> float:
        return math.log(SETTINGS.furthest) / abs(float(self.relative[i]))

    def places(self, names: Iterable[str]) -> Ints:
        return np.array([self.place[name] for name in names], int)

    @property
    def point(self) -> Floats:
        return listed(self._runs.point, self.names)

    @property
    def spreads(self) -> Floats:
        """From run to run, in tolerances."""
        found = np.array([self._runs.errors.get(Term("spread", name), 0.0) for name in self.names], float)
        return np.where(self.of_meter, _UNIFORM**-0.5, found)

    def values(self, point: Floats) -> Floats:
        factor = np.exp(np.clip(point * self.relative, -50, 50))
        return np.asarray(np.where(self.scales, self.stated * factor, self.stated + point * self.tolerance))

    def coordinates(self, values: Mapping[str, float]) -> dict[str, float]:
        """The inverse of `values`, within the bounds."""
        found = ((name, i, self._coordinate(i, values[name])) for name, i in self.place.items() if name in values)
        return {name: float(np.clip(x, self.lower[i], self.upper[i])) for name, i, x in found}

    def shifts(self) -> dict[str, float]:
        """Each stated dead time: an input's to half a row, a sensor's to a whole one. The rest is a slope."""
        values, runs, found = self.values(self.point), self._runs, {}
        for name, meter in self.delays.items():
            grain = runs.step / (2 if meter in runs.stated.inputs else 1)
            found[meter] = round(values[self.place[name]] / grain) * grain
        return found

    def slopes(self, point: Floats) -> Floats:
        return np.asarray(np.where(self.scales, self.values(point) * self.relative, self.tolerance))

    def hypothesis(self, likelihood: Likelihood, piece: Piece, point: Floats) -> Hypothesis:
        values = dict(zip(self.names, self.values(point + listed(piece.own, self.names)).tolist(), strict=True))
        values |= {name: values[name] - self._runs.shifts.get(meter, 0.0) for name, meter in self.delays.items()}
        parameters = [values.get(name, p.value) for name, p in likelihood.network.parameters.items()]
        state = listed(piece.state, likelihood.network.integrators)
        return Hypothesis(state, np.array(parameters, float), piece.changes)

    def prior(self, point: Floats) -> tuple[Ints, Floats]:
        """The unknowns that are common to the runs and relevant; and the precision of their prior, near this point.

        That of a value is Huber's: normal within a tolerance, and with a steady pull beyond. So the logs can move a
        value far, and move as few as they must, but nothing drifts along a direction that they do not fix.
        """
        places = np.concatenate([self.common, *(self.places(prior.names) for prior in self.relevant)])
        return places, block_diag(np.diag(_UNIFORM / np.maximum(abs(point[self.common]), 1)), *self._precisions)

    def penalty(self, point: Floats) -> float:
        """-2 log of the prior probability, but for a constant."""
        (places, precision), far = self.prior(point), np.maximum(abs(point[self.common]) - 1, 0)
        return float(point[places] @ precision @ point[places] + _UNIFORM * far.sum())

    def _coordinate(self, i: int, value: float) -> float:
        if not self.scales[i]:
            return float((value - self.stated[i]) / self.tolerance[i])
        with np.errstate(divide="ignore"):
            return float(np.log(max(value / self.stated[i], 0.0)) / self.relative[i])
