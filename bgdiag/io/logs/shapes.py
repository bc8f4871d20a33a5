"""Tables that hold several series: a time column for each group of channels, or a row for each tag and time."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.io.logs import limits
from bgdiag.io.logs.body import in_one_unit
from bgdiag.io.logs.headers import PART, UNIT_LABEL, folded, is_unit, split_header, time_rank, unit_text
from bgdiag.io.logs.table import TEXT, Column, LogTable

_TAG = re.compile(
    r"(?:tag|var|variable|channel|signal|sensor|item|point|metric|parameter|field|key|) ?(?:name|id|path)?"
)
_VALUE = re.compile(r"(?:tag|var|v|measured|real|double|numeric|) ?(?:value|val|reading|wert|messwert|valeur|valor)")
_QUALITY = re.compile(r"(?:data ?|opc ?)?(?:quality|validity|valid|status|sts|flags?)(?: ?(?:code|\d+))?")
_IDENTITY = re.compile(r"(?:.* )?(?:id|channel|sensor|device|table)")
_BAD = re.compile(  # the letters are for error, uninitialised, stale, disabled and bad
    r"(?:bad|invalid|uncertain|questionable|stale|uninit|disabled|offline|unavailable|disconn|out of service"
    r"|.*time ?out|comm.*(?:fail|err|lost)|no[t ]+(?:good|valid|conn|avail|data)).*|[eusdb]"
)
_FAILED = ("error", "fault", "fail")  # of a reading, or of the rig
_GOOD = ("", "g", "good", "ok")


def is_anonymous(name: str) -> bool:
    """Whether a header such as `value` names no signal, so that the file's name or a tag must."""
    return bool(_VALUE.fullmatch(folded(name))) or folded(name) in ("column 2", "data", "y", "signal", "measurement")


def by_time_column(table: LogTable) -> list[LogTable]:
    """Split a table that has several time columns into one table for each.

    `time, a, b, time, c` is two tables, and so are `a time, a, c time, c` and `a, time, c, time`.
    """
    columns = table.columns
    first = next((i for i, column in enumerate(columns) if time_rank(column.name) or column.name == "t"), None)
    if first is None or any(column.texts is not None for column in columns[:first]):
        return [table]
    words = [re.findall(r"[^\W_]+", folded(column.name)) for column in columns]
    for kinds in (
        [re.sub(r"\d", "", " ".join(own)).strip() for own in words],
        [" ".join(word for word in own if word not in after) for own, after in pairwise([*words, []])],
    ):
        starts = [i for i, kind in enumerate(kinds) if kind == kinds[first]]
        names_time = time_rank(kinds[first]) == 4 or all(columns[i].name == "t" for i in starts)
        if len(starts) > 1 and names_time and all(b - a > 1 for a, b in pairwise(starts)):
            break
    else:
        return [table]
    if starts[-1] < len(columns) - 1:
        groups = [columns[a:b] for a, b in pairwise([*starts, len(columns)])]
        groups[0] += columns[:first]
    elif first:
        groups = [(columns[b], *columns[a + 1 : b]) for a, b in pairwise([-1, *starts])]
    else:
        return [table]
    return [replace(table, columns=group, timed=True) for group in groups]


def by_tag(table: LogTable, columns: Sequence[Column], time: Floats) -> list[tuple[Ints, Column]] | None:
    """The rows and the values of each tag, or None if this is no archive. `columns` are all but the time."""
    numbers = [column for column in columns if np.isfinite(column.values).any()]
    words = [column for column in columns if column.texts is not None and column not in numbers]
    value, tag = _called(numbers, _VALUE), _called(words, _TAG) or _called(numbers, _TAG)
    others = [c for c in words if not _called([c], _QUALITY) and not _called([c], UNIT_LABEL)]
    if (np.diff(time) <= 0).any() and (tag or len(others) == 1):
        value, tag = value or (numbers[0] if len(numbers) == 1 else None), tag or others[0]
    keys = [tag] if value and tag and tag is not value else []
    others += [column for column in numbers if _IDENTITY.fullmatch(folded(column.name)) and column is not value]
    keys += _further_keys(keys, [column for column in others if column not in keys], time, value is not None)
    if not keys:
        return None
    values = [value] if value else [column for column in numbers if column not in keys]
    groups = _groups(keys, len(time))
    limits.check(len(groups) * len(values), limits.COLUMNS, "tags", table.source)
    units = _called(words, UNIT_LABEL) if value else None
    series, quality = [], value and _called(columns, _QUALITY)
    for column in values:
        bad = _is_bad(quality, column) if quality else np.zeros(len(time), bool)
        for tags, rows in groups.items():
            if tags[0] and (name := PART.join(filter(None, tags if value else (column.name, *tags)))):
                part = replace(table, columns=(column,)).take(rows)
                own = in_one_unit(part)  # a switch may be one of the tags
                tagged = Column(name, np.where(bad[rows], np.nan, own.values), own.full_unit, doubt=own.doubt)
                series.append((rows, _in_units(part, tagged, units.take(rows)) if units else tagged))
    return series


def _further_keys(keys: list[Column], columns: list[Column], time: Floats, has_value: bool) -> list[Column]:
    """The columns that tell apart series which `keys` leave mixed, as a database's tags do."""

    def steps(by: list[Column], values: Floats) -> Floats:
        found: Floats = np.concatenate([np.diff(values[rows]) for rows in _groups(by, len(time)).values()])
        return found[np.isfinite(found)]

    def mixed(by: list[Column]) -> bool:
        found = steps(by, time)
        return bool(((found > 0).any() and (found < 0).any()) or 4 * np.count_nonzero(found == 0) > len(found))

    def takes_turns(column: Column) -> bool:
        changes = steps(keys, np.unique(_cells(column), return_inverse=True)[1].astype(float)) != 0
        return bool(changes.mean() > 0.5) and all(_cells(column)) if changes.size else False

    if not columns or not (has_value or mixed(keys)):
        return []
    columns = [column for column in columns if 1 < len(set(_cells(column))) <= len(time) / 2]
    if not mixed(keys) or mixed(keys + columns):
        return [column for column in columns if has_value and takes_turns(column)][:1]
    for column in columns[::-1]:
        if not mixed(keys + (fewer := [other for other in columns if other is not column])):
            columns = fewer
    return columns


def _groups(keys: list[Column], count: int) -> dict[tuple[str, ...], Ints]:
    rows: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, tags in enumerate(zip(*map(_cells, keys), strict=True)):
        rows[tags].append(row)
    return {tags: np.array(listed) for tags, listed in rows.items()} or {(): np.arange(count)}


def _cells(column: Column) -> list[str]:
    return [f"{number:.15g}" for number in column.values] if column.texts is None else list(column.texts.tolist())


def with_side_columns(table: LogTable, columns: Sequence[Column]) -> list[Column]:
    """A channel may be followed by a column of its unit or its quality: `p, Unit` or `p, p quality`."""
    channels = list(columns)
    alone = sum(not _called([column], _QUALITY) and not _called([column], UNIT_LABEL) for column in columns) == 1
    several, owner = sum(bool(_called([column], _QUALITY)) for column in columns) > 1, None
    for i, column in enumerate(columns):
        role = folded(column.name)
        if owner is not None:
            role = re.sub(r"^\W+|\W*\d+$", "", role.removeprefix(folded(columns[owner].name)) or role)
            role = role if _QUALITY.fullmatch(role) or UNIT_LABEL.fullmatch(role) else folded(column.name)
        if owner is not None and _QUALITY.fullmatch(role):
            sure = alone or "quality" in role
            if sure or several or role != folded(column.name):  # one status beside many channels is the rig's
                bad = _is_bad(column, channels[owner], or_failed=sure)
                channels[owner] = replace(channels[owner], values=np.where(bad, np.nan, channels[owner].values))
        elif owner is not None and UNIT_LABEL.fullmatch(role) and column.texts is not None:
            if any(is_unit(text) for text in set(column.texts[:100].tolist()) if text):  # else it names a machine
                channels[owner] = _in_units(table, channels[owner], column)
        else:
            owner = i
    return channels


def _in_units(table: LogTable, column: Column, units: Column) -> Column:
    """A meter that changes its range gives each row its own unit."""
    if units.texts is None:
        return column
    texts = np.where(np.isfinite(column.values), np.array([*map(unit_text, units.texts.tolist())], TEXT), "")
    unit = split_header(column.header)[1] or next(filter(None, texts), column.unit)
    written = replace(column, unit=unit, texts=texts)
    return replace(in_one_unit(replace(table, columns=(replace(written, written=written),))), texts=None)


def _called(columns: Sequence[Column], pattern: re.Pattern[str]) -> Column | None:
    return next((column for column in columns if column.name and pattern.fullmatch(folded(column.name))), None)


def _is_bad(quality: Column, column: Column, *, or_failed: bool = True) -> Bools:
    """A word or letter that says so, a validity of 0, or a bad code of OPC."""
    if quality.texts is None:
        codes = quality.values
        if "valid" in folded(quality.name):
            return np.asarray(codes == 0)
        return np.asarray(((codes < 192) & (codes == 192).any()) | ((codes >= 0x8000_0000) & (codes < 0x8100_0000)))
    marks = np.strings.lower(quality.texts)
    kinds = set(marks.tolist())
    bad = {mark for mark in kinds if _BAD.fullmatch(mark) or (or_failed and mark.startswith(_FAILED))}
    letters = {mark for mark in kinds.difference(_GOOD) if len(mark) == 1 and mark.isalpha()}
    beside_zeros = {mark for mark in letters if not np.nan_to_num(column.values[marks == mark]).any()}
    # Where no row is marked as good, letters may be the rig's modes, and S its stop.
    bad = bad - (letters - beside_zeros) - {"s"} if kinds.isdisjoint(_GOOD) else bad | beside_zeros
    return np.array([mark in bad for mark in marks.tolist()], bool)
