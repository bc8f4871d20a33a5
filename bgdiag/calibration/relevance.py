"""Which corrections the model needs, by automatic relevance determination (MacKay, 1992; Tipping and Faul, 2003).

Each prior gets the width of the highest marginal likelihood, given the other corrections. A real rig's errors are
not as Gaussian as that assumes, so a correction must also help on held-out runs. Otherwise its width is zero.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import betainc

from bgdiag.calibration.curves import Prior
from bgdiag.calibration.descent import Iterate
from bgdiag.calibration.runs import Runs, Term
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.unknowns import SHORTEST_LAG, Unknowns
from bgdiag.common.arrays import Floats
from bgdiag.estimation.least_squares import inverse
from bgdiag.network.continuous import Input
from bgdiag.network.corrections import lag_state

_MIMICKED = 0.99  # of an effect's chi-square


class _Quadratic(NamedTuple):
    """The runs' cost is x·information·x - 2 pull·x, and a constant."""

    information: Floats
    pull: Floats

    @classmethod
    def of(cls, fit: Iterate) -> "_Quadratic":
        return cls(fit.model.information, fit.model.descent(fit.residuals) + fit.model.information @ fit.point)

    def cost(self, point: Floats) -> float:
        return float(point @ self.information @ point - 2 * self.pull @ point)

    def best(self, unknowns: Unknowns) -> Floats:
        (places, precision), point = unknowns.prior(unknowns.point), np.zeros(len(self.pull))
        point[places] = inverse(self.information[np.ix_(places, places)] + precision) @ self.pull[places]
        return point


def make_orthogonal(runs: Runs, fit: Iterate) -> None:
    """No curve may do what its law's own values can, or the logs could fix neither (Plumlee, 2017).

    Nor may it take a shape that all values together can mimic, as when every torque on one shaft is scaled alike.
    """
    unknowns, information = fit.unknowns, fit.model.information
    of_values = inverse(information[np.ix_(unknowns.common, unknowns.common)])
    for prior in runs.priors:
        if prior.curve and not prior.is_slope and (law := runs.stated.components.get(prior.curve.target)):
            own = unknowns.places(prior.names)
            whole, cross = information[np.ix_(own, own)], information[np.ix_(unknowns.common, own)]
            shares, shapes = eigh(cross.T @ of_values @ cross, whole + (1e-6 * whole.max() or 1) * np.eye(len(own)))
            effects = cross[[unknowns.names[i] in law.reads for i in unknowns.common]]
            effects = (effects if len(effects) else shapes[:, shares > _MIMICKED].T @ whole) @ prior.root
            effects /= np.linalg.norm(effects, axis=1, keepdims=True).clip(1e-300)
            kept = np.eye(len(prior.names)) - 0.999 * np.linalg.pinv(effects, 1e-3) @ effects  # it stays invertible
            prior.root = prior.root @ kept


def select(runs: Runs, fit: Iterate) -> dict[str, float]:
    """Set each correction's width, from a `fit` with sensitivities to all. Returns the dead times to try, in rows.

    To first order a lag is a dead time, so one is put in wherever that seems to be needed. Once it has been fitted
    the two differ, and the rows are moved by what the dead time then takes: to half a row of a held input.
    """
    search, shifts = _Search(fit, runs), dict[str, float]()
    _admit_slopes(runs, fit)
    search.run([p for p in runs.priors if not p.is_slope and (p.width or not p.names[0].endswith(".lag"))])
    best, named = search.whole.best(search.unknowns()), {prior.names[0]: prior for prior in runs.priors}
    for meter in runs.stated.meters:
        delay, lag = (named.get(f"{meter.name}.{kind}") for kind in ("delay", "lag"))
        if delay is None or not delay.width:
            continue
        delay.width, rows = 0.0, float(best[fit.unknowns.place[delay.names[0]]])
        grain = 0.5 if isinstance(meter, Input) and not meter.linear else 1.0
        if lag and rows > 2 * SHORTEST_LAG and meter.name not in runs.lagged:
            lag.width, runs.point[lag.names[0]] = 3 * rows, rows
            _start_lag(runs, fit, meter.name)
        elif moved := round(rows / grain) * grain:
            shifts[meter.name] = moved
    for prior in (prior for prior in runs.priors if not prior.width):
        runs.point |= dict.fromkeys(prior.names, 0.0)
    return shifts


def _admit_slopes(runs: Runs, fit: Iterate) -> None:
    """A value that differs between the runs in step with a temperature follows that, and the slope stays for good.

    Its evidence would not show this, since each run's own value fits as well until the slope has taken its place.
    """
    own, by_run = fit.own_values()[0], {p.run: b.linearised for p, b in zip(fit.pieces, fit.model.blocks, strict=True)}
    slopes = [(prior, prior.curve) for prior in runs.priors if prior.curve and prior.is_slope]
    for name in (name for name in fit.spreads() if Term("spread", name) in runs.errors):
        values, fitting = own[list(by_run), fit.unknowns.place[name]], []
        for prior, curve in slopes:
            if name in runs.stated.components[curve.target].reads:
                levels = [r.course(curve.over).mean() if curve.over in r.courses else np.nan for r in by_run.values()]
                fitting.append((0.0 if prior.width else np.nan_to_num(_chance(levels, values), nan=1), prior))
        chance, best = min(fitting, key=lambda pair: pair[0], default=(1.0, None))
        if best and not best.width and chance * len(fitting) < SETTINGS.by_chance:
            best.width = best.widest
            runs.errors[Term("spread", name)] /= 10  # it grows back if the slope cannot take its place


def _chance(x: Sequence[float], y: Floats) -> float:
    """That two unrelated samples are as closely correlated as these."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(betainc(len(y) / 2 - 1, 0.5, 1 - np.corrcoef(x, y)[0, 1] ** 2))


def _start_lag(runs: Runs, fit: Iterate, meter: str) -> None:
    runs.lagged |= {meter}
    for piece, linearised in zip(runs.pieces, (block.linearised for block in fit.model.blocks), strict=True):
        values = linearised.course(meter) if meter in linearised.likelihood.sensors else piece.record.inputs.get(meter)
        if values is not None:
            piece.state = piece.state | {lag_state(meter): float(values[0])}
            piece.reach = piece.reach | {lag_state(meter): float(abs(values).max())}


class _Search:
    """All on one linearisation, so it takes no simulation."""

    def __init__(self, fit: Iterate, runs: Runs) -> None:
        self._fit, self._runs, self.whole = fit, runs, _Quadratic.of(fit)
        self._folds = [_Quadratic.of(others) for _, _, others in fit.without_each()]

    def unknowns(self) -> Unknowns:
        return self._fit.unknowns.with_relevant(self._runs.relevant)

    def run(self, priors: Sequence[Prior]) -> None:
        """The strongest correction enters first. Those that are in are reviewed before and after."""
        self._review(priors)
        waiting = [prior for prior in priors if not prior.width]
        while waiting:
            found = sorted(zip(self._evidence(waiting), waiting, strict=True), key=lambda pair: -pair[0][0])
            waiting = [prior for _, prior in found]
            for (gain, width), prior in found:
                waiting.remove(prior)
                if gain <= SETTINGS.relevance:
                    waiting.clear()
                if gain <= SETTINGS.relevance or self._admit(prior, width):
                    break
        self._review(priors)

    def _review(self, priors: Sequence[Prior]) -> None:
        for prior in sorted((prior for prior in priors if prior.width), key=lambda prior: prior.curve is None):
            prior.width = 0.0
            ((gain, width),) = self._evidence([prior])
            if gain > SETTINGS.relevance:
                self._admit(prior, width)

    def _admit(self, prior: Prior, width: float) -> bool:
        """If its gain on the held-out rows exceeds the standard error of that gain (Breiman and others, 1984)."""
        targets = [other.curve.target for other in (*self._runs.relevant, prior) if other.curve and not other.is_slope]
        if prior.curve and targets.count(prior.curve.target) > SETTINGS.most_curves:
            return False
        without, prior.width = self._held_out(), width
        gains = without - self._held_out()
        if len(gains) > 1 and not gains.sum() > math.sqrt(len(gains)) * gains.std(ddof=1):
            prior.width = 0.0
        return bool(prior.width)

    def _held_out(self) -> Floats:
        """By fold: the cost of its rows, at the best point for all the others."""
        unknowns = self.unknowns()
        points = (fold.best(unknowns) for fold in self._folds)
        return np.array([self.whole.cost(x) - fold.cost(x) for fold, x in zip(self._folds, points, strict=True)])

    def _evidence(self, priors: Sequence[Prior]) -> list[tuple[float, float]]:
        """Of each, if it were added to those that are in: twice the log Bayes factor, and its best width."""
        unknowns, (information, pull), found = self.unknowns(), self.whole, []
        places, precision = unknowns.prior(unknowns.point)
        taken = inverse(information[np.ix_(places, places)] + precision) @ information[places]
        for prior in priors:
            own = unknowns.places(prior.names)
            left = information[np.ix_(own, own)] - information[np.ix_(own, places)] @ taken[:, own]
            wanted = pull[own] - pull[places] @ taken[:, own]
            negative_lag = unknowns.lower[own[0]] > 0 > wanted[0]
            found.append((0.0, 0.0) if negative_lag else _best_width(prior, left, wanted))
        return found


def _best_width(prior: Prior, information: Floats, pull: Floats) -> tuple[float, float]:
    sizes, directions = np.linalg.eigh(prior.root.T @ information @ prior.root)
    shown, pulls = sizes > 1e-9 * max(sizes[-1], 1e-290), directions.T @ prior.root.T @ pull
    if not shown.any():
        return 0.0, 0.0
    variances = np.minimum(np.geomspace(0.1, 1e10, 80) / sizes[-1], prior.widest**2)[:, None]
    ratios = variances * sizes[shown]
    gains = (pulls[shown] ** 2 * variances / (1 + ratios) - np.log1p(ratios)).sum(1)
    return float(gains.max()), float(np.sqrt(variances[gains.argmax(), 0]))
