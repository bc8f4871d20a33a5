"""A hypothesis held against the log, and how well it fits."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.kernel.ekf import COUNT, LOG_VARIANCE, PRODUCTS, SQUARES, SUM, Sums

CLEAN = 2  # an overdispersion up to this is taken for a right hypothesis that is not quite converged
# A model's own error is not white: a slow and a quick misfit act like this many independent errors.
SLOW_FREEDOM, _QUICK_FREEDOM = 20, 100
_MOST_NOISE, _MOST_CORRELATION = 2, 10
_MEDIAN_CHI_SQUARE = 0.455
_FLUNG = 1e3
_CHANCE = 3  # standard deviations of a statistic that are put down to noise


@dataclass(frozen=True)
class Fit:
    """A hypothesis, the filter's sums over the log under it, and its cost."""

    likelihood: Likelihood
    hypothesis: Hypothesis
    sums: Sums
    cost: float  # -2 log likelihood, with the assumptions' prior; infinite if the rig cannot be simulated
    rough_steps: int = 0

    @classmethod
    def of(cls, likelihood: Likelihood, hypothesis: Hypothesis) -> "Fit":
        run = likelihood.sweep(hypothesis, likelihood.grid(hypothesis.changes))
        cost = run.sums.misfit[..., [SQUARES, LOG_VARIANCE]].sum() + (deviations(likelihood, hypothesis) ** 2).sum()
        moving = likelihood.precision.reach > 1e-100
        sound = run.rows == likelihood.rows and math.isfinite(cost + run.sums.gram.sum() + run.sums.transition.sum())
        # Process noise grows with a state's reach, so a state that the solver has flung away would excuse any reading.
        sound &= not (run.rough_steps and (run.reach > _FLUNG * likelihood.precision.reach).any(where=moving))
        return cls(likelihood, hypothesis, run.sums, float(cost) if sound else math.inf, run.rough_steps)

    @cached_property
    def by_row(self) -> Sums:
        """With every row's prediction and innovation, which takes another run."""
        return self.likelihood.sweep(self.hypothesis, self.likelihood.windows[[0, -1]], keep=True).sums

    @cached_property
    def by_window(self) -> Floats:
        """The sums over innovations, by window and sensor."""
        return np.add.reduceat(self.sums.misfit, np.searchsorted(self.sums.edges, self.likelihood.windows[:-1]))

    @cached_property
    @np.errstate(over="ignore")  # a wild fit is infinitely far off
    def excess(self) -> tuple[float, float]:
        """How much of the misfit is not white noise: as window means, and as correlation from row to row."""
        sums = self.by_window
        counts, totals = np.maximum(sums[..., COUNT], 1), sums.sum(0)
        # Noise that is stated too high must not hide a misfit, so its level is taken from the steps between rows.
        white = np.clip((totals[:, SQUARES] - totals[:, PRODUCTS]) / np.maximum(totals[:, COUNT], 1), 0, 1)
        windows = (sums[..., COUNT] > 0).sum(0)
        slow = (sums[..., SUM] ** 2 / counts).sum() - windows @ white - _CHANCE * math.sqrt(2 * windows @ white**2)
        quick = totals[:, PRODUCTS].sum() - _CHANCE * math.sqrt(totals[:, COUNT] @ white**2)
        if self.likelihood.network.calibrated:  # what repeats is out, and the rest averages out as noise does
            quick *= min(2 * _QUICK_FREEDOM / max(totals[:, COUNT].sum(), 1), 1)
        return max(float(slow), 0.0), max(float(quick), 0.0)

    @cached_property
    def overdispersion(self) -> float:
        """What differences of cost are to be divided by, given the misfit that is left. 1 for a model that is right."""
        return self.overdispersion_after(0.0)

    @property
    def is_clean(self) -> bool:
        """Whether it leaves about as little misfit as a healthy run does."""
        return self.overdispersion < CLEAN * self.likelihood.noise_model.overdispersion

    def overdispersion_after(self, gain: float) -> float:
        """The same, once a further fault has lowered the cost by so much."""
        slow, quick = (max(excess - gain, 0.0) for excess in self.excess)
        count = max(self.by_window[..., COUNT].sum(), 1)
        variance = (self.by_window[..., SQUARES].sum() - gain) / count
        return float(max(1 + slow / SLOW_FREEDOM, 1 + quick / _QUICK_FREEDOM, variance))

    @cached_property
    def scatter(self) -> tuple[Floats, Floats]:
        """By sensor, in a typical window: the innovations' variance, and how many rows count as one for it."""
        variance, means = np.ones(len(self.likelihood.sensors)), np.zeros(len(self.likelihood.sensors))
        for i, windows in enumerate(self.by_window.swapaxes(0, 1)):
            if len(sums := windows[windows[:, COUNT] > 0]):
                variance[i] = np.median(sums[:, SQUARES] / sums[:, COUNT])
                means[i] = np.median(sums[:, SUM] ** 2 / sums[:, COUNT]) / _MEDIAN_CHI_SQUARE
        return variance, np.clip(means / np.maximum(variance, 1), 1, _MOST_CORRELATION)

    def misfits(self, rate: float) -> dict[str, tuple[int, int]]:
        """The sensors that stray further than their noise allows, each with the windows where it does so most.

        A noise that is up to twice as stated, evenly through the log, is a fault of the model's figure and no misfit.
        """
        allowed = np.array(
            [self.likelihood.noise_model.scatter.get(name, 1.0) ** 2 for name in self.likelihood.sensors]
        )
        if not self._strays(rate, allowed, 1.0):
            return {}
        variance, correlation = self.scatter
        return self._strays(rate, allowed * np.clip(variance, 1, _MOST_NOISE**2), correlation)

    def _strays(self, rate: float, variance: Floats | float, correlation: Floats | float) -> dict[str, tuple[int, int]]:
        totals = np.concatenate([np.zeros((1, *self.by_window.shape[1:])), self.by_window.cumsum(0)])
        first, last = np.triu_indices(len(totals), 1)
        spans = totals[last] - totals[first]
        count = np.maximum(spans[..., COUNT], 1)
        ratio = np.maximum(spans[..., SQUARES] / count / variance, 1)
        penalty = count / correlation * (ratio - 1 - np.log(ratio))  # Chernoff's bound on a chi-square, as -2 log p
        limit = 2 * math.log(penalty.size / rate)
        return {
            name: (int(first[worst]), int(last[worst]))
            for i, (name, worst) in enumerate(zip(self.likelihood.sensors, penalty.argmax(0), strict=True))
            if penalty[worst, i] > limit
        }


def deviations(likelihood: Likelihood, hypothesis: Hypothesis) -> Floats:
    """How far each assumed parameter is from its stated value, in tolerances."""
    off: Floats = (hypothesis.parameters - likelihood.nominal)[likelihood.assumed_at] / likelihood.tolerances
    return off
