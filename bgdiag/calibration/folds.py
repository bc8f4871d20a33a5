"""Cross-validation: each run, or each stretch of a few, with the values that a fit without it gives.

Also the errors that so few runs cannot show.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.calibration.curves import bending
from bgdiag.calibration.descent import Iterate
from bgdiag.calibration.runs import Errors, Progress, Runs, Term, listed
from bgdiag.common.arrays import Ints
from bgdiag.common.record import Record
from bgdiag.diagnosis.excerpt import cut_to
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.outliers import skipping
from bgdiag.formula.functions import symbol


@dataclass(frozen=True)
class Fold:
    """A run, or a stretch of one, that is held out."""

    run: int
    whole: Record
    rows: Ints  # those that are held out
    shifts: Mapping[str, float]  # by parameter: the refit's value less that of the fit to all
    errors: Mapping[str, float]  # by sensor: the root mean square of what the refit leaves to it in those rows

    @property
    def record(self) -> Record:
        cut = cut_to(self.whole, self.rows)
        readings = {name: values for name, values in cut.readings.items() if np.isfinite(values).any()}
        return replace(cut, readings=readings, breaks=tuple(row for row in cut.breaks if row))

    def refitted(self, likelihood: Likelihood) -> Likelihood:
        return replace(likelihood, nominal=likelihood.nominal + listed(self.shifts, likelihood.index))


def folds(fit: Iterate, progress: Progress) -> list[Fold]:
    """Refit the values without each fold. The corrections, the noise and the filter's gains stay as they are."""
    unknowns, found, refits = fit.unknowns, [], list(fit.without_each())
    for i, (piece, rows, others) in enumerate(refits):
        progress("refitting without each run", i / len(refits))
        span = (-math.inf, math.inf) if len(rows) == len(piece.record.time) else piece.record.time[rows[[0, -1]]]
        point = others.descended().point if refits[1:] else fit.point
        shifts = unknowns.values(point) - unknowns.values(fit.point)
        errors = dict[str, float]()
        for block, other in zip(fit.model.blocks, fit.pieces, strict=True):
            if other.record is piece.record:
                likelihood = block.linearised.likelihood
                held = (likelihood.record.time >= span[0]) & (likelihood.record.time <= span[1])
                table = block.linearised.errors(unknowns.hypothesis(likelihood, other, point))[held]
                columns = (column[np.isfinite(column)] for column in table.T)
                errors |= {
                    n: math.sqrt(np.mean(c**2)) for n, c in zip(likelihood.sensors, columns, strict=True) if c.size
                }
        record = skipping(piece.record, piece.skipped)
        found.append(Fold(piece.run, record, rows, dict(zip(unknowns.names, shifts.tolist(), strict=True)), errors))
    return [fold for fold in found if fold.errors]


def next_day(runs: Runs, held: Sequence[Fold]) -> Errors:
    """One or two runs cannot tell what repeats from what was that day's. So each sensor gets a slow error as large as
    the one that it typically showed on held-out rows, if that stands out from its noise.
    """
    errors = dict[Term, float]()
    for name, white in runs.noise.items():
        square = np.median([fold.errors[name] ** 2 for fold in held if name in fold.errors] or [0.0]) - white**2
        if (
            square > max(white, runs.errors.get(Term("sensor", name), 0.0)) ** 2
            and not runs.stated.sensors[name].contact
        ):
            errors |= {Term("sensor", name): math.sqrt(square), Term("sensor", name, "time"): runs.longest}
    return errors


def wander(runs: Runs, spreads: Mapping[str, float]) -> Errors:
    """What makes a value differ between runs, such as warmth, may move it within one. So does a law that it scales.

    Such an error is too slow for the fit to tell from the value itself.
    """
    errors, network = dict[Term, float](), runs.stated
    for output in bending(network) if runs.correctable else ():
        law, term = network.components[output], Term("gain", output)
        for value in (network.parameters[name] for name in law.reads if name in spreads):
            factor = law.law.as_independent(variable := symbol(value.name), as_Add=False)[1]
            if factor in (variable, 1 / variable) and value.value and law.owner not in runs.stores:
                share = spreads[value.name] * value.tolerance / abs(value.value)
                size, time = ((runs.errors | errors).get(term._replace(of=of), 0.0) for of in ("size", "time"))
                if share > size:  # it must move no less from row to row than the error that was fitted
                    time = min(time * (share / size) ** 2, runs.length) if size else runs.length
                    errors |= {term: share, term._replace(of="time"): time}
    return errors
