"""A lookup table: straight lines between points."""

from dataclasses import dataclass
from itertools import pairwise

import sympy

from bgdiag.units.dimension import Dimension


@dataclass(frozen=True)
class Table:
    xs: tuple[float, ...]  # rising, in SI
    ys: tuple[float, ...]
    x_dimension: Dimension
    y_dimension: Dimension
    extend: bool = False  # beyond its ends it goes on straight; else it holds

    def at(self, x: sympy.Expr) -> sympy.Expr:
        """A sum of ramps, so that nothing downstream needs to know of tables."""
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(zip(self.xs, self.ys, strict=True))]
        slopes = [slopes[0], *slopes, slopes[-1]] if self.extend else [0.0, *slopes, 0.0]
        terms = [self.ys[0], slopes[0] * (x - self.xs[0])]
        for knee, (before, after) in zip(self.xs, pairwise(slopes), strict=True):
            if after != before:
                terms.append((after - before) * sympy.Max(0, x - knee, evaluate=x.is_Number))
        return sympy.Add(*terms)
