"""Faults put into a run without noise, and judged as a diagnosis would judge them.

Noise moves the evidence for a fault up as often as down, so a fault that just reaches its threshold here is detected in
half of all runs.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.diagnosis.ranking import mean_effect
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import COURSE_PRIORS, Scan, edge_penalty, size_penalty
from bgdiag.estimation.hypothesis import Change, Hypothesis
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.isolation.conflicts import Residual
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.odds import MARGIN
from bgdiag.isolation.threshold import smallest_shown
from bgdiag.kernel.ekf import LOG_VARIANCE
from bgdiag.units import conversion

WIDEST_FACTOR = 100  # a parameter is tried from a hundredth of its value to a hundred times that
_LINEAR = 0.1  # up to this share of a parameter, the linearised rig is trusted
_FARTHEST = 1000  # times the first guess, for a size that has no value to be a share of
_CLOSE = 0.02
_MOST_TRIES = 14


class Injected:
    """Tries faults on the fit of a healthy run.

    Each method takes a `change`, which names the part, the fault mode and its shape in time. The change's size is
    ignored, except by the methods that speak of a given size.
    """

    def __init__(self, healthy: Fit, fault_model: FaultModel) -> None:
        self.likelihood, self._healthy, self._scoring = healthy.likelihood, healthy, fault_model

    def alarms(self) -> bool:
        """Whether the run conflicts with the model even without a fault."""
        return Residual(self._healthy, self._scoring).conflicts

    def showing(self, change: Change) -> float:
        """The chi-square of a fault of unit size, if the assumptions were free. It tells which check sees it best."""
        if change.mode.kind == "stuck":
            return 0.0
        quadratic = Quadratic(self._healthy)
        profile = quadratic.profile_of(change)[1][0]
        return float(profile @ Scan(quadratic, [(change.part, change.mode)]).hessians[0] @ profile)

    def smallest(self, change: Change) -> dict[int, float]:
        """The smallest size that is seen, for each sign that has one."""
        quadratic = Quadratic(self._healthy, [change])
        change = replace(change, penalty=self._usual_surprise(change))
        if (rough := self._linear(quadratic, change, 1)) is not None:
            change = replace(change, penalty=self._surprise(replace(change, size=rough)))
        signs = (1,) if change.mode.kind == "added" else (-1, 1)
        sizes = {sign: self._checked(change, sign, self._linear(quadratic, change, sign)) for sign in signs}
        return {sign: size for sign, size in sizes.items() if size is not None}

    def sees_stuck(self, change: Change) -> bool:
        """Whether it shows when the sensor keeps the reading that it had at the onset."""
        readings = self.likelihood.signals.readings.copy()
        row, sensor = int(change.shape.edges[0]) // 2, self.likelihood.sensors.index(change.part)
        readings[row:, sensor] = readings[row, sensor]
        penalty = self._usual_surprise(change) + len(change.shape.jumps) * edge_penalty(self.likelihood.rows)
        return self._gain(self._with(readings)) > self._scoring.threshold([replace(change, penalty=penalty)])

    def alike(self, change: Change) -> set[str]:
        """The other parts that would be listed for a fault of this given size."""
        faulty = self._faulty(change)
        fit = None if faulty is None else Fit.of(faulty, self._hypothesis(change))
        if fit is None or not math.isfinite(fit.cost):
            return set()
        scan = Scan(Quadratic(fit, ()), self.likelihood.modes)
        proposals = scan.proposals(fit.cost + MARGIN + self._scoring.threshold([change]))
        scores = [(self._scoring.score(proposal), proposal.change.part) for proposal in proposals]
        best = min(scores, default=(0.0, ""))[0]
        return {part for score, part in scores if score < best + MARGIN} - {change.part}

    def amount(self, change: Change) -> float:
        """This given size as a user sees it, in SI: of a leak or an added resistance, the mean loss."""
        loss = mean_effect(replace(self._healthy, hypothesis=self._hypothesis(change)), change)
        return abs(change.size) if loss is None else loss.value * conversion(loss.unit, loss.unit).scale

    def _usual_surprise(self, change: Change) -> float:
        return size_penalty(math.sqrt(self._scoring.threshold([change]))) - 2 * math.log(
            COURSE_PRIORS[change.shape.course]
        )

    def _surprise(self, change: Change) -> float:
        """The penalty that the search puts on the shape and size of this given fault, on the linearised rig."""
        quadratic = Quadratic(replace(self._healthy, hypothesis=self._hypothesis(change)), ())
        found = (proposal.change for proposal in Scan(quadratic, [(change.part, change.mode)]).proposals())
        return next((other for other in found if other.shape.course == change.shape.course), change).penalty

    def _linear(self, quadratic: Quadratic, change: Change, sign: int) -> float | None:
        return smallest_shown(quadratic, lambda size: self._scoring.threshold([replace(change, size=size)]), sign)

    def _checked(self, change: Change, sign: int, linear: float | None) -> float | None:
        """Where linearisation may mislead, the size is sought by simulating the fault."""
        mode, parameter = change.mode, self.likelihood.network.parameters[change.mode.parameter]
        value, of_sensor = parameter.value, change.part in self.likelihood.sensors

        def evidence(size: float) -> float:
            sized = replace(change, size=size)
            faulty = self._faulty(sized)
            return math.nan if faulty is None else math.sqrt(self._gain(faulty) / self._scoring.threshold([sized]))

        if mode.kind != "scale":
            if of_sensor or (linear is None and mode.kind == "added"):
                return linear
            guess = abs(linear or parameter.tolerance or parameter.unit.scale)
            size = _crossing(lambda x: evidence(sign * x), guess, _FARTHEST * guess)
            return size and sign * size
        if linear is not None and abs(linear) < _LINEAR * abs(value):
            return linear
        way, most = sign * math.copysign(1, value), math.log(WIDEST_FACTOR)
        guess = most if linear is None else min(math.log1p(abs(linear / value)), most)
        power = _crossing(lambda x: evidence(value * math.expm1(way * x)), guess, most)
        return power and value * math.expm1(way * power)

    def _hypothesis(self, change: Change) -> Hypothesis:
        return replace(self._healthy.hypothesis, changes=(change,))

    def _faulty(self, change: Change) -> Likelihood | None:
        """The likelihood with the log that this given fault would leave; None if that cannot be simulated."""
        (readings,) = self.likelihood.simulate([self._hypothesis(change)], self.likelihood.program.outputs)
        return self._with(readings) if np.isfinite(readings).all() else None

    def _with(self, readings: Floats) -> Likelihood:
        return self.likelihood.with_readings(np.clip(readings, *self.likelihood.signals.limits.T))

    def _gain(self, faulty: Likelihood) -> float:
        """The chi-square that a fault leaves after the healthy model is fitted within its tolerances."""
        fit = optimise(faulty, self._healthy.hypothesis)
        if not math.isfinite(fit.cost):
            return math.inf
        unsettled = fit.cost - (least := Quadratic(fit).solve()[1]) > MARGIN  # the healthy state was too far off
        if unsettled and (anew := optimise(*first_guess(faulty))).cost < fit.cost:
            fit, least = anew, Quadratic(anew).solve()[1]
        return max(least - float(fit.sums.misfit[..., LOG_VARIANCE].sum()), 0.0)


def _crossing(evidence: Callable[[float], float], x: float, most: float) -> float | None:
    """Where a function that rises from 0 reaches 1, if it does by `most`. It is NaN where it cannot be computed."""
    low, below, high, above = 0.0, 0.0, math.inf, math.nan
    for _ in range(_MOST_TRIES):
        value = evidence(x)
        if abs(value - 1) < _CLOSE:
            return x
        if value < 1:
            low, below = x, value
        else:
            high, above = x, value
        if low >= min(most, high * (1 - _CLOSE)):
            break
        if math.isinf(high):
            x = min(1.05 * x / max(value, 0.2), most)
        else:
            share = (1 - below) / (above - below) if math.isfinite(above) else 0.5
            x = low + (high - low) * min(max(share, 0.15), 0.9)
    return high if above > 1 else None
