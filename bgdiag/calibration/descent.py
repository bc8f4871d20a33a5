"""The optimiser of the values and corrections: bounded Gauss-Newton, with the filter's gains held.

This is the filter-error method (Maine and Iliff, 1981). Held gains make the innovations an ordinary least-squares
problem with exact derivatives, and keep a value from buying likelihood by widening the filter's variance.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bgdiag.calibration.curves import Prior
from bgdiag.calibration.linearised import Linearised
from bgdiag.calibration.mixed_model import Block, MixedModel, Residual, log_determinant
from bgdiag.calibration.runs import Piece, Runs, listed
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.unknowns import Unknowns
from bgdiag.common.arrays import Floats, Ints
from bgdiag.common.threads import in_parallel
from bgdiag.estimation.least_squares import best_step

_STEPS = 4  # on one linearisation


@dataclass(frozen=True)
class Iterate:
    """Where the fit has got to, and the runs as they were linearised on the way there."""

    unknowns: Unknowns
    model: MixedModel
    pieces: Sequence[Piece]
    point: Floats
    residuals: list[Residual]

    @classmethod
    def of(cls, runs: Runs, priors: Sequence[Prior]) -> "Iterate | None":
        """One pass of the filter over every piece, with sensitivities to these corrections. None if one fails."""
        unknowns = Unknowns(runs)
        runs.shifts |= unknowns.shifts()
        likelihoods = [runs.likelihood(piece) for piece in runs.pieces]

        def block(i: int) -> Block | None:
            hypothesis = unknowns.hypothesis(likelihoods[i], runs.pieces[i], unknowns.point)
            linearised = Linearised(likelihoods[i], hypothesis, runs.first_noise)
            return Block(runs, unknowns, runs.pieces[i], linearised, priors) if linearised.sound else None

        blocks = [each for each in in_parallel(block, range(len(likelihoods))) if each]
        if len(blocks) < len(likelihoods):
            return None
        residuals = [b.residual(p, b.linearised.innovations) for b, p in zip(blocks, runs.pieces, strict=True)]
        found = cls(unknowns, MixedModel(blocks, len(unknowns.names)), runs.pieces, unknowns.point, residuals)
        return found if math.isfinite(found.squares + found.model.information.sum()) else None

    @property
    def readings(self) -> int:
        return sum(len(residual.innovations) for residual in self.residuals)

    @cached_property
    def squares(self) -> float:
        """Of the innovations and the priors: what a step minimises."""
        return sum(residual.squares for residual in self.residuals) + self.unknowns.penalty(self.point)

    def cost(self) -> float:
        """-2 log of the marginal likelihood, by Laplace's approximation."""
        places, precision = self.unknowns.prior(self.point)
        volume = log_determinant(self.model.information[np.ix_(places, places)] + precision)
        volume += sum(block.volume() + block.linearised.log_variances for block in self.model.blocks)
        return self.squares + volume - log_determinant(precision) + SETTINGS.relevance * len(self.unknowns.relevant)

    def own_values(self) -> tuple[Floats, Floats]:
        """By run and unknown: its value in that run, and the variance of that. NaN where a run has none of its own."""
        own, variances = np.full((2, self.pieces[-1].run + 1, len(self.point)), np.nan)
        for piece, block in zip(self.pieces, self.model.blocks, strict=True):
            places = self.unknowns.places(block.varying)
            own[piece.run, places] = self.point[places] + listed(piece.own, block.varying)
            variances[piece.run, places] = np.diagonal(block.covariance)[block.values]
        return own, variances

    def spreads(self) -> dict[str, float]:
        """Of the values that plainly differ from run to run: by how many tolerances."""
        (own, noise), found = self.own_values(), {}
        for i in self.unknowns.common:
            values, variances = (column[np.isfinite(own[:, i])] for column in (own[:, i], noise[:, i]))
            if len(values) > 1 and values.var(ddof=1) / variances.mean() > 1 + SETTINGS.relevance / (len(values) - 1):
                found[self.unknowns.names[i]] = float(values.std(ddof=1))
        return found

    def at(self, point: Floats, pieces: Sequence[Piece]) -> "Iterate":
        """With the rig simulated anew, and the same gains."""

        def residual(pair: tuple[Block, Piece]) -> Residual:
            block, piece = pair
            hypothesis = self.unknowns.hypothesis(block.linearised.likelihood, piece, point)
            return block.residual(piece, block.linearised.replayed(hypothesis))

        residuals = in_parallel(residual, zip(self.model.blocks, pieces, strict=True))
        return replace(self, pieces=pieces, point=point, residuals=residuals)

    def descended(self, *, held: bool = False) -> "Iterate":
        """If the common unknowns are `held`, only each piece's own move.

        A step along a bent valley climbs its side, so the starting states get a second one before it is given up.
        """
        best, share = self, 1.0
        for _ in range(_STEPS):
            trial = best._stepped(share, held)
            if best.squares < trial.squares < math.inf:
                trial = min(trial, trial._restarted(), key=lambda each: each.squares)
            if (gain := best.squares - trial.squares) > 0:
                best = trial
            if -1 < gain < 0.01 * best.squares:
                break
            share /= 1 if gain > 0 else 4
        return best if share == 1 else min(best, best._restarted(), key=lambda each: each.squares)

    def without_each(self) -> Iterator[tuple[Piece, Ints, "Iterate"]]:
        """Each run, or each quarter of a single one: its rows, and this fit with their readings left out."""
        pieces = list({id(piece.record): piece for piece in self.pieces}.values())
        for piece in pieces:
            time = piece.record.time
            count = 1 if pieces[1:] else max(min(SETTINGS.fewest_pieces, len(time) // SETTINGS.fewest_rows), 1)
            for rows in np.array_split(np.arange(len(time)), count):
                span = (-math.inf, math.inf) if count == 1 else time[rows[[0, -1]]]
                pairs = zip(self.model.blocks, self.pieces, strict=True)
                blocks = [block.without(*span) if other.record is piece.record else block for block, other in pairs]
                left = [Residual(b.kept * r.innovations, r.drawn) for b, r in zip(blocks, self.residuals, strict=True)]
                yield piece, rows, replace(self, model=MixedModel(blocks, len(self.point)), residuals=left)

    def _stepped(self, share: float, held: bool) -> "Iterate":
        unknowns, model, point = self.unknowns, self.model, self.point
        (places, precision), step = unknowns.prior(point), np.zeros(len(point))
        if not held:
            bounds = (end[places] - point[places] for end in (unknowns.lower, unknowns.upper))
            descent = model.descent(self.residuals)[places] - precision @ point[places]
            step[places] = best_step(model.information[np.ix_(places, places)] + precision, descent, *bounds)[0]
        own, logs = model.own_steps(self.residuals, step), abs(unknowns.relative) * unknowns.scales
        for block, each in zip(model.blocks, own, strict=True):  # no value changes by more than a factor of e
            at = unknowns.places(block.varying)
            leaps = np.append(step * logs, (step[at] + each[block.values]) * logs[at])
            share = min(share, 1 / abs(leaps).max(initial=1.0))
        steps = zip(model.blocks, self.pieces, own, strict=True)
        return self.at(point + share * step, [block.moved(piece, share * each) for block, piece, each in steps])

    def _restarted(self) -> "Iterate":
        steps = zip(self.model.blocks, self.pieces, self.residuals, strict=True)
        return self.at(self.point, [block.moved(piece, block.start_step(r)) for block, piece, r in steps])
