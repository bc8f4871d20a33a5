"""Dates and times of day, turned into seconds.

dateutil reads the dates. It is slow, so each cell's hours, minutes and seconds are taken out first: what is left is the
same in all rows of a day.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np
from dateutil import parser

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError
from bgdiag.io.logs.cells import is_date
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import LogTable, Texts

DAY = 86400.0
EPOCH = datetime(1970, 1, 1)
_UNDATED = datetime(4, 1, 1)  # fills in what a cell does not state

_HALF = r"(?:\s*([aApP])\.?\s?[mM]\b\.?)?"
_CLOCK = re.compile(rf"(?<![\d+])(?<!^-)(?<!\d{{6}}-)(\d{{1,4}}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?{_HALF}")
_DOTTED_CLOCK = re.compile(rf"(?<=\d[ T_])(\d\d?)[.-]?(\d\d)[.-]?(\d\d)(?:[.,](\d+))?{_HALF}")
_ZONES = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONES |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "Z": 0, "UTC": 0, "GMT": 0}
_MONTHS = "jan ene gen|feb fév fev|mar mär mrz mrt|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|aug aoû ago"
_MONTHS += "|sep set|oct okt ott out|nov|dec dez déc dic"
_RESPELT = (  # what dateutil does not read, or reads in another way
    (r"[_#]|[\[(].*", " "),
    (r"^[^\W\d]+\W+(?=\d+\W+[^\W\d]{3})", ""),  # the day of the week, which may begin as a month does
    (r"^(\d\d)(\d\d)(\d\d)\b", r"\1/\2/\3"),
    ("−", "-"),
    (r"(?:UTC|GMT) ?(?=[-+])|(?<=[-+]\d{4}) [A-Z]+ *$", ""),  # it takes GMT+1 for west of Greenwich
)


@dataclass(frozen=True)
class Stamps:
    """Seconds since `origin`, or since midnight if there are no dates. NaN where a cell holds no time."""

    seconds: Floats
    origin: datetime | None = None
    note: str = ""
    is_axis: bool = False  # plain numbers, which results keep; dates and times of day count from the first row
    period: float = 0.0  # in seconds, of a counter that was seen to wrap
    doubt: BgdiagError | None = None  # the numbers may not be seconds


def read_dates(texts: Texts, table: LogTable, options: ReadOptions, unit: str = "") -> Stamps:
    """Turn a column of dates or times of day into seconds. `unit` is the header's format, such as `mm:ss`."""
    days: dict[str, int] = {}
    cut = (_cut(cell[:80], options.time_unit or unit, table, row) for row, cell in enumerate(texts.tolist()))
    places, clocks = np.array([(days.setdefault(day, len(days)), clock) for day, clock in cut]).T
    index, zones = places.astype(int), _zones(days, table, options)
    parsed = {order: [read_day(day, order, zones) for day in days] for order in ("dmy", "mdy", "ymd")}
    readings = {order: np.array([*map(_local_seconds, parsed[order])])[index] for order in parsed}
    if all(np.isnan(seconds).all() for seconds in readings.values()):
        if len({day.date() for day in parsed["dmy"] if day}) > 1:  # only within one day does the year not matter
            clocks[:] = np.nan
        return Stamps(_past_midnight(clocks + np.array([0 if day else np.nan for day in parsed["dmy"]])[index]))
    order, note = _choose_order(readings, clocks, texts, table, options)
    stated = [day.utcoffset() if day else None for day in parsed[order]]
    offset = next((offset for offset in stated if offset is not None), None)
    shifts = np.array([0 if own is None or offset is None else (own - offset).total_seconds() for own in stated])
    first = readings[order][np.isfinite(readings[order])][0]
    origin = (EPOCH + timedelta(seconds=first)).replace(tzinfo=None if offset is None else timezone(offset))
    return Stamps(readings[order] - first - shifts[index] + clocks, origin, note)


def read_day(text: str, order: str = "dmy", zones: dict[str, int] = _ZONES) -> datetime | None:
    """The date and the zone in a text. A year of four digits and a month's name settle their own places."""

    def zone(name: str | None, offset: int | None) -> timezone | None:
        offset = 3600 * zones[name] if offset is None and name and name in zones else offset
        return None if offset is None else timezone(timedelta(seconds=offset))

    for pattern, spelling in _RESPELT:
        text = re.sub(pattern, spelling, text)
    text = re.sub(r"[^\W\d]+", lambda word: _in_english(word[0], zones), text)
    fields = re.search(r"(?<![\d:])(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d{2,4}(?![\d:])", text)
    try:
        dayfirst = bool(fields) and order == "dmy"
        day = parser.parse(text, default=_UNDATED, tzinfos=zone, dayfirst=dayfirst, yearfirst=order == "ymd")
    except (ValueError, OverflowError):
        return None
    parts = {"d": day.day, "m": day.month, "y": day.year % 100}
    swapped = fields and [*map(int, fields.groups())] != [parts[part] for part in order[:2]]  # it does so where it must
    return None if swapped else day


def _cut(cell: str, unit: str, table: LogTable, row: int) -> tuple[str, float]:
    """The cell at midnight, and the seconds since then."""
    cell = cell.strip("[]")
    if not (found := _CLOCK.search(cell) or _DOTTED_CLOCK.search(cell)):
        return cell if is_date(cell) and ":" not in cell else "", 0.0  # a spreadsheet leaves out the time at midnight
    (hours, minutes, seconds, fraction, half), before = found.groups(), cell[: found.start()]
    if not before.isascii() and (word := re.search("(上午|午前|오전)|下午|午後|오후", before)):
        half = "a" if word[1] else "p"
    if seconds is None and not half and (fraction or found[0] == cell):
        if not fraction and not re.fullmatch("(?i)m(?:m|in)?:s(?:s|ec)?|hh?:m(?:m|in)", unit):
            remedy = "Say which with --time-unit hh:mm or --time-unit mm:ss."
            raise table.error(f"'{cell}' could be hours and minutes, or minutes and seconds. {remedy}", row)
        hours, minutes, seconds = ("0", hours, minutes) if fraction or unit[0] in "mM" else (hours, minutes, None)
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    if int(seconds or 0) > 60 or (int(minutes) > 59 and hours != "0") or (hour > 24 and found[0] != cell):
        return "", np.nan
    if len(before) < 13 and (whole := re.fullmatch(r"(\d{1,5})(?: days?,?|d|\.) ?", before)):  # a duration
        before, hour = "", hour + 24 * int(whole[1])
    clock = hour * 3600 + int(minutes) * 60 + float(f"{seconds or 0}.{fraction or 0}")
    return f"{before.rstrip(' -')} 00:00 {cell[found.end() :]}", clock


def _in_english(word: str, zones: Collection[str]) -> str:
    """A month or a zone. Other words, such as the day of the week, are left out."""
    months = (starts[:3] for starts in _MONTHS.split("|") if word.casefold().startswith(tuple(starts.split())))
    return next(months, word.upper() if word.upper() in zones else " ")


def _zones(days: Collection[str], table: LogTable, options: ReadOptions) -> dict[str, int]:
    """The offsets by name. Under a name that is not known, a time is local."""
    names = {found[1] for day in days if (found := re.search(r"00:00 +(?:\d{4} )?([A-Z]{2,4}[TZ])\b", day))}
    zones = _ZONES | ({"CST": -6} if "CDT" in names else {})  # without CDT it is as often China's
    if len(names) > 1 and not names <= zones.keys() and not options.time_zone:
        remedy = "Name the zone, as in --time-zone Australia/Sydney."
        raise table.error(f"the time changes between {' and '.join(sorted(names))}, by an unknown amount. {remedy}")
    return zones if names <= zones.keys() else {}


def _local_seconds(day: datetime | None) -> float:
    return (day.replace(tzinfo=None) - EPOCH).total_seconds() if day and day.year > _UNDATED.year else np.nan


def _choose_order(
    readings: dict[str, Floats], clocks: Floats, texts: Texts, table: LogTable, options: ReadOptions
) -> tuple[str, str]:
    """Day or month first, and a note. It matters only if the readings that make sense give other intervals."""
    valid = {order: int(np.isfinite(seconds).sum()) for order, seconds in readings.items()}
    orders = [order for order in readings if valid[order] == max(valid.values())]
    known = np.isfinite(readings[orders[0]])
    if (stated := options.date_order) in orders:
        return stated, ""
    row = int(np.argmax(known & np.isnan(readings[stated]) if stated else known))
    example = str(texts[row])
    if stated:
        raise table.error(f"'{example}' is no date in the order {stated}. Correct --date-order.", row)
    steps = {order: np.abs(np.diff((readings[order] + clocks)[known])) for order in orders}
    year_first = min(orders, key=lambda order: np.nansum(steps[order])) == "ymd"  # else the years would race
    if not year_first and not re.search(r"\d\d-\d\d-\d\d", example):
        orders = [order for order in orders if order != "ymd"]
    dotted = orders[0] == "dmy" and not year_first and re.search(r"\d\.\s?\d\d?\.\s?\d", example.partition(":")[0])
    if dotted or all(np.array_equal(readings[order], readings[orders[0]], equal_nan=True) for order in orders):
        return orders[0], ""
    smooth = [order for order in orders if not (steps[order] >= DAY / 2).any()]
    if not smooth and any(not np.array_equal(steps[order], steps[orders[0]]) for order in orders):
        choices = " or ".join(f"--date-order {order}" for order in orders)
        raise table.error(f"the date '{example}' could have its day or its month first. Say which with {choices}.", row)
    orders = smooth or orders
    order = "mdy" if "mdy" in orders and re.search(r"[ap]\.?m", example, re.IGNORECASE) else orders[0]
    day = (EPOCH + timedelta(seconds=readings[order][row])).date()
    return order, f"The date '{example}' is read as {day}. If that is wrong, set --date-order."


def _past_midnight(clocks: Floats) -> Floats:
    """A time of day starts again at midnight, and a spreadsheet's `mm:ss.0` at each hour."""
    known = np.isfinite(clocks)
    if known.any() and (latest := clocks[known].max()) <= DAY:
        period, steps = 3600 if latest < 3600 else DAY, np.diff(clocks[known], prepend=clocks[known][0])
        clocks[known] += period * (np.cumsum(steps < -0.75 * period) - np.cumsum(steps > 0.96 * DAY))
    return clocks
