"""Tables that hold several series: a time column for each group of channels, or a row for each tag and time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgdiag.arrays import Bools, Ints
from bgdiag.files.logs import limits
from bgdiag.files.logs.headers import folded, time_rank, unit_text
from bgdiag.files.logs.table import Column, Table

_TAG = re.compile(
    r"(?:tag|var|variable|channel|signal|sensor|item|point|metric|parameter|field|key|) ?(?:name|id|path)?"
)
_VALUE = re.compile(r"(?:tag|var|v|measured|real|double|numeric|) ?(?:value|val|reading|wert|messwert|valeur|valor)")
_QUALITY = re.compile(r"(?:data ?|opc ?)?(?:quality|validity|valid|status)(?: ?code)?")
_BAD = ("bad", "invalid", "uncertain", "error", "fault", "fail")


def is_anonymous(name: str) -> bool:
    """`value` names nothing: the file or a tag does."""
    return bool(_VALUE.fullmatch(folded(name))) or name == "column 2"


def by_time_column(table: Table) -> list[Table]:
    """`time, a, b, time, c` is two tables."""
    kinds = [re.sub(r"[\W\d_]", "", folded(column.name)) for column in table.columns]
    starts = [i for i, kind in enumerate(kinds) if kind == kinds[0]]
    ends = [*starts[1:], len(kinds)]
    if len(starts) < 2 or any(end - start < 2 for start, end in zip(starts, ends, strict=True)):
        return [table]
    if time_rank(table.columns[0].name) < 4 and any(table.columns[i].name != "t" for i in starts):
        return [table]
    return [replace(table, columns=table.columns[a:b], timed=True) for a, b in zip(starts, ends, strict=True)]


def by_tag(table: Table, columns: Sequence[Column], repeats: bool) -> list[tuple[Ints, Column]] | None:
    """The rows and the values of each tag, or None if this is no archive. `columns` are all but the time."""
    numbers = [column for column in columns if np.isfinite(column.values).any()]
    words = [column for column in columns if column.texts is not None and column not in numbers]
    value, tag = _called(numbers, _VALUE), _called(words, _TAG) or _called(numbers, _TAG)
    if repeats and (value or len(numbers) == 1) and (tag or len(words) == 1):
        value, tag = value or numbers[0], tag or words[0]
    if value is None or tag is None or tag is value:
        return None
    tags = [f"{number:.15g}" for number in tag.values] if tag.texts is None else tag.texts.tolist()
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(tags):
        rows.setdefault(name, []).append(row)
    rows.pop("", None)
    limits.check(len(rows), limits.COLUMNS, "tags", table.source)
    values = np.where(_is_bad(_called(columns, _QUALITY), len(table)), np.nan, value.values)
    units = _called(words, re.compile(r"(?:eng(?:ineering)? ?)?units?|uom|einheit"))
    series = []
    for name, taken in rows.items():
        spellings = (
            sorted({unit_text(units.texts[row]) for row in taken} - {""}) if units and units.texts is not None else []
        )
        mixed = table.error(f"'{name}' is in {' and in '.join(spellings)}. Export it in one unit.").mistakes[0]
        unit = spellings[0] if spellings else value.full_unit
        series.append(
            (np.array(taken), Column(name, values[taken], unit, doubt=mixed if spellings[1:] else value.doubt))
        )
    return series


def without_bad(columns: Sequence[Column], rows: int) -> list[Column]:
    """A file of one channel may have a column of quality too."""
    quality = _called(columns, _QUALITY)
    values = [column for column in columns if column is not quality]
    if quality is None or len(values) != 1:
        return list(columns)
    return [replace(values[0], values=np.where(_is_bad(quality, rows), np.nan, values[0].values)), quality]


def _called(columns: Sequence[Column], pattern: re.Pattern[str]) -> Column | None:
    return next((column for column in columns if column.name and pattern.fullmatch(folded(column.name))), None)


def _is_bad(quality: Column | None, rows: int) -> Bools:
    """A word, a validity of 0, or an OPC quality under that of `uncertain` where `good` (192) is in use."""
    if quality is None:
        return np.zeros(rows, bool)
    if quality.texts is not None:
        return np.array([text.casefold().startswith(_BAD) for text in quality.texts.tolist()])
    if "valid" in folded(quality.name):
        return np.asarray(quality.values == 0)
    return np.asarray((quality.values < 64) & (quality.values == 192).any())
