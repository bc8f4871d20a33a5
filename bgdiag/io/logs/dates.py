"""Dates and times of day, in the usual spellings, turned into seconds."""

import re
import warnings
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.io.logs.table import Options, Table, Texts

DAY = 86400.0
EPOCH = datetime(1970, 1, 1)

_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d{1,6})?")
_CLOCK = re.compile(r"(?<![\d+])(\d{1,4}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?(?:\s*([ap])\.?\s?m\b\.?)?", re.IGNORECASE)
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T_])(\d\d?)[.-]?(\d\d)[.-]?(\d\d)(?:[.,](\d+))?(?:\s*([ap])m)?", re.IGNORECASE)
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


def read_dates(texts: Texts, table: Table, options: Options, unit: str = "") -> Stamps:
    """`unit` is what the header says of the spelling, such as `mm:ss`."""
    if (iso := _iso(texts)) is not None:
        return _in_zone(iso, options)
    days, clocks, offsets = _parts(texts, table, options.time_unit or unit)
    names, index = _distinct(days)
    if len(yearless := [name for name in names if _NO_YEAR.fullmatch(name)]) == 1:
        names = ["" if name in yearless else name for name in names]  # within one day, its year does not matter
    elapsed = [re.fullmatch(r"(?:(\d{1,5})(?: days?,?|d|\.))?", name) for name in names]
    readings = {order: _day_numbers(names, order)[index] for order in ("dmy", "mdy", "ymd")}
    if all(np.isnan(numbers).all() for numbers in readings.values()):
        whole = np.array([int(found[1] or 0) if found else np.nan for found in elapsed])[index]
        return Stamps(_past_midnight(whole * DAY + clocks))
    numbers, note = _choose_order(readings, np.nan_to_num(clocks), texts, table, options)
    if 2 * np.isnan(clocks).sum() < len(clocks):  # a spreadsheet leaves out the time at midnight, and only then
        clocks = np.where(np.isnan(clocks) & (np.strings.find(texts, ":") < 0), 0.0, clocks)
    else:
        clocks = np.nan_to_num(clocks)
    first = int(np.argmax(np.isfinite(numbers)))
    origin = EPOCH + timedelta(days=float(numbers[first]))
    seconds = (numbers - numbers[first]) * DAY + clocks
    if np.isnan(offsets).all():
        return _in_zone(Stamps(seconds, origin, note), options)
    offset = float(offsets[np.argmax(np.isfinite(offsets))])
    zone = timezone(timedelta(seconds=offset))
    return Stamps(seconds - np.nan_to_num(offsets - offset), origin.replace(tzinfo=zone), note)


def _in_zone(stamps: Stamps, options: Options) -> Stamps:
    return in_zone(stamps, ZoneInfo(options.time_zone)) if options.time_zone else stamps


def in_zone(stamps: Stamps, zone: tzinfo) -> Stamps:
    """Undo the changes of a local clock. In the hour that comes twice, the second time begins where time steps back."""
    known = np.flatnonzero(np.isfinite(stamps.seconds))
    if stamps.origin is None or stamps.origin.tzinfo is not None or not known.size:
        return stamps
    midnight = stamps.origin.replace(hour=0, minute=0, second=0, microsecond=0)
    local = stamps.seconds[known] + (stamps.origin - midnight).total_seconds()
    quarters, index = np.unique(local // 900, return_inverse=True)
    moments = [midnight + timedelta(seconds=900 * quarter) for quarter in quarters.tolist()]
    early, late = (
        np.array([(m.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta()).total_seconds() for m in moments])[
            index
        ]
        for fold in (0, 1)
    )
    twice = early > late
    steps_back = np.cumsum(twice & (np.diff(local, prepend=local[0]) < 0))
    offsets = np.where(steps_back > np.maximum.accumulate(np.where(twice, 0, steps_back)), late, early)
    seconds = stamps.seconds.copy()
    seconds[known] -= offsets - offsets[0]
    return Stamps(seconds, stamps.origin.replace(tzinfo=timezone(timedelta(seconds=offsets[0]))), stamps.note)


def from_datetimes(moments: Texts, *, utc: bool = False) -> Stamps:
    """From an array of datetime64."""
    known = moments[~np.isnat(moments)]
    origin = known[0].astype("datetime64[us]") if known.size else None
    if origin is None or not isinstance(origin.item(), datetime):
        return Stamps(np.full(len(moments), np.nan))
    return Stamps((moments - origin) / np.timedelta64(1, "s"), origin.item().replace(tzinfo=UTC if utc else None))


def _iso(texts: Texts) -> Stamps | None:
    """The quick way, if every cell is ISO 8601 in one zone."""
    found = _ISO.match(texts[0])
    zone = texts[0][found.end() :] if found else "?"
    if zone not in ("", "Z", "+00:00") or not np.strings.endswith(texts, zone).all():
        return None
    lengths = np.strings.str_len(texts)
    if lengths.min() < 19 or lengths.max() > 26 + len(zone):
        return None
    try:
        with warnings.catch_warnings(action="error"):
            moments = np.array((np.strings.replace(texts, zone, "") if zone else texts).tolist(), "datetime64[us]")
    except (ValueError, Warning):
        return None
    return from_datetimes(moments, utc=bool(zone))


def _parts(texts: Texts, table: Table, unit: str) -> tuple[list[str], Floats, Floats]:
    """Of each cell: the text of its day, its seconds since midnight, and its zone's seconds east of Greenwich."""
    days, clocks, offsets = [], np.full(len(texts), np.nan), np.full(len(texts), np.nan)
    cells = [text.strip("[]") if text[:1] == "[" else text for text in texts.tolist()]
    around = cache(_day_and_zone)
    for row, text in enumerate(cells):
        found = len(text) < 80 and (_CLOCK.search(text) or _DOTTED_CLOCK.search(text))
        if not found:
            days.append(text[:80] or "?")
            continue
        day, offsets[row] = around(text[: found.start()], text[found.end() :])
        days.append(day)
        hours, minutes, seconds, fraction, half = found.groups()
        if seconds is None and not half and (fraction or (not day and _counts_minutes(text, unit, table, row))):
            hours, minutes, seconds = "0", hours, minutes
        hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
        if int(seconds or 0) <= 60 and (int(minutes) < 60 or hours == "0") and (hour <= 24 or not day):
            clocks[row] = hour * 3600 + int(minutes) * 60 + float(f"{seconds or 0}.{fraction or 0}")
    return days, clocks, offsets


def _counts_minutes(text: str, unit: str, table: Table, row: int) -> bool:
    if unit.lower() not in ("mm:ss", "m:ss", "min:s", "min:sec", "hh:mm", "h:mm", "h:min"):
        remedy = "Say which with --time-unit hh:mm or --time-unit mm:ss."
        raise table.error(f"'{text}' could be hours and minutes, or minutes and seconds. {remedy}", row)
    return unit[0] in "mM"


def _day_and_zone(before: str, after: str) -> tuple[str, float]:
    after, offset = re.sub(r"[\[(].*[\])]", "", after).strip(), np.nan
    name, _, rest = after.partition(" ")
    if (found := _OFFSET.match(after)) and int(found[2]) < 24 and int(found[3] or 0) < 60:
        offset = (int(found[2]) * 3600 + int(found[3] or 0) * 60) * (1 if found[1] == "+" else -1)
        after = after[found.end() :]
    elif name.upper() in _ZONES:
        offset, after = _ZONES[name.upper()] * 3600, rest
    return f"{before.rstrip('T_ ')} {after}".strip(), offset


def _distinct(days: list[str]) -> tuple[list[str], list[int]]:
    seen: dict[str, int] = {}
    index = [seen.setdefault(day, len(seen)) for day in days]
    return list(seen), index


def _day_numbers(names: list[str], order: str) -> Floats:
    return np.array([_day_number(name, order) for name in names], float)


def _day_number(text: str, order: str) -> float:
    """Days since 1970. A year of four digits and a month's name settle their own places."""
    fields = re.findall(r"\d+", text)
    if len(fields) == 1 and len(fields[0]) == 8:
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]]
    months = [month for word in re.findall(r"[^\W\d_]{3,}", text) if (month := _month(word))]
    if months and len(fields) == 2:
        order = "ymd" if len(fields[0]) == 4 or (order == "ymd" and len(fields[1]) < 4) else "dmy"
        fields.insert(1, str(months[-1]))
    if len(fields) != 3 or max(map(len, fields)) > 4:
        return np.nan
    order = "ymd" if len(fields[0]) == 4 else order
    year, month, day = (fields[order.index(part)] for part in "ymd")
    try:
        century = 0 if len(year) > 2 else 1900 if int(year) > 69 else 2000
        moment = date(century + int(year), int(month), int(day))
    except ValueError:
        return np.nan
    return (moment - EPOCH.date()).days if 1600 < moment.year < 2500 else np.nan


def _month(word: str) -> int | None:
    months = enumerate(_MONTHS.split("|"), 1)
    return next((month for month, starts in months if word.casefold().startswith(tuple(starts.split()))), None)


def _choose_order(
    readings: dict[str, Floats], clocks: Floats, texts: Texts, table: Table, options: Options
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
