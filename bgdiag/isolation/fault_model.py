"""The prior of each fault, and the comparison of hypotheses by their posterior. All scores are -2 log probabilities."""

import math
from collections.abc import Collection, Iterable, Iterator
from copy import copy
from itertools import permutations

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import SLOW_FREEDOM, Fit
from bgdiag.estimation.glr import COURSE_PRIORS, Proposal
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.isolation.odds import FREEDOM, OWN_ERROR, UNTESTED_ERROR, Odds
from bgdiag.kernel.ekf import COUNT, LOG_VARIANCE, SQUARES
from bgdiag.network.continuous import Network, NoiseModel
from bgdiag.network.fault_modes import SLOW, further_modes
from bgdiag.results.diagnosis import Course

_USUAL_FACTOR = 4  # beyond it, either way, a parameter's change grows less likely
_AGAINST_WEAR = 0.01  # as likely as a change in the direction of wear
_REMAINDER = 0.05  # of a fault's chi-square: what its fault mode may leave unexplained, on a rig that is not exact
NOISIEST = 3.0  # times the calibrated variance: a healthy run's, at most
RIVAL = 1 / 3  # of what a fault explains: another that explains less is no rival, however poorly both fit
RULED_OUT = 1e6  # as a factor on a threshold: the fault mode is not tried at all
_DISTRUST = 3  # times the cost that a fault saves by narrowing a variance: what it must save in all
_ECHO_TICKS = 12  # jumps that lie so close, which is six rows, are taken for one event
# No part's factor rises beyond these, unless it can fail open or short; no bias is so many times the largest reading.
_MOST_FACTOR, _MOST_STORE_OR_GAIN, _MOST_BIAS = 100, 12, 10


class FaultModel:
    """All faults together have the prior odds `false_alarm_rate`.

    A fault is then called only where the Bayes factor exceeds 1 / rate. On a healthy rig the Bayes factor has a mean
    of 1, so by Markov's inequality that happens no more often than the rate, however long the log.

    Only the given `courses` are possible, and no fault that is half there before the row `earliest`.

    An error too slow and slight to show in the calibrated runs adds up over a longer time, as a fault does. So the
    threshold of a fault that lasts longer than those runs rises with its own duration, which the log's `time` tells.
    """

    def __init__(
        self,
        network: Network,
        false_alarm_rate: float,
        courses: Collection[Course] = COURSE_PRIORS,
        earliest: int = 0,
        time: Floats | None = None,
    ) -> None:
        self.rate, self.courses, self.earliest = false_alarm_rate, courses, earliest
        total = sum(part.prior for part in network.parts.values()) or 1.0
        self._log_priors = {
            part.name: -2 * math.log(max(false_alarm_rate * part.prior / total / max(len(part.modes), 1), 1e-300))
            for part in network.parts.values()
        }
        # A part's further fault modes are together as likely as one of its ordinary ones.
        further = [further_modes(part) for part in network.parts.values()]
        self._rarities = {mode: 2 * math.log(len(modes)) for modes in further for mode in modes}
        self._nominal = {name: parameter.value for name, parameter in network.parameters.items()}
        self._exact, self._factors = network.noise_model == NoiseModel(), dict(network.noise_model.thresholds)
        for part, modes in zip(network.parts.values(), further, strict=True):
            # Calibration does not try these. Where healthy runs mimic a part in one way, they may in another.
            tried = [(1.0, 1.0), *(self._factors.get(f"{part.name}.{mode.name}", (1.0, 1.0)) for mode in part.modes)]
            for mode in modes:
                self._factors.setdefault(f"{part.name}.{mode.name}", (max(tried)[0], max(pair[1] for pair in tried)))
        self._time, self._length = time, network.noise_model.length
        self._calibrated, self._wariness, self._optimism = network.calibrated, 1.0, 1.0
        self.cyclic = network.cyclic
        # A cycle's curves mend the readings and not the physics, so a fault's effect is as far off as ever.
        self._share = RIVAL if self.cyclic else _REMAINDER
        self.least_threshold = min(self._log_priors.values(), default=-2 * math.log(false_alarm_rate))

    def with_time(self, time: Floats) -> "FaultModel":
        """The same fault model for other rows of the log, which have this `time`."""
        other = copy(self)
        other._time = time
        return other

    def with_optimism(self, optimism: float) -> "FaultModel":
        """For a search under way. Further faults may yet explain the misfit, so it counts so many times less."""
        other = copy(self)
        other._optimism = optimism
        return other

    def half_as_wary(self) -> "FaultModel | None":
        """A bolder fault model for a log that outlasts the calibrated runs, or None for any other log.

        A fault's threshold then rises only with the root of its duration. What only this model finds is a doubt.
        """
        if self._time is None or not 0 < 2 * self._length < np.ptp(self._time):
            return None
        other = copy(self)
        other._wariness = 0.5
        return other

    def threshold(self, changes: Iterable[Change]) -> float:
        """By how much these faults must lower the cost to be named.

        That is their prior, times the factor that calibration found if healthy runs look somewhat like them.
        """
        return sum(self._factor(change) * self.prior([change]) for change in changes)

    def prior(self, changes: Iterable[Change]) -> float:
        """-2 log of their prior odds."""
        return sum(
            self._log_priors[change.part] + change.penalty + self._size_prior(change) + self.wear_prior(change)
            if self._is_possible(change)
            else math.inf
            for change in changes
        )

    def score(self, candidate: Fit | Proposal, overdispersion: float = 1.0) -> float:
        """-2 log of the posterior probability, but for a constant. The lower score is the likelier hypothesis."""
        return candidate.cost / overdispersion + self.threshold(candidate.hypothesis.changes)

    def break_even(
        self, fit: Fit | Proposal, other: Hypothesis, margin: float = 0.0, *, healthy: Fit | None = None
    ) -> float:
        """The cost at which the hypothesis `other` is as probable as this fit, or less so by `margin`.

        This is the one rule of acceptance. The difference of the priors is scaled by the overdispersion that the fit
        leaves, as in a quasi-likelihood. A final answer is also held against the `healthy` fit, so that no fault is
        named for what is only another's inexactness, or for a gain that is no evidence.
        """
        changes, discount = fit.hypothesis.changes, _overdispersion(fit)
        if self._calibrated and not other.changes:  # a calibrated model fits a healthy rig, so a misfit is evidence
            discount = 1.0 if healthy and changes and healthy.misfits(self.rate) else min(discount, NOISIEST)
        price = (1 + (discount - 1) / self._optimism) * (self._dearer(fit.hypothesis, other) + margin)
        if healthy is None or not isinstance(fit, Fit) or len(other.changes) >= len(changes):
            return fit.cost + price
        if other.changes:
            return fit.cost + max(price, self._remainder(fit, healthy))
        return fit.cost + price + self._narrowing(fit, healthy)

    def beats(
        self, challenger: Fit | Proposal, holder: Fit | Proposal, margin: float = 0.0, *, healthy: Fit | None = None
    ) -> bool:
        """True if the challenger has the higher posterior probability, by at least `margin`."""
        if not math.isfinite(challenger.cost + holder.cost):
            return challenger.cost < holder.cost
        if challenger.cost < holder.cost:
            return holder.cost > self.break_even(challenger, holder.hypothesis, margin, healthy=healthy)
        return challenger.cost < self.break_even(holder, challenger.hypothesis, -margin, healthy=healthy)

    def leaves_room(self, fit: Fit, healthy: Fit) -> bool:
        """False if so little misfit is left that no further fault could break even, and the search can end."""
        left = max(*fit.excess, fit.by_window[..., SQUARES].sum() - fit.by_window[..., COUNT].sum())
        left -= SLOW_FREEDOM * (fit.likelihood.noise_model.overdispersion - 1)
        return self._exact or not fit.hypothesis.changes or left > self._share * (healthy.cost - fit.cost)

    def odds(self, fit: Fit, strength: float) -> Odds:
        """How leads in cost become probabilities near this fit, whose fault lowers the cost by `strength`."""
        if not max(fit.excess) and not self._calibrated:
            return Odds()
        own = UNTESTED_ERROR if self.cyclic or self.earliest else OWN_ERROR
        noise = max([fit.overdispersion, *map(self._factor, fit.hypothesis.changes)])
        return Odds(
            (FREEDOM * noise + fit.excess[0] + self._calibrated * own**2 * max(strength, 0)) / fit.overdispersion
        )

    def listing_margin(self, fit: Fit, healthy: Fit) -> float:
        """A rival that scores within this of the fit is listed."""
        return self.odds(fit, healthy.cost - fit.cost).listed

    def only_narrows(self, fit: Fit, healthy: Fit) -> bool:
        """True if all that these faults save may be due to a narrower predicted variance."""
        return self._narrowing(fit, healthy) > max(healthy.cost - fit.cost, 0.0)

    def _narrowing(self, fit: Fit, healthy: Fit) -> float:
        """The cost that faults save only by narrowing a predicted variance that was wider than this log needs.

        That is no evidence of them, since a controller hides the answer to a disturbance just as well. What else they
        save may then have the same cause, so it must be several times as much.
        """
        frozen = any(change.mode.switch and change.part in fit.likelihood.sensors for change in fit.hypothesis.changes)
        if not self._calibrated or frozen:  # a stuck sensor shows itself by just that
            return 0.0
        before, after = healthy.by_window.sum(0), fit.by_window.sum(0)
        spare = np.maximum(1 - before[:, SQUARES] / np.maximum(before[:, COUNT], 1), 0)  # of the variance
        return _DISTRUST * max(float(spare @ (before - after)[:, LOG_VARIANCE]), 0.0)

    def _is_possible(self, change: Change) -> bool:
        """Whether this course of a fault has any prior probability.

        In a machine's cycle, a lasting fault may show only in some phases, so none is taken for intermittent. On a
        calibrated rig, a part that is a few rows late for its command is not taken for stuck.
        """
        shape, mode = change.shape, change.mode
        if self._factors.get(f"{change.part}.{mode.name}", (1.0,))[0] >= RULED_OUT:
            return False
        if shape.course == "intermittent" and (self.cyclic or (self._calibrated and mode in self._rarities)):
            brief = min(np.diff(shape.edges)[::2], default=math.inf) <= _ECHO_TICKS
            if brief if mode.switch else self.cyclic:
                return False
        return shape.course in self.courses and _middle(shape) >= 2 * self.earliest

    def _factor(self, change: Change) -> float:
        """By how much calibration has raised this fault's threshold."""
        factors = self._factors.get(f"{change.part}.{change.mode.name}", (1.0, 1.0))
        return factors[change.shape.course != "constant"] * (1.0 if change.mode.switch else self._longer(change.shape))

    def _longer(self, shape: Shape) -> float:
        """The factor on the threshold of a fault that lasts longer than the calibrated runs."""
        if self._time is None or not self._length:
            return 1.0
        edges = (*(shape.edges[:1] if shape.course == "gradual" else shape.edges), 2 * len(self._time))
        times = [self._time[min(int(edge) // 2, len(self._time) - 1)] for edge in edges]
        duration = float(sum(b - a for a, b in zip(times[::2], times[1::2], strict=False)))
        return math.pow(max(duration / self._length, 1.0), self._wariness)

    def _dearer(self, one: Hypothesis, other: Hypothesis) -> float:
        """How much less likely `one` is before the log is seen.

        Raised thresholds count only between different numbers of faults: they guard against false alarms, and must not
        decide which part is named.
        """
        measure = self.prior if len(one.changes) == len(other.changes) else self.threshold
        return measure(one.changes) - measure(other.changes)

    def _remainder(self, fit: Fit, healthy: Fit) -> float:
        """The cost that a second fault must explain, so as not to be only the first one's inexactness.

        It is zero for an exact model that fits, unless the second fault jumps just where the first does. For another
        model it is a share of the faults' effect, and a larger one if two faults begin in the same instant.
        """
        onsets = sorted(change.shape.jumps[0] for change in fit.hypothesis.changes if change.shape.jumps)
        if not self._exact and (np.diff(onsets) <= _ECHO_TICKS).any():
            return RIVAL * (healthy.cost - fit.cost)
        echoes = any(_echoes(one.shape, other.shape) for one, other in permutations(fit.hypothesis.changes, 2))
        strength = max([healthy.cost - fit.cost, *(_effects(fit) if self._calibrated else ())])
        return self._share * strength * (echoes or not self._exact or not fit.is_clean)

    def wear_prior(self, change: Change) -> float:
        """Of a fault's direction, beside that of a value which may go either way."""
        if change.mode.kind == "added":  # a leak can only grow
            return 0.0
        against = change.is_against_wear(self._nominal.get(change.mode.parameter, 0.0))
        return -2 * math.log(2 * _AGAINST_WEAR if against else 1 + abs(change.mode.wear))

    def _size_prior(self, change: Change) -> float:
        if change.mode.kind != "scale" or not self._nominal[change.mode.parameter]:
            return self._rarities.get(change.mode, 0.0)
        factor = max(1 + change.size / self._nominal[change.mode.parameter], 0.1)  # a full blockage is common
        factor = min(factor, 10) if change.mode.limits[1] else factor  # and so is an open or a short
        return 2 * math.log1p((math.log(factor) / math.log(_USUAL_FACTOR)) ** 2)


def is_physical(hypothesis: Hypothesis, likelihood: Likelihood) -> bool:
    """Whether a real part could fail so far, and the log could show it. Anything else is a failed fit."""
    calibrated = likelihood.network.calibrated
    for change in hypothesis.changes:
        mode, healthy = change.mode, likelihood.nominal[likelihood.index[change.mode.parameter]]
        sets_in = change.shape.course in ("abrupt", "gradual") and not mode.switch and likelihood.arrival is None
        if calibrated and sets_in and _middle(change.shape) < likelihood.windows[1]:
            return False  # so few rows are spent on the starting state, and show no healthy value: it is from the start
        if mode.kind == "scale" and healthy and (change.shape.course == "gradual" or not mode.limits[1]):
            most = _MOST_STORE_OR_GAIN if mode.stores or mode.name == "gain" else _MOST_FACTOR
            if 1 + change.size / healthy > most:
                return False
        elif mode.kind == "offset" and change.part in likelihood.sensors:
            readings = likelihood.signals.readings[:, likelihood.sensors.index(change.part)]
            if abs(change.size) > _MOST_BIAS * np.fmax.reduce(abs(readings)):
                return False
        elif mode.name == SLOW and calibrated and change.size < np.median(np.diff(likelihood.record.time)):
            return False  # a real logger may stamp a command anywhere within its row
    return True


def is_warming(changes: Collection[Change], network: Network, tolerances: float = 1) -> bool:
    """Whether these changes are all gradual and within so many `tolerances`, as when a rig warms up."""
    widths = {name: tolerances * parameter.tolerance for name, parameter in network.parameters.items()}
    slight = (c.shape.course == "gradual" and abs(c.size) < widths.get(c.mode.parameter, 0) for c in changes)
    return bool(changes) and all(slight)


def _effects(fit: Fit) -> Iterator[float]:
    """The chi-square of each fault, with the others held."""
    changes = fit.hypothesis.changes
    for change in (change for change in changes if not change.mode.switch):
        without = Quadratic(fit, [other for other in changes if other is not change])
        without.lower[without.sizes] = without.upper[without.sizes] = 0
        yield without.solve()[1] - fit.cost


def _overdispersion(candidate: Fit | Proposal) -> float:
    """Each edge and size that was fitted has taken one degree of freedom from the misfit that is left."""
    fitted = sum(len(change.shape.edges) + 1 for change in candidate.hypothesis.changes)
    return 1 + (candidate.overdispersion - 1) * SLOW_FREEDOM / max(SLOW_FREEDOM - fitted, SLOW_FREEDOM / 4)


def _middle(shape: Shape) -> float:
    return sum(shape.edges) / 2 if shape.course == "gradual" else shape.edges[0]


def _echoes(shape: Shape, other: Shape) -> bool:
    """Whether a fault jumps only where another does, and so may be its artefact. A common onset does not count."""
    jumps = other.jumps if shape.jumps[1:] else other.jumps[1:]
    return bool(shape.jumps) and all(any(abs(own - jump) <= _ECHO_TICKS for jump in jumps) for own in shape.jumps)
