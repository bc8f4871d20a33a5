"""Solving a torn algebraic loop, each time from its previous solution."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from bgdiag.common.arrays import Floats

# Given guesses, it returns the residuals. Given changes of the guesses too, it also returns those of the residuals.
Residuals = Callable[[Sequence[float], Any], Any]
Shape = Literal["constant", "linear", "kinked", "nonlinear"]  # of its slopes; a kinked loop is linear in pieces

_LAST_DIGITS = 1e-15
_NO_SCALE = 1e-200  # of an unknown that has only been zero
_ROUNDING = 1e-13
_CLOSE = 1e-8  # a step this small leaves, at Newton's rate, only rounding
POLE = 1e6  # a sign changes through a pole, not a root, if the value there is this many times those around it
_UNDEFINED = (ArithmeticError, ValueError)


class NoSolution(ArithmeticError):
    pass


class LoopSolver:
    """A linear loop is solved directly, and any other by Newton's method, guarded by damping or by a bracket.

    If it `seeks_stable` and lands on an unstable solution, it goes where the loop would drift from its last one.
    """

    def __init__(self, size: int, shape: Shape) -> None:
        self.shape, self.iterates = shape, shape in ("kinked", "nonlinear")
        self.guess = [0.0] * size
        self.seeks_stable = False
        self._slopes = [0.0] * size  # of each residual by its own guess, at the last solution
        self._identity = np.eye(size)
        self._inverse: Floats | None = None
        self._peak = np.zeros(size)

    def __call__(self, residuals: Residuals) -> list[float]:
        last = self.guess
        found = self._solve(residuals)
        if self.seeks_stable and min(self._slopes) < 0:
            with suppress(*_UNDEFINED):
                self.guess = _sweep(residuals, last, [i for i, s in enumerate(self._slopes) if s < 0], downhill=True)
                self._solve(residuals)
            if min(self._slopes) < 0:  # it has none that is stable
                self.guess, self.seeks_stable = found, False
        return self.guess

    def _solve(self, residuals: Residuals) -> list[float]:
        if len(self.guess) == 1:
            self.guess = [self._one(residuals)]
        else:
            direct = None if self.iterates else self._direct(residuals)
            found = self._several(residuals) if direct is None else direct
            self.guess, self._peak = found.tolist(), np.maximum(self._peak, abs(found))
        return self.guess

    def _one(self, residuals: Residuals) -> float:
        guess = self.guess[0] if self.iterates else 0.0
        last = math.inf
        with suppress(*_UNDEFINED):
            for count in range(12):
                (value,), self._slopes = residuals((guess,), (1.0,))
                if value == 0:
                    return guess
                step: float = value / self._slopes[0]
                guess -= step
                if not self.iterates or abs(step) <= _ROUNDING * abs(guess):
                    return guess
                if count and abs(step) <= min(_CLOSE * abs(guess), 1e-3 * last):
                    return guess
                if not abs(step) < last:
                    break
                last = abs(step)
        root = _bracketed(lambda x: residuals((x,), None)[0], self.guess[0])
        with suppress(*_UNDEFINED):
            self._slopes = residuals((root,), (1.0,))[1]
        return root

    def _direct(self, residuals: Residuals) -> Floats | None:
        zero = [0.0] * len(self.guess)
        if self._inverse is not None:
            return -(self._inverse @ np.array(residuals(zero, None), np.float64))
        values, jacobian = self._linearised(residuals, zero)
        try:
            inverse = np.asarray(np.linalg.inv(jacobian), float)
        except np.linalg.LinAlgError:
            return None
        self._inverse = inverse if self.shape == "constant" else None
        return np.asarray(-(inverse @ values), float)

    def _linearised(self, residuals: Residuals, guess: list[float]) -> tuple[Floats, Floats]:
        values, rows = residuals(guess, self._identity)
        jacobian = np.empty_like(self._identity)
        for i, row in enumerate(rows):
            jacobian[i] = row
        self._slopes = jacobian.diagonal().tolist()
        return np.array(values), jacobian

    def _several(self, residuals: Residuals) -> Floats:
        """Where damping stalls at a kink, step across it. Failing that, one unknown at a time gives a better start."""
        guess = np.array(self.guess)
        if self.shape == "kinked" and (found := self._on_pieces(residuals, guess)) is not None:
            return found
        for attempt in range(40):
            for shorten in (_damped,) if attempt % 10 else (_damped, _past_kink):
                with np.errstate(all="ignore"), suppress(*_UNDEFINED):
                    guess, solved = self._newton(residuals, guess, shorten)
                    if solved:
                        return guess
            swept = np.array(_sweep(residuals, guess.tolist(), range(len(guess))))
            if np.all(abs(swept - guess) <= 1e-10 * self._scale(swept)):
                return swept
            guess = swept
        raise NoSolution

    def _on_pieces(self, residuals: Residuals, guess: Floats) -> Floats | None:
        """A whole step of Newton's is exact if it ends on the straight pieces on which it began. None if none does."""
        last = inverse = self._identity[:0]
        with np.errstate(all="ignore"), suppress(*_UNDEFINED):
            for _ in range(len(guess) + 2):
                values, jacobian = self._linearised(residuals, guess.tolist())
                if not (same := np.array_equal(jacobian, last)):
                    last, inverse = jacobian, _inverse(jacobian)
                change = inverse @ values
                guess = guess - change
                if same and abs(change).max() <= _ROUNDING * abs(guess).max() and np.linalg.det(jacobian):
                    return guess
        return None

    def _scale(self, guess: Floats) -> Floats:
        return np.maximum(np.maximum(abs(guess), 1e-3 * self._peak), _NO_SCALE)

    def _newton(self, residuals: Residuals, guess: Floats, shorten: Callable[["_Step"], float]) -> tuple[Floats, bool]:
        for _ in range(100):
            values, jacobian = self._linearised(residuals, guess.tolist())
            terms = abs(jacobian) @ abs(guess)
            if np.all(abs(values) <= _LAST_DIGITS * terms):
                return guess, True
            inverse = _inverse(jacobian)
            change = inverse @ values
            # An unknown that is zero because larger terms cancel, as across a bridge, is as rough as their rounding.
            scale = self._scale(np.max([abs(guess), abs(guess - change), 1e-4 * (abs(inverse) @ terms)], axis=0))
            size = float(np.max(abs(change) / scale))
            if size <= 1e-10 and _is_rounding(residuals, guess, values, scale):
                return guess - change, True
            if not (share := shorten(_Step(residuals, guess, inverse, change, scale, size))):
                return guess, _is_rounding(residuals, guess, values, scale)
            guess = guess - share * change
        return guess, False


class _Step(NamedTuple):
    """Newton's step from `guess`, which is to subtract `change`. Its `size` is its largest share of the `scale`."""

    residuals: Residuals
    guess: Floats
    inverse: Floats
    change: Floats
    scale: Floats
    size: float

    def left(self, share: float) -> Floats:
        """What is left to do after this share of the step, by the same slopes. NaN where a law is not defined."""
        try:
            values = self.residuals((self.guess - share * self.change).tolist(), None)
        except _UNDEFINED:
            return np.full(len(self.guess), np.nan)
        return np.asarray(self.inverse @ np.array(values), float)


def _damped(step: _Step) -> float:
    """The share of the step that leaves less to do; 0 if none does."""
    for share in (0.5**halvings for halvings in range(12)):
        if np.max(abs(step.left(share)) / step.scale) <= (1 - share / 2) * step.size:
            return share
    return 0.0


def _past_kink(step: _Step) -> float:
    """The share at which the slopes have just stopped holding, so that the next step has those beyond the kink."""
    scaled = step.scale > _NO_SCALE

    def holds(share: float) -> bool:
        strayed = abs(step.left(share) - (1 - share) * step.change) / step.scale
        return bool(np.max(strayed[scaled], initial=0) <= share * step.size / 2)

    low = high = 1.0
    while low * step.size > _LAST_DIGITS and not holds(low):
        high, low = low, low / 8
    while (high - low) * step.size > _LAST_DIGITS:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return high


def _is_rounding(residuals: Residuals, guess: Floats, values: Floats, scale: Floats) -> bool:
    """A small step proves nothing where a slope is infinite or zero: a nudge must outweigh what is left."""
    nudge = 1e-9 * scale * np.cos(np.arange(len(guess)) * 2.0)
    return bool(np.all(abs(values) <= abs(np.array(residuals((guess + nudge).tolist(), None)) - values)))


def _inverse(matrix: Floats) -> Floats:
    """A matrix's inverse, with its structural zeros exact.

    A shut valve's flow of 0 has no scale by which rounding could be told from a step.
    """
    try:
        inverse = np.linalg.inv(matrix)
    except np.linalg.LinAlgError:  # what a loop leaves open, such as the pressure between two shut valves, stays
        return np.asarray(np.linalg.pinv(matrix), float)
    if matrix.all():
        return np.asarray(inverse, float)
    return np.asarray(inverse * _reach((matrix != 0).tobytes(), len(matrix)), float)


@lru_cache(256)
def _reach(pattern: bytes, size: int) -> Floats:
    """1 where the unknown of the row depends on that of the column, directly or through others."""
    reach = np.maximum(np.frombuffer(pattern, bool).reshape(size, size), np.eye(size))
    for _ in range(size.bit_length()):
        reach = np.sign(reach @ reach)
    return np.asarray(reach, float)


def _sweep(residuals: Residuals, start: list[float], which: Iterable[int], *, downhill: bool = False) -> list[float]:
    """Move these unknowns, one at a time, to a zero of their own residuals."""
    guess = start.copy()
    for i in which:

        def own(x: float, i: int = i) -> float:
            return float(residuals([*guess[:i], x, *guess[i + 1 :]], None)[i])

        guess[i] = _bracketed(own, guess[i], downhill=downhill)
    return guess


def _bracketed(function: Callable[[float], float], start: float, *, downhill: bool = False) -> float:
    """The root nearest to `start`: look ever further until the sign changes, on both sides or only `downhill`."""
    from scipy.optimize import brentq

    def value_at(x: float) -> float:
        try:
            return function(x)
        except _UNDEFINED:
            return math.nan

    reach = max(1e-6 * abs(start), 1e-18)
    start += reach * downhill  # off the root on which it may balance
    first = value_at(start)
    if first == 0:
        return start
    sides = {side: (start, first) for side in (1, -1) if not (downhill and side * first > 0)}
    while reach < 1e30:
        for side, (near, before) in sides.items():
            far = start + side * reach
            value = value_at(far)
            if math.isnan(value) and not math.isnan(before):
                far, value = _last_defined(value_at, near, before, far)
            if value * math.copysign(1, before) <= 0 and not math.isnan(before):
                with suppress(*_UNDEFINED):
                    root = float(brentq(function, near, far, xtol=1e-18 * reach, rtol=1e-15, maxiter=300, disp=False))
                    if abs(function(root)) <= POLE * max(abs(before), abs(value)):
                        return root
            sides[side] = far, value
        reach *= 8
    raise NoSolution


def _last_defined(function: Callable[[float], float], good: float, value: float, bad: float) -> tuple[float, float]:
    """Close in on the edge of a law's range, but stop as soon as its sign changes."""
    for _ in range(60):
        middle = (good + bad) / 2
        found = function(middle)
        if math.isnan(found):
            bad = middle
        elif found * value <= 0:
            return middle, found
        else:
            good = middle
    return bad, math.nan
