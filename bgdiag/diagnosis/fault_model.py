"""One scale for all hypotheses: -2 log of their posterior probability, up to a constant."""

import math
from collections.abc import Iterable

from bgdiag.estimation.fit import Fit
from bgdiag.estimation.glr import Proposal
from bgdiag.estimation.hypothesis import Change, Hypothesis
from bgdiag.network.continuous import Network

LISTED = 1e-3  # a part that is less probable than this is ruled out
MARGIN = -2 * math.log(LISTED)
_USUAL_FACTOR = 4  # beyond it, either way, a parameter's change grows less likely


class FaultModel:
    """All faults together have the prior odds `false_alarm_rate`.

    A fault is then called only where the Bayes factor exceeds 1 / rate. On a healthy rig the Bayes factor has a mean
    of 1, so by Markov's inequality that happens no more often than the rate, however long the log.
    """

    def __init__(self, network: Network, false_alarm_rate: float) -> None:
        self.rate = false_alarm_rate
        total = sum(part.prior for part in network.parts.values()) or 1.0
        self._prices = {
            part.name: -2 * math.log(max(false_alarm_rate * part.prior / total / max(len(part.modes), 1), 1e-300))
            for part in network.parts.values()
        }
        self._nominal = {name: parameter.value for name, parameter in network.parameters.items()}
        self.least_threshold = min(self._prices.values(), default=-2 * math.log(false_alarm_rate))

    def threshold(self, changes: Iterable[Change]) -> float:
        return sum(self._prices[change.part] + change.penalty + self._oddity(change) for change in changes)

    def score(self, candidate: Fit | Proposal, overdispersion: float = 1.0) -> float:
        return candidate.cost / overdispersion + self.threshold(candidate.hypothesis.changes)

    def beats(self, challenger: Fit, holder: Fit, margin: float = 0.0, *, hope: float = 1.0) -> bool:
        """By more than the misfit that the better of the two still leaves, divided by `hope`, could account for."""
        if not math.isfinite(challenger.cost + holder.cost):
            return challenger.cost < holder.cost
        overdispersion = 1 + (min(challenger, holder, key=lambda fit: fit.cost).overdispersion - 1) / hope
        return self.score(challenger, overdispersion) + margin < self.score(holder, overdispersion)

    def cost_to_match(self, fit: Fit, hypothesis: Hypothesis, margin: float = 0.0) -> float:
        """The cost below which a hypothesis would score within a margin of the fit."""
        spare = self.threshold(fit.hypothesis.changes) - self.threshold(hypothesis.changes)
        return fit.cost + fit.overdispersion * spare + fit.caution * margin

    def _oddity(self, change: Change) -> float:
        if change.mode.kind != "scale" or not self._nominal[change.mode.parameter]:
            return 0.0
        factor = max(1 + change.size / self._nominal[change.mode.parameter], 0.1)  # a full blockage is common
        return 2 * math.log1p((math.log(factor) / math.log(_USUAL_FACTOR)) ** 2)
