"""Dates and times of day, in the usual spellings, turned into seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import LogTable, Texts

DAY = 86400.0
EPOCH = datetime(1970, 1, 1)

_CLOCK = re.compile(r"(?<![\d+])(\d{1,4}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?(?:\s*([ap])\.?\s?m\b\.?)?", re.IGNORECASE)
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T_])(\d\d?)[.-]?(\d\d)[.-]?(\d\d)(?:[.,](\d+))?(?:\s*([ap])m)?", re.IGNORECASE)
_CLOCK_UNIT = re.compile("m(?:m|in)?:s(?:s|ec)?|hh?:m(?:m|in)", re.IGNORECASE)
_NO_YEAR = re.compile(r"\d\d?[-/.]\d\d?\.?|[^\W\d]{3,9}\.? +\d\d?|\d\d?[-. ]+[^\W\d]{3,9}\.?")
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+−])(\d\d?):?(\d\d)?(?!\d)")
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2}
_ZONES |= {"EEST": 3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9}
_MONTHS = "jan ene gen|feb fév fev|mar mär mrz mrt|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|aug aoû ago"
_MONTHS += "|sep set|oct okt ott out|nov|dec dez déc dic"


@dataclass(frozen=True)
class Stamps:
    """Seconds since `origin`, or since midnight if there are no dates. NaN where a cell holds no time."""

    seconds: Floats
    origin: datetime | None = None
    note: str = ""
    is_axis: bool = False  # plain numbers, which results keep; dates and times of day count from the first row


def read_dates(texts: Texts, table: LogTable, options: ReadOptions, unit: str = "") -> Stamps:
    """`unit` is what the header says of the spelling, such as `mm:ss`."""
    import pandas as pd

    cells = texts.tolist()
    if min(map(len, cells)) >= len("2026-03-04 13:30:00"):
        with suppress(ValueError):
            moments = pd.to_datetime(cells, format="ISO8601", utc=True)
            return from_datetimes(moments.tz_convert(pd.Timestamp(cells[0]).tzinfo))
    # Other spellings pandas reads slowly, and it swaps day and month where it must. So it is given each day once.
    around, clocks = _without_clocks(cells, table, options.time_unit or unit)
    index, distinct = pd.factorize(np.array(around, object))
    days, zones = zip(*map(_day_and_zone, distinct), strict=True)
    if len(yearless := {day for day in days if _NO_YEAR.fullmatch(day)}) == 1:
        days = tuple("" if day in yearless else day for day in days)  # within one day, its year does not matter
    readings = {order: _day_numbers(days, order)[index] for order in ("dmy", "mdy", "ymd")}
    if all(np.isnan(numbers).all() for numbers in readings.values()):
        elapsed = (re.fullmatch(r"(?:(\d{1,5})(?: days?,?|d|\.))?", day) for day in days)
        whole = np.array([int(found[1] or 0) if found else np.nan for found in elapsed])[index]
        return Stamps(_past_midnight(whole * DAY + clocks))
    clocks[np.isnan(clocks) & (np.strings.find(texts, ":") < 0)] = 0.0  # a spreadsheet leaves out the time at midnight
    numbers, note = _choose_order(readings, np.nan_to_num(clocks), texts, table, options)
    first, offsets = int(np.argmax(np.isfinite(numbers))), np.array(zones)[index]
    offset = float(offsets[np.argmax(np.isfinite(offsets))])
    origin = (EPOCH + timedelta(days=float(numbers[first]))).replace(tzinfo=_zone(offset))
    return Stamps((numbers - numbers[first]) * DAY + clocks - np.nan_to_num(offsets - offset), origin, note)


def from_datetimes(moments: Any) -> Stamps:
    """From an array or a Series of datetime64."""
    import pandas as pd

    moments = pd.DatetimeIndex(moments)
    if moments.isna().all() or not 1 < moments.dropna()[0].year < 9999:
        return Stamps(np.full(len(moments), np.nan))
    origin = datetime.fromisoformat(moments.dropna()[0].isoformat())  # a fixed offset, to which seconds can be added
    return Stamps(((moments - origin) / pd.Timedelta(seconds=1)).to_numpy(float), origin)


def in_zone(stamps: Stamps, stated: str, zone: str | None) -> Stamps:
    """Local dates put in the zone that their header has `stated`, or else in the named one."""
    if stamps.origin is None or stamps.origin.tzinfo is not None:
        return stamps
    if fixed := _zone(_day_and_zone(f"\n{stated}")[1]):
        return replace(stamps, origin=stamps.origin.replace(tzinfo=fixed))
    if zone is None:
        return stamps
    import pandas as pd

    local = pd.DatetimeIndex(stamps.origin + pd.to_timedelta(stamps.seconds, unit="s").round("us"))
    twice = np.logical_and(local.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna(), local.notna())
    # In the hour that comes twice, the second time begins where time steps back.
    steps_back = np.cumsum(twice & (stamps.seconds < np.fmax.accumulate(stamps.seconds)))
    summer = steps_back == np.maximum.accumulate(np.where(twice | local.isna(), 0, steps_back))
    zoned = local.tz_localize(zone, ambiguous=summer, nonexistent=timedelta(hours=1))
    return replace(from_datetimes(zoned), note=stamps.note)


def _without_clocks(cells: list[str], table: LogTable, unit: str) -> tuple[list[str], Floats]:
    """Each cell with a line end in place of its clock, and that clock's seconds."""
    around, clocks = ["?"] * len(cells), np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        text = cell[:80].strip("[]")
        if not (found := _CLOCK.search(text) or _DOTTED_CLOCK.search(text)):
            around[row] = text or "?"
            continue
        around[row] = f"{text[: found.start()]}\n{text[found.end() :]}"
        (hours, minutes, seconds, fraction, half), alone = found.groups(), found[0] == text
        if seconds is None and not half and alone and not fraction and not _CLOCK_UNIT.fullmatch(unit):
            remedy = "Say which with --time-unit hh:mm or --time-unit mm:ss."
            raise table.error(f"'{text}' could be hours and minutes, or minutes and seconds. {remedy}", row)
        if seconds is None and not half and (fraction or (alone and unit[0] in "mM")):
            hours, minutes, seconds = "0", hours, minutes
        hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
        if int(seconds or 0) <= 60 and (int(minutes) < 60 or hours == "0") and (hour <= 24 or alone):
            clocks[row] = hour * 3600 + int(minutes) * 60 + float(f"{seconds or 0}.{fraction or 0}")
    return around, clocks


def _day_and_zone(around: str) -> tuple[str, float]:
    """Of what stands before and after a clock: the day, and the zone's seconds east of Greenwich."""
    before, _, after = around.partition("\n")
    after, offset = re.sub(r"[\[(].*", "", after).strip(), np.nan
    name, _, rest = after.partition(" ")
    if (found := _OFFSET.match(after)) and int(found[2]) < 24 and int(found[3] or 0) < 60:
        offset = (int(found[2]) * 3600 + int(found[3] or 0) * 60) * (1 if found[1] == "+" else -1)
        after = after[found.end() :]
    elif name.upper() in _ZONES:
        offset, after = _ZONES[name.upper()] * 3600, rest
    return f"{before.rstrip('T_ ')} {after}".strip(), offset


def _zone(offset: float) -> timezone | None:
    return None if np.isnan(offset) else timezone(timedelta(seconds=offset))


def _day_numbers(days: Sequence[str], order: str) -> Floats:
    """Days since 1970. A year of four digits and a month's name settle their own places."""
    import pandas as pd

    cells = pd.Series([_in_order(day, order) for day in days], dtype=object)
    numbers = (pd.to_datetime(cells, format="%Y %m %d", errors="coerce") - EPOCH) / timedelta(days=1)
    return np.asarray(numbers, float)


def _in_order(day: str, order: str) -> str:
    fields = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", day))
    months = [month for word in re.findall(r"[^\W\d_]{3,}", day) if (month := _month(word))]
    if months and len(fields) == 2:
        order = "ymd" if order == "ymd" and len(fields[1]) < 4 else "dmy"
        fields.insert(1, str(months[-1]))
    if len(fields) != 3:
        return ""
    year, month, day = (fields[("ymd" if len(fields[0]) == 4 else order).index(part)] for part in "ymd")
    return f"{year if len(year) > 2 else (int(year) + 30) % 100 + 1970} {month} {day}"


def _month(word: str) -> int | None:
    months = enumerate(_MONTHS.split("|"), 1)
    return next((month for month, starts in months if word.casefold().startswith(tuple(starts.split()))), None)


def _choose_order(
    readings: dict[str, Floats], clocks: Floats, texts: Texts, table: LogTable, options: ReadOptions
) -> tuple[Floats, str]:
    """Day or month first? It matters only if the readings that make sense give other intervals."""
    valid = {order: int(np.isfinite(numbers).sum()) for order, numbers in readings.items()}
    orders = [order for order in readings if valid[order] == max(valid.values())]
    known = np.isfinite(readings[orders[0]])
    if options.date_order:
        if options.date_order not in orders:
            row = int(np.argmax(known & np.isnan(readings[options.date_order])))
            raise table.error(
                f"'{texts[row]}' is no date in the order {options.date_order}. Correct --date-order.", row
            )
        return readings[options.date_order], ""
    row = int(np.argmax(known))
    example = str(texts[row])
    if len(orders) > 1 and not re.search(r"\d\d-\d\d-\d\d", example):
        orders = [order for order in orders if order != "ymd"]
    if "dmy" in orders and re.search(r"\d\.\s?\d\d?\.\s?\d", example.partition(":")[0]):
        return readings["dmy"], ""
    if all(np.array_equal(readings[order], readings[orders[0]], equal_nan=True) for order in orders):
        return readings[orders[0]], ""
    steps = {order: np.abs(np.diff((readings[order] * DAY + clocks)[known])) for order in orders}
    smooth = [order for order in orders if not (steps[order] >= DAY / 2).any()]
    if not smooth and any(not np.array_equal(steps[order], steps[orders[0]]) for order in orders):
        choices = " or ".join(f"--date-order {order}" for order in orders)
        raise table.error(f"the date '{example}' could have its day or its month first. Say which with {choices}.", row)
    orders = smooth or orders
    order = "mdy" if "mdy" in orders and re.search(r"[ap]\.?m", example, re.IGNORECASE) else orders[0]
    day = (EPOCH + timedelta(days=float(readings[order][row]))).date()
    return readings[order], f"The date '{example}' is read as {day}. If that is wrong, set --date-order."


def _past_midnight(clocks: Floats) -> Floats:
    """A time of day starts again at midnight, and a spreadsheet's `mm:ss.0` at each hour."""
    known = np.isfinite(clocks)
    if known.any() and (latest := clocks[known].max()) <= DAY:
        period = 3600 if latest < 3600 else DAY
        clocks[known] += period * np.cumsum(np.diff(clocks[known], prepend=0.0) < -0.75 * period)
    return clocks
