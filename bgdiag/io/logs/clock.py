"""Which columns of a table hold the time, and what its rows come to in seconds."""

import re
from dataclasses import replace
from datetime import UTC, timedelta

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.io.logs.cells import TERMINAL, is_date
from bgdiag.io.logs.dates import DAY, EPOCH, Stamps, read_dates, read_day
from bgdiag.io.logs.headers import folded, seconds_in, time_rank, unit_in_time_name
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import TEXT, Column, LogTable, Texts

_DAY_COUNTS = (("a spreadsheet's dates", 25_569), ("MATLAB's dates", 719_529))  # and their values as 1970 began
_DAYS = (7305, 47_482)  # since 1970, in which such a count is taken: 1990 to 2100
_EPOCHS = (  # a count's name, its unit, its value at the start of 1970 in seconds, and the span that it is taken in
    ("ticks of 100 ns since the year 1", 1e-7, 62_135_596_800, (1e9, 2.5e9)),
    ("ticks of 100 ns since 1601", 1e-7, 11_644_473_600, (1e9, 2.5e9)),
    *((f"{name} since 1970", 1e-3**i, 0, (6.3e8, 4.2e9)) for i, name in enumerate(("s", "ms", "µs", "ns"))),
)
_USUAL_STEPS = np.array([0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 10, 15, 20, 30, 60])
_SLOW_STEPS = np.array([0.25, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440, 10_080]) * 60
_WRAPS = (2**15, 2**16, 2**24, 2**30, 2**31, 2**32, 2**16 / 1e3, 2**32 / 1e3, 2**32 / 1e6, DAY, 1e3 * DAY)
_CLOCK = ("hours?|hr|hh|stunde", "minutes?|min|mm", "seconds?|sec|ss|sekunde")
_CALENDAR = ("year|yyyy|jahr", "month|monat", "day|dd|tag")
_FRACTION = re.compile(r"sec|m(?:s|sec)|milli(?:s|tm|sec|seconds?)|[un]secs?|(?:micro|nano)(?:sec|seconds?)")


class NoSuchColumn(BgdiagError):
    """The column that was named as the time is not in this table. Another table of the log may have it."""


def find_time(table: LogTable, options: ReadOptions) -> tuple[Stamps, list[Column]] | None:
    """The time of each row and the columns that give it, or None. Local dates are not yet in the user's zone."""
    if (found := _find_time(table, options)) is None:
        return None
    stamps, used = found
    if stamps.is_axis and table.start:
        stamps = replace(stamps, origin=table.start)
    zone = "UTC" if any("utc" in folded(column.name).split() for column in used) else used[-1].full_unit
    if stamps.origin and not stamps.origin.tzinfo and (stated := read_day(f"00:00 {zone}")):
        stamps = replace(stamps, origin=stamps.origin.replace(tzinfo=stated.tzinfo))
    return stamps, used


def _find_time(table: LogTable, options: ReadOptions) -> tuple[Stamps, list[Column]] | None:
    dated = [column for column in table.columns if _holds_dates(column)]
    chosen = _named(table, options)
    if chosen is not None:
        return (
            _dates(chosen, dated, table, options) if chosen in dated else (_numbers(chosen, table, options), [chosen])
        )
    counter = _counter(table)
    if counter and (counter.full_unit or unit_in_time_name(counter.name) or options.time_unit):
        dated = [column for column in dated if column.header != TERMINAL]  # it is late by a varying amount
    if dated:
        try:
            chosen = max(dated, key=lambda column: (time_rank(column.name), _shape(column) != "day"))
            stamps, used = _dates(chosen, dated, table, options)
        except BgdiagError:
            if counter is None:
                raise
        else:
            if counter is None or not _refines(counter, stamps, table, options):
                return stamps, used
    return None if counter is None else (_numbers(counter, table, options), [counter])


def _refines(counter: Column, dates: Stamps, table: LogTable, options: ReadOptions) -> bool:
    """Whether a column of numbers is the same clock as the dates, with more digits."""
    ticks = np.unique(dates.seconds[np.isfinite(dates.seconds)])
    if len(ticks) >= len(np.unique(counter.values[np.isfinite(counter.values)])):
        return False
    if len(ticks) < 2:
        return True
    try:
        lead = _numbers(counter, table, options).seconds - dates.seconds
    except BgdiagError:
        return False
    lead = lead[np.isfinite(lead)]
    return bool(lead.size and np.ptp(lead) < 2 * np.diff(ticks).min() + 1e-3 * np.ptp(ticks))


def _named(table: LogTable, options: ReadOptions) -> Column | None:
    wanted = options.time_column or options.model_time_column
    for same in (str, folded) if wanted else ():
        for column in table.columns:
            if same(wanted or "") in (same(column.name), same(column.header)):
                return column
    if table.timed:
        return table.columns[0]
    names = [column.name for column in table.columns]
    if wanted and (options.time_column or not any(time_rank(name) == 4 for name in names)):
        hint = did_you_mean(wanted, names) or " Name it with --time-column, or with `time:` in the model."
        raise NoSuchColumn(Mistake(f"there is no column '{wanted}' for the time.{hint}", table.source))
    return None


def _holds_dates(column: Column) -> bool:
    if column.origin is not None or column.texts is None:
        return column.origin is not None
    cells = [cell for cell in column.texts[:: 1 + len(column.texts) // 16].tolist() if cell]
    return 2 * sum(map(is_date, cells)) > len(cells)


def _counter(table: LogTable) -> Column | None:
    """The column of numbers whose name most plainly means the time. A lesser name must also count upwards."""
    ranks = [(time_rank(column.name), column) for column in table.columns]
    for rank, column in sorted(ranks, key=lambda pair: (-pair[0], folded(pair[1].name) in ("date", "datum"))):
        unit = column.full_unit
        if not column.has_values or (rank < 4 and unit and seconds_in(unit, quick=not rank) is None):
            continue
        if rank == 4 or (rank == 3 and column.name != "T"):
            return column
        steps = np.diff(column.values[np.isfinite(column.values)])
        if (rank or unit) and (steps >= 0).all() and steps.any():
            return column
    return None


def _dates(chosen: Column, dated: list[Column], table: LogTable, options: ReadOptions) -> tuple[Stamps, list[Column]]:
    """The day and the time of day may have a column each."""
    if chosen.texts is None:
        return Stamps(chosen.values, chosen.origin), [chosen]
    shapes = {column: _shape(column) for column in dated if column.texts is not None}
    days, clocks = ([column for column in shapes if shapes[column] == shape] for shape in ("day", "clock"))
    used, texts = [chosen], chosen.texts
    if days and clocks and shapes[chosen] != "both":
        used = [chosen, clocks[0]] if chosen in days else [days[0], chosen]
        day, clock = (column.texts for column in used)
        assert day is not None and clock is not None
        day = day[np.maximum.accumulate(np.where(day != "", np.arange(len(day)), 0))]  # written only when it changes
        texts = np.where(clock != "", np.strings.replace(day, "T00:00:00", "") + " " + clock, clock)
    return read_dates(texts, table, options, chosen.full_unit), used


def _shape(column: Column) -> str:
    if column.origin:  # a typed time of day lies on a calendar's first day
        midnight = column.origin.time() == EPOCH.time() and _is_whole(column.values / DAY)
        return "clock" if column.origin.date() <= EPOCH.date() else "day" if midnight else "both"
    if column.texts is None:
        return "both"
    cells = [cell for cell in column.texts[:: 1 + len(column.texts) // 16].tolist() if is_date(cell)]
    if all(":" not in cell or cell.endswith("T00:00:00") for cell in cells):
        return "day"
    return "clock" if all(cell.partition(":")[0].isdigit() for cell in cells) else "both"


def _numbers(column: Column, table: LogTable, options: ReadOptions) -> Stamps:
    if column.doubt:
        raise BgdiagError(column.doubt)
    values = np.where(np.isfinite(column.values), column.values, np.nan)
    if np.isnan(values).all():
        raise table.error(f"the column '{column.header}' holds no times. Name the right one with --time-column.")
    unit = column.full_unit or options.time_unit or unit_in_time_name(column.name) or options.model_time_unit
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    serial = next(((name, zero) for name, zero in _DAY_COUNTS if _DAYS[0] < low - zero <= high - zero < _DAYS[1]), None)
    if unit:
        scale = seconds_in(unit)
        if scale is None:
            raise table.error(f"the time '{column.name}' is in {unit}, which is no unit of time. Correct it.")
        if not (serial and scale == DAY):
            return _unwrapped(column, values, scale)
    elif 1.99e13 < low <= high < 2.1e13:  # 20260304115950
        texts = [f"{value // 1e6:.0f}T{value % 1e6:06.0f}" if value > 0 else "" for value in values.tolist()]
        return read_dates(np.array(texts, TEXT), table, options)
    elif not (serial and _counts_days(column, table)):
        for name, scale, zero, (earliest, latest) in _EPOCHS:
            if earliest < low * scale - zero <= high * scale - zero < latest:
                origin = EPOCH.replace(tzinfo=UTC) + timedelta(seconds=low * scale - zero)
                stamps = Stamps((values - low) * scale, origin, _read_as(column, name))
                return _if_ticks(stamps, column, table, scale)
        if np.isclose(_step(column) * DAY, _USUAL_STEPS, rtol=2e-3).any():  # a time of day without its format
            return Stamps(np.round((values - low) * DAY, 3), note=_read_as(column, "days"), is_axis=True)
        return _if_ticks(_unwrapped(column, values, 1.0), column, table, 1.0)
    assert serial
    step, day = 1000 * DAY * _step(column), int(low)
    digits = 3 if step > 100 or abs(step / max(round(step), 1) - 1) < 0.01 else 6
    origin, note = EPOCH + timedelta(days=day - serial[1]), "" if unit else _read_as(column, serial[0])
    return Stamps(np.round((values - day) * DAY, digits), origin, note)


def _unwrapped(column: Column, values: Floats, scale: float) -> Stamps:
    """A counter has wrapped if its size makes a usual step of each leap back. Else it was reset."""
    known = np.isfinite(values)
    steps = np.diff(values[known], prepend=values[known][0])
    for period in _WRAPS if (steps < 0).any() and (steps > 0).any() else ():
        wraps, usual = steps < -period / 2, steps[steps > 0]
        fits = (steps[wraps] + period > 0.75 * usual.min()) & (steps[wraps] + period < 1.5 * np.quantile(usual, 0.9))
        if wraps.any() and fits.all() and np.ptp(values[known]) < period:
            values[known] += period * np.cumsum(wraps)
            note = f"The time '{column.name}' wraps after {period:.15g}, and is counted on."
            return Stamps(values * scale, note=note, is_axis=True, period=period * scale)
    return Stamps(values * scale, is_axis=True)


def _if_ticks(stamps: Stamps, column: Column, table: LogTable, scale: float) -> Stamps:
    """A controller counts ms or µs since it was started. Read as seconds, its steps are long, and no whole minutes."""
    step, values = _step(column) * scale, column.values[np.isfinite(column.values)]
    if step < 9 or np.isclose(step, _SLOW_STEPS, rtol=0.01).any():
        return stamps
    steps = np.diff(values) * scale
    steady = len(values) > 2 and np.isclose(steps[steps > 0], step, rtol=0.1).mean() > 0.8
    late = stamps.is_axis and values[0] > 10 * step
    odd = stamps.is_axis and (values % 10).any()  # nobody typed these
    ticks = (late or (steady and (odd or len(values) > 5))) if step > 900 else step > 45 and steady and (odd or late)
    if ticks and _is_whole(values):
        remedy = "Say which with --time-unit s, ms, us or ns, or with `time: {unit: ms}` in the model."
        message = f"the time '{column.name}' has no unit, and its steps of {step / scale:.0f} may not be seconds."
        return replace(stamps, doubt=table.error(f"{message} {remedy}", 0))
    note = _read_as(column, "seconds") if late or (steady and step > 45) else ""
    return replace(stamps, note=stamps.note or note)


def _read_as(column: Column, what: str) -> str:
    return f"The time '{column.name}' is read as {what}. If that is wrong, set --time-unit."


def _step(column: Column) -> float:
    steps = np.diff(column.values[np.isfinite(column.values)])
    if not (steps := steps[steps > 0]).size:
        return 1.0
    return float(steps[np.isclose(steps, np.quantile(steps, 0.5, method="lower"), 0.1, 0)].mean())  # evens out rounding


def _counts_days(column: Column, table: LogTable) -> bool:
    """Numbers near 46,000 or 740,000 are days, or seconds: which makes the steps round?"""
    step = _step(column)
    if "dat" in folded(column.name):
        return True
    if step > 0.05 or _is_round(step):
        return False
    if not (_is_round(step * DAY) or abs(round(1 / (step * DAY)) * step * DAY - 1) < 2e-4):
        remedy = "Say which with --time-unit s or --time-unit day."
        raise table.error(f"the time {column.values[0]:.12g} could be seconds, or a date in days. {remedy}", 0)
    return True


def _is_round(step: float) -> bool:
    return abs(float(f"{step:.2g}") / step - 1) < 2e-4


def with_whole_times(table: LogTable, options: ReadOptions) -> LogTable:
    """The table with a time of day in one column, where it is split over several or packed into a number.

    `Hour, Minute, Second` is a time of day, and so are `125940` and a time beside a column of AM and PM.
    """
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
    if any(_holds_dates(column) and _shape(column) == "day" for column in columns):
        columns = [_spelled(column) for column in columns] if sum(map(_tells_time, columns)) > 1 else columns
    return replace(table, columns=tuple(columns))


def _tells_time(column: Column) -> bool:
    return _holds_dates(column) or time_rank(column.name) == 4


def _spelled(column: Column) -> Column:
    """A day or a time of day that is typed, or counted from midnight, as text: it is then joined as text is."""
    seconds, shape = column.values, _shape(column)
    if column.origin is None and time_rank(column.name) == 4 and (unit := seconds_in(column.full_unit or "s")):
        seconds = seconds * unit
        of_day = (column.is_duration or (np.diff(seconds) < -DAY / 4).any()) and not (np.abs(seconds) >= DAY).any()
        shape = "clock" if of_day else "both"
    if shape == "both" or column.texts is not None:
        return column
    moments = np.datetime64((column.origin or EPOCH).replace(tzinfo=None)) + np.round(1e6 * seconds).astype("m8[us]")
    return _dated(column.header, [str(text).partition("T")[0 if shape == "day" else 2] for text in moments])


def with_fraction(stamps: Stamps, columns: list[Column]) -> Stamps:
    """Whole seconds may have their fraction in a column of their own."""
    column = next((column for column in columns if _FRACTION.fullmatch(folded(column.name))), None)
    if column is None or not _is_whole(stamps.seconds) or _is_whole(column.values) == (folded(column.name) == "sec"):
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
