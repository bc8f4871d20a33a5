"""The `tables` section: curves and maps that formulas call like functions."""

from dataclasses import dataclass, replace
from itertools import pairwise

from bgdiag.bondgraph.graph import Source
from bgdiag.common.errors import BgdiagError
from bgdiag.formula.table import Table, TableAxis
from bgdiag.formula.trees import ARITY
from bgdiag.io.model.mistakes import Mistakes
from bgdiag.io.model.spreads import read_spread
from bgdiag.io.model.tree import Items, Node, Text, mistake_at
from bgdiag.network.continuous import Parameter
from bgdiag.units import to_si
from bgdiag.units.parsing import Parsed, cycle_factor, parse_amount

MOST_POINTS = 200
MOST_CELLS = 400  # of a table of two variables
_KEYS = ("from", "to", "columns", "points", "tolerance", "beyond")


@dataclass(frozen=True)
class WrittenTable:
    """A table, and its toleranced points, which become parameters of a model that calls it."""

    table: Table
    unit: Parsed
    points: tuple[tuple[Parameter, Source], ...]


def read_tables(mistakes: Mistakes, node: Node | None, prefix: str = "") -> dict[str, WrittenTable | None]:
    """A table with a mistake is None. `prefix` goes before the names of its points."""
    tables: dict[str, WrittenTable | None] = {}
    for name, entry, source in mistakes.named(node, "tables"):
        tables[name] = None
        fields = mistakes.fields(entry, name, _KEYS).values
        given = fields.get("from")
        froms = [mistakes.unit(n, f"{name}.from") for n in (given.items if isinstance(given, Items) else [given])]
        unit = mistakes.unit(fields.get("to"), f"{name}.to")
        extend = mistakes.choice(fields.get("beyond"), f"{name}.beyond", ("hold", "extend")) == "extend"
        tolerance = read_spread(mistakes, fields.get("tolerance"), f"{name}.tolerance", unit, lone_share=True)
        if name in ARITY:
            mistakes.add(source, f"'{name}' is a function. Give the table another name.")
        elif unit and all(froms):
            with mistakes.at(source, name):
                axes, cells = table_grid(mistakes, name, fields, [each for each in froms if each])
                points = [(point(prefix + key, cell, unit, tolerance), cell.source) for key, cell in cells.items()]
                values = tuple(p.name if p.tolerance else p.value for p, _ in points)
                toleranced = tuple(each for each in points if each[0].tolerance)
                tables[name] = WrittenTable(Table(axes, values, unit.dimension, extend), unit, toleranced)
    return tables


def point(name: str, cell: Text, unit: Parsed, tolerance: tuple[float, float] = (0.0, 0.0)) -> Parameter:
    """Bare numbers are in the table's unit. `tolerance`, a share and a constant, serves if the cell has none."""
    try:
        amount = parse_amount(cell.text)
        if amount.written.factors:
            value = float(to_si(f"{amount.number!r} {amount.written.unit.text}", unit.unit, cell.text))
            width = amount.tolerance * cycle_factor(amount.written, unit)
        else:
            value, width = amount.number * unit.unit.scale + unit.unit.offset, amount.tolerance * unit.unit.scale
    except BgdiagError as error:
        raise BgdiagError(mistake_at(cell.source, f"{name}: {error}")) from None
    if width:
        return Parameter(name, value, width, unit.unit, bool(amount.number) and cell.text.endswith("%"))
    share, constant = tolerance
    parameter = Parameter(name, value, share * abs(value - unit.unit.offset) + constant, unit.unit)
    return replace(parameter, in_percent=bool(parameter.tolerance) and not constant)


def table_grid(
    mistakes: Mistakes, name: str, fields: dict[str, Node], units: list[Parsed]
) -> tuple[tuple[TableAxis, ...], dict[str, Text]]:
    """The axes, and the cells in their order, named by their places as written."""
    columns = mistakes.texts(fields.get("columns"), f"{name}.columns")
    if len(units) != 1 + bool(columns) or len(columns) == 1:
        example = "`from: [rpm, bar]` and `columns: [50, 100, 200]`"
        raise BgdiagError(f"a table of two variables has two units and at least two columns, as in {example}.")
    rows = _rows(name, fields.get("points"), len(columns))
    axis, order = _axis(name, [row[0] for row in rows], units[0], "points")
    if not columns:
        return (axis,), {f"{name}.point{i + 1}": rows[i][1] for i in order}
    second, across = _axis(name, columns, units[1], "columns")
    return (axis, second), {f"{name}.point{i + 1}_{j + 1}": rows[i][j + 1] for i in order for j in across}


def _rows(name: str, node: Node | None, columns: int) -> list[list[Text]]:
    if not isinstance(node, Items) or not 2 <= len(node.items) <= MOST_POINTS:
        raise BgdiagError(f"a table has 2 to {MOST_POINTS} points. Write them as in `points: [[0, 5], [10, 4.5]]`.")
    if len(node.items) * columns > MOST_CELLS:
        raise BgdiagError(f"a table of two variables has at most {MOST_CELLS} values. Leave out rows or columns.")
    rows = []
    for row in node.items:
        rows.append([cell for cell in row.items if isinstance(cell, Text)] if isinstance(row, Items) else [])
        if len(rows[-1]) != 1 + (columns or 1):
            pair = f"a point of {name} is not a pair. Write it as in [10, 4.5]"
            wide = f"a row of {name} needs {1 + columns} numbers. Write its first variable and a value for each column"
            raise BgdiagError(mistake_at(row.source, f"{wide if columns else pair}, with decimal points."))
    return rows


def _axis(name: str, cells: list[Text], unit: Parsed, what: str) -> tuple[TableAxis, range]:
    """The axis, and the order in which the cells rise."""
    knots = [point(name, cell, unit) for cell in cells]
    if any(knot.tolerance for knot in knots):
        raise BgdiagError("only a table's values take a tolerance, not the places where they hold. Move it there.")
    order = range(len(knots))[:: 1 if knots[0].value < knots[-1].value else -1]
    rising = tuple(knots[i].value for i in order)
    if any(a >= b for a, b in pairwise(rising)):
        raise BgdiagError(f"the {what} are out of order, or two share their first number. Sort them.")
    return TableAxis(rising, unit.dimension), order
