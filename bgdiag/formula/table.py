"""A lookup table of one variable or two: straight lines between points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from bgdiag.formula.functions import symbol
from bgdiag.units.dimension import Dimension


@dataclass(frozen=True)
class TableAxis:
    knots: tuple[float, ...]  # rising, in SI
    dimension: Dimension


@dataclass(frozen=True)
class Table:
    axes: tuple[TableAxis, ...]
    values: tuple[float | str, ...]  # row by row: a number in SI, or the name of a parameter
    dimension: Dimension
    extend: bool = False  # beyond its ends it goes on straight; else it holds

    def at(self, arguments: Sequence[sympy.Expr], known: Mapping[str, float]) -> sympy.Expr:
        """A sum of ramps, so that nothing downstream needs to know of tables. `known` fixes parameters."""
        values = [known.get(value, symbol(value)) if isinstance(value, str) else value for value in self.values]
        return self._sum(np.array(values, object).reshape([len(axis.knots) for axis in self.axes]), arguments)

    def _sum(self, values: Any, arguments: Sequence[sympy.Expr]) -> sympy.Expr:
        """With two variables, the weight of each ramp in the first is itself a sum of ramps in the second."""
        if not arguments:
            return sympy.sympify(values or 0, strict=True)
        x, knots = arguments[0], self.axes[-len(arguments)].knots
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(zip(knots, values, strict=True))]
        flat = 0 * values[0]
        slopes = [slopes[0], *slopes, slopes[-1]] if self.extend else [flat, *slopes, flat]
        weights = [values[0], slopes[0], *(after - before for before, after in pairwise(slopes))]
        ramps = [1, x - knots[0], *(sympy.Max(0, x - knot, evaluate=x.is_Number) for knot in knots)]
        return sympy.Add(*(self._sum(w, arguments[1:]) * ramp for w, ramp in zip(weights, ramps, strict=True)))
