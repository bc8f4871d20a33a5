"""Which column of a table is the time, and what its rows come to in seconds."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from bgdiag.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.io.logs.cells import is_date
from bgdiag.io.logs.dates import DAY, EPOCH, Stamps, in_zone, read_dates
from bgdiag.io.logs.headers import folded, seconds_in, time_rank, unit_in_time_name
from bgdiag.io.logs.table import TEXT, Column, Options, Table

_SPREADSHEET_ZERO = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100
_EPOCHS = (  # a count's name, its unit, its value at the start of 1970 in seconds, and the span that it is taken in
    ("ticks of 100 ns since the year 1", 1e-7, 62_135_596_800, (1e9, 2.5e9)),
    ("ticks of 100 ns since 1601", 1e-7, 11_644_473_600, (1e9, 2.5e9)),
    *((f"{name} since 1970", 1e-3**i, 0, (6.3e8, 4.2e9)) for i, name in enumerate(("s", "ms", "µs", "ns"))),
)
_USUAL_STEPS = np.array([0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 10, 15, 20, 30, 60])


class NoSuchColumn(BgdiagError):
    """The column that was named as the time is not in this table. Another table of the log may have it."""


def find_time(table: Table, options: Options) -> tuple[Stamps, list[Column]] | None:
    """The time of each row and the columns that give it, or None if no column is known as the time."""
    dated = [column for column in table.columns if _holds_dates(column)]
    chosen = _named(table, options)
    if chosen is not None:
        return (
            _dates(chosen, dated, table, options) if chosen in dated else (_numbers(chosen, table, options), [chosen])
        )
    counter = _counter(table)
    if dated:
        try:
            stamps, used = _dates(max(dated, key=lambda column: time_rank(column.name)), dated, table, options)
        except BgdiagError:
            if counter is None:
                raise
        else:
            if counter is None or not _refines(counter, stamps, table, options):
                return stamps, used
    return None if counter is None else (_numbers(counter, table, options), [counter])


def _refines(counter: Column, dates: Stamps, table: Table, options: Options) -> bool:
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


def _named(table: Table, options: Options) -> Column | None:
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


def _counter(table: Table) -> Column | None:
    """The column of numbers whose name most plainly means the time. A lesser name must also count upwards."""
    ranks = [(time_rank(column.name), column) for column in table.columns]
    for rank, column in sorted(ranks, key=lambda pair: (-pair[0], folded(pair[1].name) in ("date", "datum"))):
        unit = column.full_unit
        if not np.isfinite(column.values).any() or (rank < 4 and unit and seconds_in(unit, quick=not rank) is None):
            continue
        if rank == 4 or (rank == 3 and column.name != "T"):
            return column
        steps = np.diff(column.values[np.isfinite(column.values)])
        if (rank or unit) and (steps >= 0).all() and steps.any():
            return column
    return None


def _dates(chosen: Column, dated: list[Column], table: Table, options: Options) -> tuple[Stamps, list[Column]]:
    """The day and the time of day may have a column each."""
    if chosen.texts is None:
        return _local(Stamps(chosen.values, chosen.origin), options), [chosen]
    shapes = {column: _shape(column) for column in dated}
    days, clocks = ([column for column in dated if shapes[column] == shape] for shape in ("day", "clock"))
    used, texts = [chosen], chosen.texts
    if days and clocks and shapes[chosen] != "both":
        used = [chosen, clocks[0]] if chosen in days else [days[0], chosen]
        day, clock = (column.texts for column in used)
        assert day is not None and clock is not None
        day = day[np.maximum.accumulate(np.where(day != "", np.arange(len(day)), 0))]  # written only when it changes
        texts = np.where(clock != "", np.strings.replace(day, "T00:00:00", "") + " " + clock, clock)
    return read_dates(texts, table, options, chosen.full_unit), used


def _shape(column: Column) -> str:
    if column.texts is None:
        return "both"
    cells = [cell for cell in column.texts[:: 1 + len(column.texts) // 16].tolist() if is_date(cell)]
    if all(":" not in cell or cell.endswith("T00:00:00") for cell in cells):
        return "day"
    return "clock" if all(cell.partition(":")[0].isdigit() for cell in cells) else "both"


def _numbers(column: Column, table: Table, options: Options) -> Stamps:
    if column.doubt:
        raise BgdiagError(column.doubt)
    values = np.where(np.isfinite(column.values), column.values, np.nan)
    if np.isnan(values).all():
        raise table.error(f"the column '{column.header}' holds no times. Name the right one with --time-column.")
    unit = column.full_unit or options.time_unit or unit_in_time_name(column.name) or options.model_time_unit
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    serial = _SPREADSHEET_DAYS[0] < low <= high < _SPREADSHEET_DAYS[1]
    if unit:
        scale = seconds_in(unit)
        if scale is None:
            raise table.error(f"the time '{column.name}' is in {unit}, which is no unit of time. Correct it.")
        if not (serial and scale == DAY):
            return Stamps(values * scale)
    elif 1.99e13 < low <= high < 2.1e13:  # 20260304115950
        texts = [f"{value // 1e6:.0f}T{value % 1e6:06.0f}" if value > 0 else "" for value in values.tolist()]
        return read_dates(np.array(texts, TEXT), table, options)
    elif not (serial and _counts_days(column, table)):
        for name, scale, zero, (earliest, latest) in _EPOCHS:
            if earliest < low * scale - zero <= high * scale - zero < latest:
                origin = EPOCH.replace(tzinfo=UTC) + timedelta(seconds=low * scale - zero)
                return Stamps((values - low) * scale, origin, _read_as(column, name))
        if np.isclose(_step(column) * DAY, _USUAL_STEPS, rtol=2e-3).any():  # a time of day without its format
            return Stamps(np.round((values - low) * DAY, 3), note=_read_as(column, "days"))
        return Stamps(values)
    day, note = int(low), "" if unit else _read_as(column, "a spreadsheet's dates")
    return _local(Stamps(np.round((values - day) * DAY, 3), _SPREADSHEET_ZERO + timedelta(days=day), note), options)


def _read_as(column: Column, what: str) -> str:
    return f"The time '{column.name}' is read as {what}. If that is wrong, set --time-unit."


def _step(column: Column) -> float:
    steps = np.diff(column.values[np.isfinite(column.values)])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0


def _counts_days(column: Column, table: Table) -> bool:
    """Numbers near 46,000 are a spreadsheet's days, or seconds since midnight: which makes the steps round?"""
    step = _step(column)
    if "dat" in folded(column.name):
        return True
    if step > 0.05 or _is_round(step):
        return False
    if not _is_round(step * DAY):
        remedy = "Say which with --time-unit s or --time-unit day."
        raise table.error(f"the time {column.values[0]:.12g} could be seconds, or a spreadsheet's date. {remedy}", 0)
    return True


def _is_round(step: float) -> bool:
    return abs(float(f"{step:.2g}") / step - 1) < 2e-4


def _local(stamps: Stamps, options: Options) -> Stamps:
    return replace(in_zone(stamps, ZoneInfo(options.time_zone)), note=stamps.note) if options.time_zone else stamps
