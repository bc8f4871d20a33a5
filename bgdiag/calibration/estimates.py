"""From the fit to what an engineer reads: values, uncertainties, tolerances, and what the logs leave open."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgdiag.arrays import Bools
from bgdiag.calibration.parameters import Fitter
from bgdiag.calibration.pooling import LEAST_SPREAD, Evidence, pooled
from bgdiag.calibration.thresholds import HeldOut
from bgdiag.estimation.least_squares import inverse
from bgdiag.network.continuous import Curve, Parameter
from bgdiag.results.calibration import Estimate

_COVER = 3.3  # standard deviations hold all but one run in a thousand
_VAGUE = 100  # times the prior's width: as good as no prior
_TIED = 0.02  # a correlation, where no prior tells the parameters apart
_WIDEST = 0.9  # of a value that must keep its sign
_BAND = 2.0  # standard deviations: the tolerance of a correction
_LAG_TOLERANCE = 0.05  # at least
_ODD_EVIDENCE, _ODD_SCATTER = 3.0, 1.5  # times what the other runs show
_ODD = 5  # standard deviations


def estimates(fitter: Fitter, evidence: Sequence[Evidence], narrow: bool) -> dict[str, Estimate]:
    axes, runs = fitter.axes, len(fitter.runs.records)
    values = axes.values(mean := axes.point(fitter.values))
    slopes = abs(axes.slopes(values))
    uncertainty = np.sqrt(np.diagonal(inverse(fitter.pool(evidence).information + axes.precision(mean)))) * slopes
    unknown, ties = _open_questions(fitter, evidence)
    spread = fitter.spread(axes) * slopes
    found = {}
    for i, name in enumerate(axes.names):
        if not axes.of_meter[i] and not axes.learnt[i]:
            parameter = fitter.runs.stated.parameters[name]
            width = _kept_width(parameter, values[i], uncertainty[i])
            if narrow and not unknown[i]:  # a spread below one run's own uncertainty would not have shown
                width = min(width, _COVER * math.sqrt(runs + 1) * uncertainty[i])
            widest = _WIDEST * abs(values[i]) if axes.scales[i] else math.inf
            width = max(width, min(_reach(runs) * spread[i], widest))
            others = tuple(axes.names[j] for j in np.flatnonzero(ties[i]) if j != i)
            found[name] = _estimate(parameter, values[i], uncertainty[i], spread[i], width, not unknown[i], others)
    return found


def corrections(fitter: Fitter, evidence: Sequence[Evidence]) -> tuple[dict[str, Parameter], list[Curve]]:
    """The lags by meter, and the curves. Each has its tolerance given all else, since that has tolerances of its own.

    A cycle has too many points for each to be an assumption, so its doubt counts as noise.
    """
    runs, axes = fitter.runs, fitter.axes
    hessian = fitter.pool(evidence).information + axes.precision(axes.point(fitter.values))

    def tolerances(names: tuple[str, ...]) -> tuple[float, ...]:
        places = axes.places(names)
        deviations = np.sqrt(np.diagonal(inverse(hessian[np.ix_(places, places)]))) * axes.tolerance[places]
        return tuple((_BAND * deviations).tolist())

    lags, curves = {}, []
    for meter in runs.lags:
        name, value = f"{meter}.lag", fitter.values[f"{meter}.lag"]
        lags[meter] = Parameter(name, value, min(max(tolerances((name,))[0], _LAG_TOLERANCE * value), _WIDEST * value))
    for curve in runs.curves:
        values = tuple((fitter.values | runs.cycles)[name] for name in curve.points)
        widths = tolerances(curve.points) if curve.tolerances else ()
        if widths:  # beyond the runs a curve may as well go on as it ends
            beyond = [_off_the_line(curve.knots[::way], values[::way]) for way in (1, -1)]
            widths = (widths[0] + beyond[0], *widths[1:-1], widths[-1] + beyond[1])
        if curve.kind == "gain":
            values = tuple(max(value, -_WIDEST) for value in values)
            widths = tuple(min(width, _WIDEST * (1 + value)) for width, value in zip(widths, values, strict=True))
        curves.append(replace(curve, values=values, tolerances=widths))
    return lags, curves


def _off_the_line(knots: Sequence[float], values: Sequence[float]) -> float:
    """How far the first point lies from the line through the next two."""
    return abs(values[0] - values[1] - (values[2] - values[1]) / (knots[2] - knots[1]) * (knots[0] - knots[1]))


def odd_fits(found: Sequence[HeldOut], runs: int) -> list[list[str]]:
    """For each run, sentences on how it fits worse than the others."""
    reasons: list[list[str]] = [[] for _ in range(runs)]
    for own in found if runs > 2 else ():
        others = [other for other in found if other.run != own.run]
        usual = float(np.median([max(other.changing.values(), default=0.0) for other in others]))
        worst = max(own.changing, key=own.changing.__getitem__, default=None)
        if worst and own.changing[worst] > max(_ODD_EVIDENCE * usual, 1.0):
            reasons[own.run].append(f"It looks as if {worst.rpartition('.')[0]} had a fault.")
        for name, size in own.residual.items():
            usual = float(np.median([other.residual.get(name, size) for other in others]))
            if size > max(_ODD_SCATTER * usual, 1.0) and usual > 0:
                reasons[own.run].append(
                    f"{name} strays {size / usual:.1f} times as far from the model as in the others."
                )
    return reasons


def odd_values(fitter: Fitter, evidence: Sequence[Evidence]) -> list[list[str]]:
    """For each run, sentences on its parameters that lie far from those of the other runs."""
    axes, runs = fitter.axes, len(fitter.runs.records)
    reasons: list[list[str]] = [[] for _ in range(runs)]
    if runs < 2:
        return reasons
    spread, mean = np.where(axes.learnt, 0.0, np.maximum(fitter.spread(axes), 1.0)), axes.point(fitter.values)
    points, spread = pooled(evidence, axes.precision(mean), spread).points, np.maximum(spread, LEAST_SPREAD)
    own, noise = np.full((2, runs, len(spread)), np.nan)
    for piece, each, point in zip(fitter.runs.pieces, evidence, points, strict=True):
        own[piece.run, each.places] = point
        noise[piece.run, each.places] = np.diagonal(np.linalg.inv(each.hessian + np.diag(spread[each.places] ** -2.0)))
    for run, i in np.argwhere(np.isfinite(own) & ~axes.of_meter & ~axes.learnt & (np.isfinite(own).sum(0) > 1)):
        others = np.delete(own[:, i], run)
        usual = np.nanmedian(others)
        scatter = 1.48 * np.nanmedian(abs(others - usual)) * _reach(runs - 1) / _COVER
        if abs(own[run, i] - usual) > max(_ODD * math.sqrt(scatter**2 + noise[run, i]), 2.0):
            unit = fitter.runs.stated.parameters[axes.names[i]].unit
            here, there = (axes.values(np.array([own[run, i], usual]), np.array([i, i])) - unit.offset) / unit.scale
            amount = f"{here:.4g} {unit.text}".rstrip()
            reasons[run].append(f"{axes.names[i]} is {amount} in it, and about {there:.4g} in the others.")
    return reasons


def _open_questions(fitter: Fitter, evidence: Sequence[Evidence]) -> tuple[Bools, Bools]:
    """Which parameters the logs alone leave less certain than they were, and which of those they tie together."""
    axes = fitter.axes
    precision, of_meter = axes.precision(axes.point(fitter.values)), axes.of_meter | axes.learnt
    information = pooled(evidence, precision, np.where(axes.of_meter, 1.0, 0.0)).information
    prior = np.diagonal(precision) ** -0.5
    alone = np.linalg.inv(information + np.diag((prior * np.where(of_meter, 1, _VAGUE)) ** -2.0))
    width = np.sqrt(np.diagonal(alone))
    unknown = width > prior
    tied = unknown & (np.diagonal(information) * prior**2 > 1) & ~of_meter  # given the others, it would be known
    return unknown, tied & tied[:, None] & (abs(alone) / width / width[:, None] > _TIED)


def _reach(runs: int) -> float:
    """How many of the spreads seen in so few runs a further one may lie from their mean."""
    return _COVER * math.sqrt((1 + 1 / runs) * (1 + 2 / max(runs - 1, 1)))


def _kept_width(parameter: Parameter, value: float, uncertainty: float) -> float:
    """A tolerance in % stays so many %, unless the value has come to lie near zero."""
    before, after = parameter.value - parameter.unit.offset, value - parameter.unit.offset
    if parameter.in_percent and after / before > 0 and abs(after) > min(_COVER * uncertainty, abs(before) / 2):
        return parameter.tolerance * after / before
    return parameter.tolerance


def _estimate(
    parameter: Parameter,
    value: float,
    uncertainty: float,
    spread: float,
    width: float,
    identified: bool,
    tied_to: tuple[str, ...],
) -> Estimate:
    unit, size = parameter.unit, abs(parameter.unit.scale)
    stated, number = (float(f"{(v - unit.offset) / unit.scale:.12g}") for v in (parameter.value, value))
    digits = 1 - math.floor(math.log10(max(1.01 * min(uncertainty, width) / size, 1e-9 * abs(number), 1e-300)))
    rounded = stated if abs(number - stated) < 0.05 * min(uncertainty, width) / size else round(number, digits)
    return Estimate(
        si=rounded * unit.scale + unit.offset,
        value=rounded,
        unit=unit.text,
        uncertainty=float(uncertainty / size),
        spread=float(spread / size) or None,
        tolerance=float(width / size),
        stated=stated,
        stated_tolerance=parameter.tolerance / size,
        identified=identified,
        tied_to=tied_to,
        beyond_tolerance=bool(abs(value - parameter.value) > parameter.tolerance),
    )
