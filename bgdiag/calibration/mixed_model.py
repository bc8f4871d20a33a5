"""All runs as one linear mixed model: unknowns that are common to them, and each run's own start and values."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bgdiag.calibration.curves import Prior
from bgdiag.calibration.linearised import Linearised, design
from bgdiag.calibration.runs import Piece, Runs, listed
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.unknowns import Unknowns
from bgdiag.common.arrays import Floats, Ints
from bgdiag.estimation.least_squares import inverse
from bgdiag.network.disturbances import name_of

_TRUST = 3  # one step moves a starting state by about this many times its reach at most


class Block:
    """One piece's share. Its own unknowns are its starting state, its deviations from the common values, and the
    sizes of its changes.
    """

    def __init__(
        self, runs: Runs, unknowns: Unknowns, piece: Piece, linearised: Linearised, priors: Sequence[Prior]
    ) -> None:
        self.linearised, self._unknowns, n = linearised, unknowns, linearised.states
        self.places, responses = design(linearised, runs, unknowns, piece, priors)
        spreads, likelihood = unknowns.spreads[self.places], linearised.likelihood
        self.varying = [unknowns.names[place] for place in self.places[spreads > 0]]
        self._tails = SETTINGS.tails if runs.rough_share and not runs.cyclic else math.inf  # there they repeat
        responses *= _bounded(linearised.innovations, self._tails)[1][:, None]
        self.values, self.common = slice(n, n + len(self.varying)), responses[:, n:]
        self.own = np.hstack([responses[:, :n], self.common[:, spreads > 0], linearised.by_size(piece.changes)])
        sizes = {name_of(d, "state"): d.size for d in likelihood.noise_model.disturbances if not d.is_diffuse}
        stationary, reach = listed(sizes, likelihood.program.states), likelihood.precision.reach
        self._drawn = np.arange(self.own.shape[1]) < self.values.stop  # these have a prior around zero
        self._drawn[:n] = stationary > 0
        free = np.where(reach > 1e-100, _TRUST * reach, 1e100)
        changes = [abs(change.size) or 1.0 for change in piece.changes]
        self.deviations = np.concatenate([np.where(stationary > 0, stationary, free), spreads[spreads > 0], changes])
        self.kept = np.ones(len(responses))
        self._sum_up()

    def without(self, start: float, end: float) -> "Block":
        """With the readings of this stretch of time left out."""
        other, times = copy(self), self.linearised.likelihood.record.time[self.linearised.rows]
        other.kept = ((times < start) | (times > end)).astype(float)
        other.common, other.own = other.kept[:, None] * self.common, other.kept[:, None] * self.own
        other._sum_up()
        return other

    def _sum_up(self) -> None:
        self.gram, self.cross = self.common.T @ self.common, self.own.T @ self.common
        self.hessian = self.own.T @ self.own + np.diag(self.deviations**-2)
        self.covariance = inverse(self.hessian)

    def residual(self, piece: Piece, innovations: Floats) -> "Residual":
        states = listed(piece.state, self.linearised.likelihood.program.states)
        values = np.concatenate([states, listed(piece.own, self.varying), np.zeros(len(piece.changes))])
        return Residual(self.kept * _bounded(innovations, self._tails)[0], self._drawn * values / self.deviations)

    def moved(self, piece: Piece, step: Floats) -> Piece:
        states, n = self.linearised.likelihood.program.states, self.linearised.states
        own = listed(piece.own, self.varying) + step[self.values]
        state = listed(piece.state, states)
        # A store that stays well filled moves by factors, as its size does: its effort is then kept exactly.
        filled = ~self._drawn[:n] & self.linearised.filled & (abs(step[:n]) < 2 * abs(state))
        state = np.where(
            filled, state * np.exp(np.divide(step[:n], state, out=np.zeros(n), where=filled)), state + step[:n]
        )
        changes = zip(piece.changes, step[self.values.stop :].tolist(), strict=True)
        return replace(
            piece,
            state=dict(zip(states, state.tolist(), strict=True)),
            own=dict(zip(self.varying, own.tolist(), strict=True)),
            changes=tuple(replace(change, size=change.size + more) for change, more in changes),
        )

    def start_step(self, residual: "Residual") -> Floats:
        """Of its own unknowns, with the values held. The readings are nearly linear in the starting state."""
        n, step = self.linearised.states, np.zeros(len(self.deviations))
        pull = self.own.T @ residual.innovations - residual.drawn / self.deviations
        step[:n] = inverse(self.hessian[:n, :n]) @ pull[:n]
        return step

    def volume(self) -> float:
        """What integrating its own unknowns out adds to -2 log likelihood."""
        return log_determinant(self.hessian) + 2 * float(np.log(self.deviations[self._drawn]).sum())


@dataclass(frozen=True)
class Residual:
    """Of one piece: its innovations, and its own unknowns in standard deviations. Each may have several columns."""

    innovations: Floats
    drawn: Floats

    @property
    def squares(self) -> float:
        with np.errstate(over="ignore"):
            total = float(np.dot(self.innovations, self.innovations) + np.dot(self.drawn, self.drawn))
        return total if math.isfinite(total) else math.inf


class MixedModel:
    """Henderson's equations, with each piece's own unknowns eliminated."""

    def __init__(self, blocks: Sequence[Block], count: int) -> None:
        self.blocks, self._count = blocks, count

    @cached_property
    def information(self) -> Floats:
        """About the common unknowns."""
        total = np.zeros((self._count, self._count))
        for block in self.blocks:
            # Rounding must leave no negative curvature where a piece's own unknowns can do what a common one can.
            left = block.gram + np.diag(1e-9 * np.diagonal(block.gram)) - block.cross.T @ block.covariance @ block.cross
            total[np.ix_(block.places, block.places)] += (left + left.T) / 2
        return total

    def descent(self, residuals: Sequence[Residual]) -> Floats:
        """Of the common unknowns, if each piece's own follow them."""
        total = np.zeros((self._count, *residuals[0].innovations.shape[1:]))
        for block, residual in zip(self.blocks, residuals, strict=True):
            total[block.places] += block.common.T @ residual.innovations - block.cross.T @ self._own_step(
                block, residual
            )
        return total

    def own_steps(self, residuals: Sequence[Residual], step: Floats) -> list[Floats]:
        """Of each piece's own unknowns, after this step of the common ones."""
        pairs = zip(self.blocks, residuals, strict=True)
        return [self._own_step(b, residual) - b.covariance @ b.cross @ step[b.places] for b, residual in pairs]

    def projected(
        self, residuals: Sequence[Residual], places: Ints, precision: Floats, pull: Floats | float = 0.0
    ) -> list[Floats]:
        """What is left of each column once all unknowns have taken their share. `pull` is that of the common prior."""
        descent = self.descent(residuals)
        step = np.zeros_like(descent)
        step[places] = inverse(self.information[np.ix_(places, places)] + precision) @ (descent[places] + pull)
        steps = zip(self.blocks, residuals, self.own_steps(residuals, step), strict=True)
        return [r.innovations - block.common @ step[block.places] - block.own @ own for block, r, own in steps]

    @staticmethod
    def _own_step(block: Block, residual: Residual) -> Floats:
        return np.asarray(
            block.covariance @ (block.own.T @ residual.innovations - (residual.drawn.T / block.deviations).T)
        )


def _bounded(innovations: Floats, tails: float) -> tuple[Floats, Floats]:
    """The roots of a cost that is Gaussian up to `tails` and has Student's power law beyond; and their slopes."""
    far, roots, slopes = abs(innovations) > tails, innovations.copy(), np.ones(len(innovations))
    roots[far] = np.sign(roots[far]) * tails * np.sqrt(1 + 2 * np.log(abs(roots[far]) / tails))
    slopes[far] = tails**2 / innovations[far] / roots[far]
    return roots, slopes


def log_determinant(matrix: Floats) -> float:
    scale = np.sqrt(np.maximum(np.diagonal(matrix), 1e-300))
    return float(
        np.linalg.slogdet(matrix / scale / scale[:, None] + 1e-12 * np.eye(len(scale)))[1] + 2 * np.log(scale).sum()
    )
