"""From the fit to what an engineer reads: values, uncertainties, tolerances, and what the logs leave open."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgdiag.calibration.fit import Fitter
from bgdiag.common.arrays import Bools, Floats
from bgdiag.estimation.least_squares import inverse
from bgdiag.formula.functions import TIME
from bgdiag.network.continuous import Curve, Parameter
from bgdiag.results.calibration import Estimate

COVER = 3.3  # standard deviations hold all but one run in a thousand
_VAGUE = 100  # times the prior's width: as good as no prior
_TIED = 0.02  # a correlation, where no prior tells the parameters apart
_WIDEST = 0.9  # of a value that must keep its sign
_BAND = 2.0  # standard deviations: the tolerance of a correction
_LAG_TOLERANCE = 0.05  # at least


def estimates(fitter: Fitter, narrow: bool) -> dict[str, Estimate]:
    fit, runs = fitter.posterior, len(fitter.runs.records)
    unknowns = fit.unknowns
    values, slopes = unknowns.values(fit.point), abs(unknowns.slopes(fit.point))
    places, precision = unknowns.prior(fit.point)
    information = fit.model.information[np.ix_(places, places)]
    deviations = np.sqrt(np.diagonal(inverse(information + precision))) * slopes[places]
    (unknown, ties), varying, found = (
        _open_questions(information, precision, len(unknowns.common)),
        fitter.last.spreads(),
        {},
    )
    for j, i in enumerate(unknowns.common):
        parameter, uncertainty = fitter.runs.stated.parameters[unknowns.names[i]], deviations[j]
        width, spread = _kept_width(parameter, values[i], uncertainty), varying.get(parameter.name, 0.0) * slopes[i]
        if narrow and not unknown[j]:  # a spread below one run's own uncertainty would not have shown
            width = min(width, COVER * math.sqrt(runs + 1) * uncertainty)
        widest = _WIDEST * abs(values[i]) if unknowns.scales[i] else math.inf
        width = max(width, min(reach(runs) * spread, widest))
        others = tuple(unknowns.names[places[k]] for k in np.flatnonzero(ties[j]) if k != j)
        found[parameter.name] = _estimate(parameter, values[i], uncertainty, spread, width, not unknown[j], others)
    return found


def corrections(fitter: Fitter) -> tuple[dict[str, Parameter], list[Curve]]:
    """The lags by meter, and the curves. Each has its tolerance given all else, since that has tolerances of its own.

    A cycle has too many points for each to be an assumption, so the thresholds allow for its doubt.
    """
    fit, lags, curves = fitter.posterior, {}, []
    for prior in fitter.runs.relevant:
        places = fit.unknowns.places(prior.names)
        hessian = fit.model.information[np.ix_(places, places)] + prior.precision / prior.width**2
        values = fit.unknowns.values(fit.point)[places].tolist()
        widths = (_BAND * np.sqrt(np.diagonal(inverse(hessian))) * fit.unknowns.tolerance[places]).tolist()
        if (curve := prior.curve) is None:
            width = min(max(widths[0], _LAG_TOLERANCE * values[0]), _WIDEST * values[0])
            lags[prior.names[0].removesuffix(".lag")] = Parameter(prior.names[0], values[0], width)
            continue
        for end, way in ((0, 1), (-1, -1)):  # beyond the runs a curve may as well go on as it ends
            widths[end] += _off_the_line(curve.knots[::way], values[::way]) if len(values) > 2 else 0.0
        if curve.kind == "gain":
            values = [max(value, -_WIDEST) for value in values]
            widths = [min(width, (1 + value) / 2) for width, value in zip(widths, values, strict=True)]
        curves.append(replace(curve, values=tuple(values), tolerances=() if curve.over == TIME.name else tuple(widths)))
    return lags, curves


def _off_the_line(knots: Sequence[float], values: Sequence[float]) -> float:
    """How far the first point lies from the line through the next two."""
    return abs(values[0] - values[1] - (values[2] - values[1]) / (knots[2] - knots[1]) * (knots[0] - knots[1]))


def _open_questions(information: Floats, precision: Floats, values: int) -> tuple[Bools, Bools]:
    """Which values the logs alone leave less certain than they were, and which of those they tie together."""
    vague, prior = precision.copy(), np.diagonal(precision)[:values] ** -0.5
    vague[:values, :values] /= _VAGUE**2
    alone = inverse(information + vague)[:values, :values]
    width = np.sqrt(np.diagonal(alone))
    unknown = width > prior
    tied = unknown & (np.diagonal(information)[:values] * prior**2 > 1)  # given the others, it would be known
    return unknown, tied & tied[:, None] & (abs(alone) / width / width[:, None] > _TIED)


def reach(runs: int) -> float:
    """How many of the spreads seen in so few runs a further one may lie from their mean."""
    return COVER * math.sqrt((1 + 1 / runs) * (1 + 2 / max(runs - 1, 1)))


def _kept_width(parameter: Parameter, value: float, uncertainty: float) -> float:
    """A tolerance in % stays so many %, unless the value has come to lie near zero."""
    before, after = parameter.value - parameter.unit.offset, value - parameter.unit.offset
    if parameter.in_percent and after / before > 0 and abs(after) > min(COVER * uncertainty, abs(before) / 2):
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
