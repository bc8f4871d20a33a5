"""Solving a torn algebraic loop, each time from its previous solution."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from bgdiag.arrays import Floats

# Given guesses, it returns the residuals. Given changes of the guesses too, it also returns those of the residuals.
Residuals = Callable[[Sequence[float], Any], Any]
Shape = Literal["constant", "linear", "nonlinear"]

_ROUNDING = 1e-13
_CLOSE = 1e-8  # a step this small leaves, at Newton's rate, only rounding
_UNDEFINED = (ArithmeticError, ValueError)


class NoSolution(ArithmeticError):
    pass


class LoopSolver:
    """A linear loop is solved directly, and any other by Newton's method, guarded by damping or by a bracket."""

    def __init__(self, size: int, shape: Shape) -> None:
        self.shape = shape
        self.guess = [0.0] * size
        self._identity = np.eye(size)
        self._inverse: Floats | None = None
        self._peak = np.zeros(size)

    def __call__(self, residuals: Residuals) -> list[float]:
        if len(self.guess) == 1:
            self.guess = [self._one(residuals)]
        else:
            direct = None if self.shape == "nonlinear" else self._direct(residuals)
            self.guess = (self._several(residuals) if direct is None else direct).tolist()
        return self.guess

    def _one(self, residuals: Residuals) -> float:
        guess = self.guess[0] if self.shape == "nonlinear" else 0.0
        last = math.inf
        with suppress(*_UNDEFINED):
            for count in range(12):
                (value,), (slope,) = residuals((guess,), (1.0,))
                if value == 0:
                    return guess
                step: float = value / slope
                guess -= step
                if self.shape != "nonlinear" or abs(step) <= _ROUNDING * abs(guess):
                    return guess
                if count and abs(step) <= min(_CLOSE * abs(guess), 1e-3 * last):
                    return guess
                if not abs(step) < last:
                    break
                last = abs(step)
        return _bracketed(lambda x: residuals((x,), None)[0], self.guess[0])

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
        return np.array(values), jacobian

    def _several(self, residuals: Residuals) -> Floats:
        """Where Newton's method gets stuck, solving for one unknown at a time gives it a better start."""
        guess = np.array(self.guess)
        for _ in range(40):
            with np.errstate(all="ignore"), suppress(*_UNDEFINED):
                guess, solved = self._newton(residuals, guess)
                if solved:
                    self._peak = np.maximum(self._peak, abs(guess))
                    return guess
            swept = _sweep(residuals, guess)
            if np.all(abs(swept - guess) <= 1e-10 * self._scale(swept)):
                return swept
            guess = swept
        raise NoSolution

    def _scale(self, guess: Floats) -> Floats:
        return np.maximum(np.maximum(abs(guess), 1e-3 * self._peak), 1e-200)

    def _newton(self, residuals: Residuals, guess: Floats) -> tuple[Floats, bool]:
        for _ in range(50):
            values, jacobian = self._linearised(residuals, guess.tolist())
            if not values.any():
                return guess, True
            inverse = _inverse(jacobian)
            step = inverse @ values
            scale = self._scale(np.maximum(abs(guess), abs(guess - step)))
            size = np.max(abs(step) / scale)
            if size <= 1e-10:
                return guess - step, _is_rounding(residuals, guess, values, scale)
            for share in 0.5 ** np.arange(12):
                with suppress(*_UNDEFINED):
                    left = inverse @ np.array(residuals((guess - share * step).tolist(), None))
                    if np.max(abs(left) / scale) <= (1 - share / 2) * size:
                        break
            else:
                return guess, _is_rounding(residuals, guess, values, scale)
            guess = guess - share * step
        return guess, False


def _is_rounding(residuals: Residuals, guess: Floats, values: Floats, scale: Floats) -> bool:
    """A small step proves nothing where a slope is infinite or zero: a nudge must outweigh what is left."""
    nudge = 1e-9 * scale * np.cos(np.arange(len(guess)) * 2.0)
    return bool(np.all(abs(values) <= abs(np.array(residuals((guess + nudge).tolist(), None)) - values)))


def _inverse(matrix: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.inv(matrix), float)
    except np.linalg.LinAlgError:  # what a loop leaves open, such as the pressure between two shut valves, stays
        return np.asarray(np.linalg.pinv(matrix), float)


def _sweep(residuals: Residuals, start: Floats) -> Floats:
    guess = start.tolist()
    for i in range(len(guess)):

        def own(x: float, i: int = i) -> float:
            return float(residuals([*guess[:i], x, *guess[i + 1 :]], None)[i])

        guess[i] = _bracketed(own, guess[i])
    return np.array(guess)


def _bracketed(function: Callable[[float], float], start: float) -> float:
    """The root nearest to `start`: look ever further on both sides until the sign changes."""
    from scipy.optimize import brentq

    def value_at(x: float) -> float:
        try:
            return function(x)
        except _UNDEFINED:
            return math.nan

    first = value_at(start)
    if first == 0:
        return start
    sides = {1: (start, first), -1: (start, first)}
    reach = max(1e-6 * abs(start), 1e-18)
    while reach < 1e30:
        for side, (near, before) in sides.items():
            far = start + side * reach
            value = value_at(far)
            if math.isnan(value) and not math.isnan(before):
                far, value = _last_defined(value_at, near, before, far)
            if value * math.copysign(1, before) <= 0 and not math.isnan(before):
                return float(brentq(function, near, far, xtol=1e-18 * reach, rtol=1e-15, maxiter=300, disp=False))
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
