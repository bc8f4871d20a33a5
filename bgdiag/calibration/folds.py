"""Cross-validation: each run, or each stretch of a few, with the values that a fit without it gives."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.calibration.fit import Iterate, descended, replayed
from bgdiag.calibration.mixed_model import MixedModel
from bgdiag.calibration.runs import Piece, Progress, listed
from bgdiag.calibration.settings import SETTINGS
from bgdiag.diagnosis.excerpt import cut_to
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.outliers import skipping
from bgdiag.record import Record


@dataclass(frozen=True)
class Fold:
    run: int
    record: Record
    shifts: Mapping[str, float]  # by parameter: the refit's value less that of the fit to all

    def refitted(self, likelihood: Likelihood) -> Likelihood:
        return replace(likelihood, nominal=likelihood.nominal + listed(self.shifts, likelihood.index))


def folds(fit: Iterate, progress: Progress) -> list[Fold]:
    """The refits start from the fit, and keep its corrections, its noise and the filter's gains."""
    unknowns, found, stretches = fit.unknowns, [], list(_stretches(fit))
    residuals = replayed(unknowns, fit.model, fit.pieces, fit.point)
    for i, (piece, record) in enumerate(stretches):
        progress("refitting without each run", i / len(stretches))
        whole = len(record.time) == len(piece.record.time)
        span = (-math.inf, math.inf) if whole else record.time[[0, -1]]
        pairs = zip(fit.model.blocks, fit.pieces, strict=True)
        blocks = [block.without(*span) if other.record is piece.record else block for block, other in pairs]
        left = [replace(r, innovations=block.kept * r.innovations) for block, r in zip(blocks, residuals, strict=True)]
        point = fit.point
        if stretches[1:]:
            point = descended(unknowns, MixedModel(blocks, len(point)), fit.pieces, point, left)[0]
        shifts = unknowns.values(point) - unknowns.values(fit.point)
        found.append(Fold(piece.run, record, dict(zip(unknowns.names, shifts.tolist(), strict=True))))
    return found


def _stretches(fit: Iterate) -> Iterator[tuple[Piece, Record]]:
    pieces = list({id(piece.record): piece for piece in fit.pieces}.values())
    count = 1 if len(pieces) >= SETTINGS.fewest_pieces - 1 else math.ceil(SETTINGS.fewest_pieces / len(pieces))
    for piece in pieces:
        record, rows = skipping(piece.record, piece.skipped), np.arange(len(piece.record.time))
        for some in np.array_split(rows, max(min(count, len(rows) // SETTINGS.fewest_rows), 1)):
            cut = cut_to(record, some)
            readings = {name: values for name, values in cut.readings.items() if np.isfinite(values).any()}
            if readings:
                yield piece, replace(cut, readings=readings, breaks=tuple(row for row in cut.breaks if row))
