"""How much evidence of a fault the healthy runs still show, and the margin that keeps runs like them quiet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.diagnosis.fault_model import FaultModel
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy, optimise
from bgdiag.estimation.glr import Scan
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.submodels import Submodels
from bgdiag.kernel.ekf import COUNT, SQUARES
from bgdiag.record import Record

LEAST_MARGIN = 1.5  # a run whose errors are half as large again is still healthy
_RATE = 1e-3
_QUIET = 0.6  # an alarm that would need the errors to be this much smaller is far enough away
_ODD = 2.0  # times what the other runs show


@dataclass(frozen=True)
class Showing:
    """`fault` and `misfit` are the least margins at which one run raises no alarm of that kind."""

    fault: float
    part: str | None  # that the fault would be in
    misfit: float
    residual: dict[str, float]  # by sensor, in standard deviations


def showing(submodels: Submodels, record: Record) -> Showing:
    """Of a network whose margin is 1."""
    fault_model, faults, misfit, residual = FaultModel(submodels.network, _RATE), [], 1.0, dict[str, float]()
    for submodel in (found := submodels.pieces):
        fit = fit_healthy(submodels.likelihood(submodel, record))
        totals = fit.by_window.sum(0)
        sizes = np.sqrt(totals[:, SQUARES] / np.maximum(totals[:, COUNT], 1))
        residual |= dict(zip(fit.likelihood.sensors, sizes.tolist(), strict=True))
        misfit = max(misfit, _against_misfit(fit, _RATE / len(found)))
        faults.append(_against_faults(fit, fault_model))
    return Showing(*max(faults, key=lambda each: each[0]), misfit, residual)


def margin(runs: Sequence[Showing]) -> float:
    """The fewer the runs, the further the next may lie beyond the worst of them."""
    headroom = LEAST_MARGIN + 1 / math.sqrt(len(runs))
    return max(max(headroom * run.fault, LEAST_MARGIN + headroom * (run.misfit - 1)) for run in runs)


def odd_showings(runs: Sequence[Showing]) -> list[list[str]]:
    """For each run, sentences on how it fits worse than the others."""
    reasons: list[list[str]] = [[] for _ in runs]
    for i, run in enumerate(runs) if len(runs) > 2 else ():
        others = [*runs[:i], *runs[i + 1 :]]
        if run.fault > max(_ODD * float(np.median([other.fault for other in others])), 1.0):
            reasons[i].append(f"It looks as if {run.part} had a fault.")
        for name, size in run.residual.items():
            usual = float(np.median([other.residual.get(name, size) for other in others]))
            if size > max(LEAST_MARGIN * usual, 1.0) and usual > 0:
                reasons[i].append(f"{name} strays {size / usual:.1f} times as far from the model as in the others.")
    return reasons


def _against_faults(fit: Fit, fault_model: FaultModel) -> tuple[float, str | None]:
    likelihood, part = fit.likelihood, None
    likelihood = replace(likelihood, noise_model=replace(likelihood.noise_model, margin=_QUIET))
    for _ in range(8 if likelihood.modes else 0):
        fit = optimise(likelihood, fit.hypothesis)
        quadratic = Quadratic(fit)
        healthy = quadratic.solve()[1]
        proposals = Scan(quadratic, likelihood.modes).proposals(fit.cost - fault_model.least_threshold)
        worth = [((healthy - p.cost) / fault_model.threshold([p.change]), p.change.part) for p in proposals]
        if not worth or max(worth)[0] <= 1:
            break
        wider, part = likelihood.margin * math.sqrt(1.03 * max(worth)[0]), max(worth)[1]
        likelihood = replace(likelihood, noise_model=replace(likelihood.noise_model, margin=wider))
    return likelihood.margin, part


def _against_misfit(fit: Fit, rate: float) -> float:
    def strays(factor: float) -> bool:
        misfit = fit.sums.misfit.copy()
        misfit[..., SQUARES] /= factor**2
        return bool(replace(fit, sums=fit.sums._replace(misfit=misfit)).misfits(rate))

    low, high = 1.0, 1e6 if strays(1.0) else 1.0
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if strays(middle) else (low, middle)
    return high
