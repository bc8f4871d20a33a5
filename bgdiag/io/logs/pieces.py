"""A time that is spread over several columns of numbers, or packed into digits, rewritten as dates."""

import re
from dataclasses import replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.io.logs.dates import Stamps
from bgdiag.io.logs.headers import folded, seconds_in, time_rank
from bgdiag.io.logs.table import TEXT, Column, Options, Table, Texts

_CLOCK = ("hours?|hr|hh|stunde", "minutes?|min|mm", "seconds?|sec|ss|sekunde")
_CALENDAR = ("year|yyyy|jahr", "month|monat", "day|dd|tag")
_FRACTION = re.compile(r"m(?:s|sec)|milli(?:s|tm|sec|seconds?)|[un]secs?|(?:micro|nano)(?:sec|seconds?)")


def with_whole_times(table: Table, options: Options) -> Table:
    """`Hour, Minute, Second` is a time of day, and so are `125940` and a time beside a column of AM and PM."""
    columns = list(table.columns)
    if not (options.time_column or options.model_time_column or any(map(_is_clock, columns))):
        columns = _joined(_joined(columns, _CLOCK, "time", ":"), _CALENDAR, "date", "-")
    for i, column in enumerate(columns):
        if time_rank(column.name) < 4:
            continue
        if column.texts is None and not (column.full_unit or options.time_unit or options.model_time_unit):
            columns[i] = _unpacked(column)
        elif column.texts is not None and i + 1 < len(columns) and (half := _half_days(columns[i + 1])) is not None:
            columns[i] = replace(column, texts=np.strings.strip(column.texts + " " + half))
    return replace(table, columns=tuple(columns))


def with_fraction(stamps: Stamps, columns: list[Column]) -> Stamps:
    """Whole seconds may have their milliseconds in a column of their own."""
    column = next((column for column in columns if _FRACTION.fullmatch(folded(column.name))), None)
    if column is None or not _is_whole(stamps.seconds) or not _is_whole(column.values):
        return stamps
    fraction = column.values * (seconds_in(column.name) or {"n": 1e-9, "u": 1e-6}.get(column.name[0].lower(), 1e-3))
    seconds = stamps.seconds + np.nan_to_num(fraction)
    steps_back = (np.diff(seconds) < 0) & (np.diff(stamps.seconds) == 0)
    return stamps if (fraction >= 1).any() or steps_back.any() else replace(stamps, seconds=seconds)


def _is_clock(column: Column) -> bool:
    if column.texts is not None:
        return ":" in column.texts[0].removesuffix("T00:00:00")
    return column.origin is not None or (time_rank(column.name) >= 3 and "dat" not in folded(column.name))


def _joined(columns: list[Column], names: tuple[str, ...], header: str, mark: str) -> list[Column]:
    found = [next((c for c in columns if re.fullmatch(name, folded(c.name))), None) for name in names]
    pieces = [piece for piece in found if piece]
    if None in found[:2] or not all(_is_whole(piece.values) for piece in pieces[:2]):
        return columns
    if (len(pieces) < 3 and mark == "-") or (pieces[1].values >= 60).any():
        return columns
    cells = (mark.join(map(_two_digits, (*row, 0)[:3])) for row in zip(*(p.values for p in pieces), strict=True))
    whole = _dated(header, ["" if "nan" in cell else cell for cell in cells])
    return [whole if column is pieces[0] else column for column in columns if column not in pieces[1:]]


def _two_digits(value: float) -> str:
    return f"{value:09.6f}".removesuffix(".000000")


def _unpacked(column: Column) -> Column:
    """20260304, or 115950 where the count skips from 59 to 100 while the rows keep their pace."""
    values = column.values[np.isfinite(column.values)]
    if not values.size or not _is_whole(values):
        return column
    low, high = values.min(), values.max()
    if 1.99e7 < low <= high < 2.1e7 and "dat" in folded(column.name):
        pattern = "{}{}-{}-{}"
    elif low >= 0 and high < 240_000 and _counts_to_sixty(values):
        pattern = "{1}:{2}:{3}"
    else:
        return column
    pairs = (re.findall("..", f"{value:08.0f}") if np.isfinite(value) else None for value in column.values.tolist())
    return _dated(column.header, [pattern.format(*digits) if digits else "" for digits in pairs])


def _counts_to_sixty(values: Floats) -> bool:
    if (values % 100 >= 60).any() or (values % 10_000 >= 6000).any():
        return False
    steps = np.diff(values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100)
    carries = np.diff(values // 100) > 0
    within = steps[~carries & (steps > 0)]
    return bool(carries.any() and within.size and np.median(steps[carries]) < min(1.5 * np.median(within), 20))


def _half_days(column: Column) -> Texts | None:
    if column.texts is None or str(column.texts[0]).upper() not in ("AM", "PM"):
        return None
    return column.texts


def _dated(header: str, cells: list[str]) -> Column:
    return Column(header, np.full(len(cells), np.nan), texts=np.array(cells, TEXT))


def _is_whole(values: Floats) -> bool:
    return bool(np.isfinite(values).any() and not (np.floor(values) < values).any())
