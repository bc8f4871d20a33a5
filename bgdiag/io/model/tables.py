"""The `tables` section: curves that formulas call like functions."""

from itertools import pairwise

from bgdiag.errors import BgdiagError
from bgdiag.formula.table import Table
from bgdiag.formula.trees import ARITY
from bgdiag.io.model.mistakes import Mistakes
from bgdiag.io.model.tree import Items, Node, Text, mistake_at
from bgdiag.units import to_si
from bgdiag.units.parsing import Parsed, parse_amount

MOST_POINTS = 200


def read_tables(mistakes: Mistakes, node: Node | None) -> dict[str, Table | None]:
    """A table with a mistake is None."""
    tables: dict[str, Table | None] = {}
    for name, entry, source in mistakes.named(node, "tables"):
        tables[name] = None
        fields = mistakes.fields(entry, name, ("from", "to", "points", "beyond")).values
        x_unit, y_unit = (mistakes.unit(fields.get(key), f"{name}.{key}") for key in ("from", "to"))
        extend = mistakes.choice(fields.get("beyond"), f"{name}.beyond", ("hold", "extend")) == "extend"
        if name in ARITY:
            mistakes.add(source, f"'{name}' is a function. Give the table another name.")
        elif x_unit and y_unit:
            with mistakes.at(source, name):
                xs, ys = zip(*_points(name, fields.get("points"), x_unit, y_unit), strict=True)
                tables[name] = Table(xs, ys, x_unit.dimension, y_unit.dimension, extend)
    return tables


def _points(name: str, node: Node | None, x_unit: Parsed, y_unit: Parsed) -> list[tuple[float, float]]:
    if not isinstance(node, Items) or not 2 <= len(node.items) <= MOST_POINTS:
        raise BgdiagError(f"a table has 2 to {MOST_POINTS} points. Write them as in `points: [[0, 5], [10, 4.5]]`.")
    points = []
    for row in node.items:
        cells = [cell for cell in row.items if isinstance(cell, Text)] if isinstance(row, Items) else []
        if len(cells) != 2:
            message = f"a point of {name} is not a pair. Write it as in [10, 4.5], with decimal points."
            raise BgdiagError(mistake_at(row.source, message))
        points.append((_cell(cells[0], x_unit), _cell(cells[1], y_unit)))
    if points[0][0] > points[-1][0]:
        points.reverse()
    if any(a[0] >= b[0] for a, b in pairwise(points)):
        raise BgdiagError("the points are out of order, or two share their first number. Sort them.")
    return points


def _cell(cell: Text, unit: Parsed) -> float:
    amount = parse_amount(cell.text)
    if amount.tolerance:
        raise BgdiagError("a point takes no tolerance. Multiply the table by a parameter such as `1 ± 3 %`.")
    if amount.written.factors:
        return float(to_si(cell.text, unit.unit, cell.text))
    return amount.number * unit.unit.scale + unit.unit.offset
