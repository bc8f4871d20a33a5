"""A fitted fault under the name that the trade gives it: a factor at its limit is an open, a short or a dead part."""

import math
from collections.abc import Iterable
from dataclasses import replace

from bgdiag.diagnosis.sizes import cost_at
from bgdiag.estimation.fit import Fit
from bgdiag.isolation.odds import MARGIN
from bgdiag.network.continuous import LARGE, LIMIT, Command
from bgdiag.results.diagnosis import Size, Suspect

_AT_THE_END = 0.02  # of a valve's travel


def named(suspect: Suspect, fit: Fit, position: int, others: Iterable[str]) -> Suspect:
    """The suspect under the trade's name for its fault. `others` are the part's other modes that fit as well."""
    likelihood, change, names = fit.likelihood, fit.hypothesis.changes[position], [suspect.parameter]
    command, size = likelihood.network.parts[change.part].command, suspect.size
    assert size
    if change.mode.switch and command:
        level = change.size if not command.two_position else min((0.0, 1.0), key=lambda end: abs(end - change.size))
        if setting := _setting(command, level):
            names.insert(0 if command.electrical else 1, setting)
        if command.two_position:
            suspect = replace(suspect, size=replace(size, uncertainty=0.0))
    elif change.mode.switch and change.part in likelihood.network.inputs:
        signal, logged = likelihood.network.inputs[change.part], likelihood.record.inputs[change.part]
        level = (logged[math.ceil(change.shape.edges[0] / 2) :].mean() - signal.unit.offset) / signal.unit.scale
        suspect = replace(suspect, size=replace(size, after=float(level), uncertainty=0.0))
    elif change.is_reversal:
        suspect = replace(suspect, factor=-1.0, size=replace(size, after=-1.0, uncertainty=0.0))
        names.append("reversed")
    elif (factor := suspect.factor) is not None and (limit := change.mode.limits[int(factor > 1)]):
        excess = max(factor, 1 / max(factor, 1 / LIMIT)) * (change.shape.course != "gradual")
        if reached := excess > LARGE and _fits_at_limit(fit, position, factor):
            size = Size(size.before, 0.0 if factor < 1 else math.inf, 0.0, size.unit)
            suspect = replace(suspect, factor=0.0 if factor < 1 else None, size=size)
        if reached or excess > LARGE**2:  # so far out, the trade calls it that whatever the log allows
            electrical = "open" in change.mode.limits or change.mode.stores
            names.insert(0 if electrical else 1, limit)
    first, *also = dict.fromkeys((*names, *others))
    return replace(suspect, parameter=first, also=tuple(also))


def _setting(command: Command, level: float) -> str | None:
    return next((n for n, end in command.settings.items() if (level - end) * (1 - 2 * end) < _AT_THE_END), None)


def _fits_at_limit(fit: Fit, position: int, factor: float) -> bool:
    healthy = fit.hypothesis.parameters[fit.likelihood.index[fit.hypothesis.changes[position].mode.parameter]]
    size = healthy * (LIMIT ** (1 if factor > 1 else -1) - 1)
    return cost_at(fit, position, size) < fit.cost + MARGIN * fit.overdispersion
