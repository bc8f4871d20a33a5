"""The coordinates in which parameters are fitted."""

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.network.continuous import Network
from bgdiag.network.meters import error_parameters

_ALL = slice(None)


class Axes:
    """The toleranced parameters, counted in tolerances from their stated values.

    One that is clear of zero moves by factors: it keeps its sign, and products of such become sums.
    """

    def __init__(self, network: Network) -> None:
        parameters = [parameter for parameter in network.parameters.values() if parameter.tolerance > 0]
        logged = (m for group in (network.inputs, network.sensors) for m in group.values())
        meters = {p.name for m in logged for p in error_parameters(m).values()}
        self.names = [parameter.name for parameter in parameters]
        self.place = {name: place for place, name in enumerate(self.names)}
        self.stated = np.array([parameter.value for parameter in parameters], float)
        self.tolerance = np.array([parameter.tolerance for parameter in parameters], float)
        self.of_meter = np.array([name in meters for name in self.names], bool)  # only bounded, and never written
        self.scales = abs(self.stated) > self.tolerance
        self.relative = np.divide(self.tolerance, self.stated, out=np.ones(len(parameters)), where=self.scales)

    def values(self, point: Floats, places: list[int] | slice = _ALL) -> Floats:
        stated, factor = self.stated[places], np.exp(np.clip(point * self.relative[places], -50, 50))
        return np.asarray(np.where(self.scales[places], stated * factor, stated + point * self.tolerance[places]))

    def slopes(self, values: Floats, places: list[int] | slice = _ALL) -> Floats:
        return np.asarray(np.where(self.scales[places], values * self.relative[places], self.tolerance[places]))
