"""A fault's size as an engineer would state it: by what the part then does, and as a bound where the log is vague."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Change, Hypothesis
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.units import customary
from bgdiag.results.diagnosis import Amount, OperatingPoint, Suspect

_RISE = 2.0**2  # of the chi-square at a bound: two standard deviations
_DECADES, _HALVINGS = 8, 8  # below the fitted size, in which a bound is sought


def with_operating_point(suspect: Suspect, fit: Fit, position: int) -> Suspect:
    """Add what the part does with and without its fault, at a typical point of its work.

    That point is where the healthy part does half of its work: the median of its law's output, weighted by itself.
    """
    likelihood, changes = fit.likelihood, fit.hypothesis.changes
    network, mode = likelihood.network, changes[position].mode
    if not (law := mode.characteristic) or not suspect.factor or not suspect.size:
        return suspect
    # One program serves all the rig's suspects.
    laws = [mode.characteristic for _, mode in likelihood.modes if mode.characteristic]
    variables = sorted({pair[0] for each in laws for pair in (each.output, each.argument) if pair})
    variables = [name for name in variables if name in network.components]
    if any(pair and pair[0] not in variables for pair in (law.output, law.argument)):
        return suspect
    parameters = fit.hypothesis.parameters.copy()
    parameters[likelihood.index[mode.parameter]] = suspect.size.before * network.parameters[mode.parameter].unit.scale
    sound = replace(fit.hypothesis, parameters=parameters, changes=changes[:position] + changes[position + 1 :])
    run = dict(zip(variables, abs(np.nan_to_num(likelihood.simulate([sound], variables)[0].T)), strict=True))
    order = np.argsort(output := run[law.output[0]])
    row = order[np.searchsorted(np.cumsum(output[order]), output.sum() / 2)]
    if not (healthy := float(output[row])):
        return suspect
    at, unit = None, customary(law.output[1], network, healthy * max(suspect.factor, 1))
    if law.argument:
        given = customary(law.argument[1], network, value := float(run[law.argument[0]][row]))
        at = Amount(value / given.scale, given.text)
    point = OperatingPoint(law.quantity, suspect.factor * healthy / unit.scale, healthy / unit.scale, unit.text, at)
    return replace(suspect, operating_point=point)


def in_customary_unit(effect: Amount | None, fit: Fit, change: Change) -> Amount | None:
    """A leak's flow, where no meter has given it a unit."""
    if effect is None or effect.unit != change.mode.effect_unit.text:
        return effect
    unit = customary(change.mode.effect_unit, fit.likelihood.network, effect.value)
    return Amount(effect.value / unit.scale, unit.text)


def with_bound(suspect: Suspect, fit: Fit, position: int, effect_of: Callable[[Fit, Change], Amount | None]) -> Suspect:
    """Add the least size that the log allows, where it gives no greatest.

    Beyond some size a fault does no more harm, so the bound is taken from the profile likelihood.
    """
    change, size = fit.hypothesis.changes[position], suspect.size
    if size is None or not size.is_vague or change.mode.switch:
        return suspect
    low, high, limit = -float(_DECADES), 0.0, fit.cost + _RISE * fit.overdispersion
    if cost_at(fit, position, change.size * 10**low) < limit:
        return suspect
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if cost_at(fit, position, change.size * 10**middle) < limit else (middle, high)
    least = _resized(fit, position, change.size * 10**low)
    effect = in_customary_unit(effect_of(replace(fit, hypothesis=least), change), fit, change)
    return replace(suspect, bound=size.before + 10**low * (size.after - size.before), effect=effect)


def _resized(fit: Fit, position: int, size: float) -> Hypothesis:
    changes = list(fit.hypothesis.changes)
    changes[position] = replace(changes[position], size=size)
    return replace(fit.hypothesis, changes=tuple(changes))


def cost_at(fit: Fit, position: int, size: float) -> float:
    """With one fault held at this size, and all else fitted anew on the linearised rig."""
    there = Fit.of(fit.likelihood, _resized(fit, position, size))
    if not math.isfinite(there.cost):
        return math.inf
    quadratic = Quadratic(there)
    unknown = range(len(quadratic.lower))[quadratic.sizes][position]
    quadratic.lower[unknown] = quadratic.upper[unknown] = 0
    return quadratic.solve()[1]
