"""An ideal diagnoser, which says what a log can tell. It knows when each fault acts, and sees no noise.

It fits the starting state, the parameters within their tolerances and the sizes of the faults that it is given. What is
left over is the chi-square by which that explanation would, on average, lose to the truth.
"""

import numpy as np
from scipy.optimize import lsq_linear

from .plant import Fault

HOPELESS = 1000  # an explanation that stays above this is not refined
NUDGE = 1e-5


class Ideal:
    def __init__(self, case, probes=False):
        self.case, self.plant = case, case.plant
        self.columns = len(self.plant.sensors) + probes * len(self.plant.probes)
        self.free = np.flatnonzero(self.plant.tolerance)
        shares = (case.parameters - self.plant.nominal)[self.free] / self.plant.tolerance[self.free]
        self.truth = np.concatenate([shares, case.start / self.plant.start])
        self.target = self._predict(self.truth, case.faults)
        self.slopes = self._slopes(self.truth, case.faults, self.target)

    def margin(self, fault):
        """How much worse the log is explained without this fault."""
        return self.misfit([other for other in self.case.faults if other is not fault])

    def twins(self, fault, within):
        """The other parts that explain the log to within this chi-square."""
        others = [other for other in self.case.faults if other is not fault]
        rivals = [
            Fault(way, 0.0, strength)
            for way in self.plant.ways
            if way.component != fault.way.component
            for strength in _courses(fault.strength)
        ]
        return sorted({rival.way.component for rival in rivals if self.misfit([*others, rival]) < within})

    def misfit(self, faults):
        """Gauss-Newton within bounds. The slopes at the truth serve until an explanation comes close."""
        point, sizes, best = self.truth, np.array([fault.size for fault in faults]), np.inf
        scales = np.array([abs(fault.way.sizes[0]) if fault.way.sizes else 1.0 for fault in faults])
        floors = np.array([{"leak": 0, "resistance": 0}.get(f.way.mode, -np.inf) for f in faults])
        reach = np.where(np.arange(len(point)) < len(self.free), 1, np.inf)
        for iteration in range(12):
            tried = [fault._replace(size=size) for fault, size in zip(faults, sizes, strict=True)]
            predicted = self._predict(point, tried)
            cost = np.sum((predicted - self.target) ** 2)
            if not np.isfinite(cost) or abs(best - cost) < 0.01 * cost + 0.05:
                return np.fmin(best, cost)
            best = min(best, cost)
            columns = [self._slopes(point, tried, predicted) if best < HOPELESS else self.slopes]
            for k, fault in enumerate(tried):
                nudged = [*tried[:k], fault._replace(size=fault.size + NUDGE * scales[k]), *tried[k + 1 :]]
                columns.append((self._predict(point, nudged) - predicted) / NUDGE)
            # A relative change may take away at most half of what is left, so that no value turns negative.
            least = np.where([fault.way.relative for fault in faults], -(1 + sizes) / 2, floors - sizes) / scales
            bounds = np.concatenate([-reach - point, least]), np.concatenate([reach - point, scales * np.inf])
            triangle = np.linalg.qr(np.column_stack([*columns, self.target - predicted]), mode="r")
            if not np.isfinite(triangle).all():
                break
            step = lsq_linear(triangle[:, :-1], triangle[:, -1], bounds, method="bvls")
            if iteration and min(best, 2 * step.cost) > HOPELESS:
                break
            point, sizes = point + step.x[: len(point)], sizes + step.x[len(point) :] * scales
        return best

    def _predict(self, point, faults):
        parameters = self.plant.nominal
        parameters[self.free] += point[: len(self.free)] * self.plant.tolerance[self.free]
        _, readings = self.plant.run(parameters, point[len(self.free) :] * self.plant.start, self.case.inputs, faults)
        return (readings / self.plant.noise)[:, : self.columns].ravel()

    def _slopes(self, point, faults, predicted):
        nudged = point + NUDGE * np.eye(len(point))
        return np.column_stack([(self._predict(each, faults) - predicted) / NUDGE for each in nudged])


def _courses(strength):
    """The true course, and a step for a ramp or a ramp for a step: a growing inertia looks like a sudden drag."""
    on = 1.0 * (strength > 0)
    if on[0] or np.any(np.diff(on) < 0):
        return [strength]
    return [on, np.cumsum(on) / np.sum(on)]
