"""Where the table is among the first lines of a file: its separator, header, units and first row."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate

from bgdiag.io.logs.cells import (
    BLANKS,
    TERMINAL,
    comment,
    is_date,
    is_marker,
    is_value,
    may_hold_numbers,
    number,
    split,
    unstamped,
    width,
)
from bgdiag.io.logs.headers import PART, UNIT_LABEL, is_unit, seconds_in, time_rank, unit_text

_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_SAMPLE = 6  # rows that show what data looks like
_NAME_LABEL = re.compile(r"(?:ch|channel|tag|trace|signal|data)?\.? ?(?:name|no|id)?[.:]?(?:/tag)?", re.IGNORECASE)
_STATISTIC = re.compile(r"(?:min|max|ave?g?|mean|inst)\.?", re.IGNORECASE)

Rows = Callable[[int], list[str]]


@dataclass(frozen=True)
class Layout:
    headers: tuple[str, ...]
    units: tuple[str, ...]
    start: int  # the number of lines above the data
    separator: str = ","
    notes: tuple[str, ...] = ()


def find_layout(lines: Sequence[str], separator: str | None = None) -> Layout | None:
    """The layout of a text, from its first lines. None if they hold no rows of numbers."""
    if 2 * sum(bool(unstamped(line)[0]) for line in lines[-_SAMPLE:]) >= len(lines[-_SAMPLE:]) > 0:
        stamps, bare = zip(*map(unstamped, lines), strict=True)
        if layout := _layout(bare, separator):  # a terminal stamps the header too, and a logger does not
            stamped = any(stamps[i] and layout.headers[-1] in bare[i] for i in range(layout.start))
            first = "".join(lines[layout.start : layout.start + 1])
            if stamped or re.match(r"[^\t]*> ", first) or (first[:1] == "[" and layout.headers[0] == "column 1"):
                named = not stamped and len(layout.headers) > len(split(unstamped(first)[1], layout.separator))
                return replace(layout, headers=(TERMINAL, *layout.headers[named:]), units=("", *layout.units[named:]))
    return _layout(lines, separator)


def _layout(lines: Sequence[str], separator: str | None) -> Layout | None:
    if lines and (stated := re.fullmatch(r'"?sep=([^"\r\n])"?\W*', lines[0], re.IGNORECASE)):
        separator, lines = separator or stated[1], ["", *lines[1:]]
    sample: list[str] = []
    for line in reversed(lines):
        if len(sample) < _SAMPLE and may_hold_numbers(line) and comment(line, ",") is None:
            sample.append(line)
        elif len(sample) == _SAMPLE:
            break
    seen = "".join(sample).replace("\t\t", "\t ")  # columns may be lined up with tabs
    candidates = [separator] if separator else [s for s in _SEPARATORS if s in seen] or [","]
    layouts = [layout for candidate in candidates if (layout := _with_separator(lines, candidate))]
    if len(layouts) < 2:
        return layouts[0] if layouts else None
    return max(layouts, key=lambda layout: _fit(layout, sample))


def layout_of_rows(row: Rows, count: int, comments: Rows = lambda _: []) -> Layout | None:
    """The layout of `count` rows of cells. `comments` gives the cells of a row that is commented out."""
    columns, wide = _columns_of_values(row, count)
    if not columns:
        return None
    data = (i for i in range(count) if _is_data(row(i), columns))
    first = next(data, count)
    above, header = first, _header(row, range(first), columns, wide)
    for _ in range(40):  # settings above the header can look like data
        if header is not None and (_names_time(row(header)) or _starts_data(row, above, count, columns)):
            break
        if (above := next(data, count)) == count:
            break
        if (better := _header(row, range(above), columns, wide)) is not None:
            header = better
    if header is not None:
        return _around_header(row, comments, header, row(header), count, columns)
    if (header := _header(comments, range(first), columns, wide)) is not None and width(comments(header)) >= wide:
        return _around_header(row, comments, header, comments(header), count, columns)
    if first < count and _heads_bits(row, first, count):
        return Layout(tuple(map(_whole, row(first))), ("",) * len(row(first)), first + 1)
    names = tuple(f"column {i + 1}" for i in range(wide))
    return Layout(names, ("",) * wide, first, notes=("There is no header: the names are 'column 1' and so on.",))


def _with_separator(lines: Sequence[str], separator: str) -> Layout | None:
    @cache
    def row(i: int) -> list[str]:
        return [] if comment(lines[i], separator) is not None else [c.strip() for c in split(lines[i], separator)]

    def comments(i: int) -> list[str]:
        return [cell.strip() for cell in split(comment(lines[i], separator) or "", separator)]

    layout = layout_of_rows(row, len(lines), comments)
    if layout is None:
        return None
    first = next((row(i) for i in range(layout.start, len(lines)) if row(i)), [])
    if separator == BLANKS and len(first) == len(layout.headers) + 1 > 2 and is_date(first[0]) and is_date(first[1]):
        layout = replace(layout, headers=("date", *layout.headers), units=("", *layout.units))
    elif len(first) == len(layout.headers) + 1 and first[-1] and lines[layout.start].startswith('"1"'):
        layout = replace(layout, headers=("", *layout.headers), units=("", *layout.units))  # R's names of rows
    return replace(layout, separator=separator)


def _fit(layout: Layout, sample: Sequence[str]) -> float:
    """The right separator leaves values in the cells, and as many cells as the header has."""
    rows = [split(line, layout.separator) for line in sample]
    cells = [cell.strip() for row in rows for cell in row]
    whole = [cell for cell in cells if not re.search(r'[;|\t"]|,[^\d ]|,\d.*,\d', cell) or number(cell)]
    share = sum(len(cell) for cell in whole if is_value(cell) or is_marker(cell)) / (sum(map(len, cells)) or 1)
    named = not layout.headers[0].startswith("column ")
    data = [row for row in rows if any(is_value(cell.strip()) for cell in row)]
    agrees = any(width(row) <= len(layout.headers) and width(layout.headers) <= len(row) for row in data)
    nameless = any(
        is_value(cell) and not name for row in data for name, cell in zip(layout.headers[1:], row[1:], strict=False)
    )
    tabs = layout.separator == "\t"  # they are blanks too
    return round(share + 0.5 * (named and agrees) - 0.1 * nameless + 0.05 * tabs, 2)


def _columns_of_values(row: Rows, count: int) -> tuple[list[int], int]:
    """The columns in which the last rows hold values, and how wide those rows are."""
    found: list[tuple[list[int], int]] = []
    for i in reversed(range(count)):
        if values := [column for column, cell in enumerate(row(i)) if cell and is_value(cell)]:
            found.append((values, width(row(i))))
            if len(found) == _SAMPLE:
                break
    most = max((len(values) for values, _ in found), default=0)
    found = [(values, wide) for values, wide in found if 2 * len(values) > most]
    votes = Counter(column for values, _ in found for column in values)
    top = max(votes.values(), default=0)
    columns = sorted(column for column, times in votes.items() if 2 * times >= top)
    return columns, min((wide for _, wide in found), default=0)


def _is_data(cells: list[str], columns: list[int]) -> bool:
    held = [cells[i] for i in columns if i < len(cells) and cells[i]]
    words = [cell for cell in held if not is_value(cell) and not is_marker(cell)]
    labelled = columns[0] == 0 and cells[:1] == words[:1]  # `Range,10,10`
    return 2 * len(words) < len(held) and any(map(is_value, held)) and not labelled and not _names_time(words)


def _starts_data(row: Rows, first: int, count: int, columns: list[int]) -> bool:
    """No header follows."""
    return not any(_names_time(row(i)) and not _is_data(row(i), columns) for i in range(first, min(first + 40, count)))


def _names_time(cells: Sequence[str]) -> bool:
    names = (re.split(r"[\[(,]", cell)[0] for cell in cells[:50] if not cell[:1].isdigit())
    return any(time_rank(name) >= 3 for name in names) and not any(map(is_date, cells[:50]))


def _header(row: Rows, above: range, columns: list[int], wide: int) -> int | None:
    """Find the header among the rows that name most columns: it names the time, or is the lowest without units."""
    scores = {}
    for i in above:
        cells = row(i)
        if 2 * width(cells) <= wide or _says_nothing(cells):
            continue
        timed = _names_time(cells)
        names = [cells[c] for c in columns if c < len(cells) and cells[c]]
        names = [name for name in names if not is_value(name) or (timed and name.isdigit())]
        if 2 * len(names) > len(columns) or (names and len(columns) == 2 and not cells[0]):
            scores[i] = (timed and len(names) + 1 >= len(columns) > 2, len(names), timed)
    top = max(scores.values(), default=None)
    best = [i for i in scores if scores[i] == top][-8:]
    if len(best) < 2 or scores[best[0]][2]:
        return best[-1] if best else None
    return next((i for i in reversed(best) if _unit_share(row(i)) < 0.5), best[0])


def _around_header(row: Rows, comments: Rows, header: int, names: list[str], count: int, columns: list[int]) -> Layout:
    """The rows above and below the header may hold the units, and the rest of the names."""
    start = header + 1
    while start < count and not _is_data(row(start), columns) and not any(map(is_value, row(start)[: columns[0] + 1])):
        start += 1
    rows = {i: (row(i) + [""] * len(names))[: len(names)] for i in range(max(header - 20, 0), min(start, header + 20))}
    below = [i for i in rows if i > header and not _says_nothing(row(i))]
    if clock := next((i for i in below if width(row(i)) == 1 and _names_time(row(i)) and not _names_time(names)), 0):
        names = [row(clock)[0], *names[1:]]  # above it, the first column held the labels of the rows
        below.remove(clock)
    clocks = [c for c, name in enumerate(names) if _names_time([name]) or name in ("sec", "ms")]
    channels = [c for c in columns if c < len(names) and c not in clocks and (c or clocks)]
    remarks = [comments(i) for i in rows if i > header]
    remarks += [row(i) for i in reversed(rows) if i == header - 1 or any(map(UNIT_LABEL.fullmatch, row(i)[:3]))]
    units = next((cells for cells in remarks if _is_all_units(cells, channels, clocks)), [])
    best = max(below, key=lambda i: _unit_share(row(i)), default=None)
    if best is not None and _unit_share(row(best)) >= 0.5:
        units = row(below.pop(below.index(best)))
    elif best is not None and _unit_share(row(best)) and not units:
        units = [cell if len(cell) > 1 and _unit_share([cell]) else "" for cell in row(best)]
    elif not units and header and _holds_units_for(upper := rows[header - 1], names, channels, clocks):
        units = ["" if c in clocks else name for c, name in enumerate(names)]
        names = [name if c in clocks else upper[c] for c, name in enumerate(names)]
    names, owners = _stacked([names if i == header else rows[i] for i in rows if row(i) != units], names, channels)
    texts = padded_units(units, len(names))
    notes = [f"Line {i + 1}, under the header, has words that are no units. They are skipped." for i in below[:1]]
    texts = tuple(text or texts[owners.get(c, c)] for c, text in enumerate(texts))
    return Layout(tuple(names), texts, start, notes=() if owners else tuple(notes))


def _stacked(rows: list[list[str]], names: list[str], channels: list[int]) -> tuple[list[str], dict[int, int]]:
    """Names that repeat, as `Min, Max, Min, Max` do, are completed from the rows that tell them apart.

    A cell of such a row reaches over the empty ones after it. Also gives the column at which each one's reach begins.
    """

    def is_labelled(cells: list[str]) -> bool:
        return any(cell and _NAME_LABEL.fullmatch(cell) for cell in cells[: channels[0]])

    def variety(cells: list[str]) -> int:
        return len(set(cells[max(channels[0] - 1, 1) : channels[-1] + 1]) - {""})

    stems = {"" if _STATISTIC.fullmatch(names[c]) else names[c].partition("[")[0] for c in channels} - {""}
    if not channels or (len(stems) >= len(set(channels) - {0}) and sum(map(is_labelled, rows)) < 2):
        return names, {}
    chosen = [r for r in rows if r == names or is_labelled(r) or (variety(r) > 1 and not any(map(is_value, r)))]
    key = max((cells for cells in chosen if not _STATISTIC.fullmatch(cells[channels[0]])), key=variety, default=names)
    reach, stacked = list(accumulate((c if cell else 0 for c, cell in enumerate(key)), max)), list(names)
    owners = {c: reach[c] if reach[c] >= max(channels[0] - 1, 1) else c for c in channels if len(chosen) > 1}
    for c, owner in owners.items():
        stacked[c] = PART.join(dict.fromkeys(filter(None, (cells[c] or cells[owner] for cells in chosen))))
    return stacked, {c: owner if owner in owners else c for c, owner in owners.items()}


def padded_units(cells: Sequence[str], count: int) -> tuple[str, ...]:
    return (*map(unit_text, cells[:count]), *[""] * (count - len(cells)))


def _holds_units_for(upper: list[str], lower: list[str], channels: list[int], clocks: list[int]) -> bool:
    """Whether the row that names the time has units where the row above it has the channels' names."""
    cells = [lower[c] for c in channels if lower[c]]
    if not all(upper[c] and not is_value(upper[c]) for c in channels):
        return False
    lettered = all(len(cell) == 1 for cell in cells) and any(upper[c] and not _names_time([upper[c]]) for c in clocks)
    return (not lettered or len(set(cells)) < len(cells)) and _unit_share(cells) >= 0.5


def _is_all_units(cells: list[str], channels: list[int], clocks: list[int]) -> bool:
    """A stricter test, for rows that are more often remarks."""
    texts = [unit_text(cell) for cell in cells]
    known = [not is_value(text) and is_unit(text) for text in filter(None, texts[:40])]
    if 2 * sum(map(bool, texts)) < len(channels) or any(
        not seconds_in(texts[c] or "s") for c in clocks if c < len(texts)
    ):
        return False
    return len(cells) > 1 and (any if any(map(UNIT_LABEL.fullmatch, cells)) else all)(known or [False])


def _says_nothing(cells: list[str]) -> bool:
    """A ruled line, or a row of units in which no column has one."""
    return not any(unit_text(cell).strip("-–—=_: ") for cell in cells)


def _unit_share(cells: list[str]) -> float:
    """The others may be a logger's own. `Min` is no minute."""
    if any(cell[:1] + cell[-1:] in ("[]", "()") for cell in cells) or any(map(UNIT_LABEL.fullmatch, cells[:1])):
        return 1.0
    texts = [text for cell in cells if (text := unit_text(cell))][:40]
    known = [not is_value(text) and text not in ("Min", "MIN") and is_unit(text) for text in texts]
    return sum(known) / (len(known) or 1)


def _heads_bits(row: Rows, first: int, count: int) -> bool:
    """A circuit's wires may have numbers for names."""
    names = [_whole(cell) for cell in row(first) if cell]
    below = [_whole(cell) for i in range(first + 1, min(first + 1 + _SAMPLE, count)) for cell in row(i)]
    if not all(map(is_value, names)):
        return not all(is_value(name) or is_marker(name) for name in names)
    bits = 4 * sum(cell in ("0", "1") or not is_value(cell) for cell in below) >= 3 * len(below)
    return bits and all(map(str.isdigit, names)) and (len(set(names)) == len(names) or not {"0", "1"}.issuperset(names))


def _whole(cell: str) -> str:
    """`22` for a spreadsheet's `22.0`."""
    found = None if (cell.isascii() and cell.isdigit()) or not cell[:1].isdigit() else number(cell)
    return f"{found.value:.0f}" if found and not found.unit and found.value.is_integer() else cell
