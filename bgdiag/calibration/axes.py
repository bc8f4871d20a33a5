"""The coordinates in which parameters are fitted, and their prior."""

from collections.abc import Mapping

import numpy as np

from bgdiag.arrays import Floats, Ints
from bgdiag.calibration.pooling import LEAST_SPREAD
from bgdiag.calibration.runs import Runs
from bgdiag.network.meters import error_parameters

_ALL = slice(None)
_WIDE = 10  # tolerances: how far off a first guess may well be


class Axes:
    """The toleranced parameters, counted in tolerances from their stated values.

    One that is clear of zero moves by factors: it keeps its sign, and products of such become sums.
    """

    def __init__(self, runs: Runs) -> None:
        network = runs.network
        delays = {meter.delay.name for meter in network.meters if meter.delay}
        parameters = [p for p in network.parameters.values() if p.tolerance > 0 and p.name not in delays]
        meters = {name.name for meter in network.meters for name in error_parameters(meter).values()}
        self.names = [parameter.name for parameter in parameters]
        self.place = {name: place for place, name in enumerate(self.names)}
        self.stated = np.array([parameter.value for parameter in parameters], float)
        self.tolerance = np.array([parameter.tolerance for parameter in parameters], float)
        self.of_meter = np.array([name in meters for name in self.names], bool)  # only bounded, and never written
        self.learnt = np.array([name not in runs.stated.parameters for name in self.names], bool)  # lags and curves
        self.lags = np.isin(self.names, [meter.lag.name for meter in network.meters if meter.lag])
        self.scales = abs(self.stated) > self.tolerance
        self.relative = np.divide(self.tolerance, self.stated, out=np.ones(len(parameters)), where=self.scales)
        self.coarse, self._unlogged = runs.coarse, bool(runs.levels)
        self._curves = [(self.places(c.points), runs.priors[c.target, c.over]) for c in runs.curves if c.tolerances]

    def places(self, names: list[str] | tuple[str, ...]) -> Ints:
        return np.array([self.place[name] for name in names], int)

    def values(self, point: Floats, places: Ints | slice = _ALL) -> Floats:
        stated, factor = self.stated[places], np.exp(np.clip(point * self.relative[places], -50, 50))
        return np.asarray(np.where(self.scales[places], stated * factor, stated + point * self.tolerance[places]))

    def point(self, values: Mapping[str, float]) -> Floats:
        """Those that are not given are at their stated values."""
        given = np.array(
            [values.get(name, stated) for name, stated in zip(self.names, self.stated, strict=True)], float
        )
        ratio = np.divide(given, self.stated, out=np.ones(len(given)), where=self.scales)
        return np.asarray(np.where(self.scales, np.log(ratio) / self.relative, (given - self.stated) / self.tolerance))

    def slopes(self, values: Floats, places: Ints | slice = _ALL) -> Floats:
        return np.asarray(np.where(self.scales[places], values * self.relative[places], self.tolerance[places]))

    def precision(self, mean: Floats, *, rough: bool = False) -> Floats:
        """Of the prior, near this mean. While the fit is `rough`, the stated values count for little.

        It is Huber's: normal within a tolerance, and with a steady pull beyond. So the logs can move a value far, and
        move as few as they must, but nothing drifts along a direction that they do not fix. Beside an unlogged
        input it is normal throughout: a value can trade places with that input's size, and only seem to be fixed.
        """
        variance = np.ones(len(mean)) if self._unlogged else np.maximum(abs(mean), _WIDE if rough else 1.0)
        precision = np.diag(1 / np.where(self.of_meter, LEAST_SPREAD**2, variance))
        for places, prior in self._curves:
            precision[np.ix_(places, places)] = np.linalg.inv(prior)
        return precision
