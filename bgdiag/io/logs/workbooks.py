"""Excel workbooks. A sheet is read by the same rules as a text file."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import chain, count, islice
from typing import Any, BinaryIO

from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.common.extras import extra
from bgdiag.common.wording import listing
from bgdiag.io.logs import limits
from bgdiag.io.logs.body import EMPTY, Body
from bgdiag.io.logs.cells import BLANKS, is_value, split
from bgdiag.io.logs.frames import cell_text
from bgdiag.io.logs.headers import is_unit, split_header, unit_text
from bgdiag.io.logs.layout import find_layout, layout_of_rows
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import LogTable

_ROWS = 1 << 20  # of a sheet
_BLOCK = 10_000
_ELAPSED = 366  # a date within so many days of the calendar's start is a duration
_UNCALCULATED = "#UNCALCULATED"
_MERGED = re.compile(rb'<mergeCell ref="([A-Z\d:]+)"')
_FORMULA = re.compile(rb'<c r="(\w+)"([^>]*)><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v>(0?)</v>)?</c>')  # empty, or 0
_NEAR, _FAR = 702, re.compile(rb'<c r="[A-Z]{3}\d+"[^>]*>(<[vfi])?')  # cells beyond ZZ are mostly only formatted
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # in a number format

Row = dict[int, str]  # the cells that hold something, by their column


@dataclass
class _Sheet:
    rows: Iterator[Row]
    merged: Sequence[tuple[int, int, int]]  # a row, its first column, and the end


def read_xlsx(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    with zipfile.ZipFile(stream) as archive:
        limits.check(sum(e.file_size for e in archive.infolist()), limits.WORKBOOK_BYTES, "bytes unpacked", source)
        stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")  # XlsxWriter stores 0 for every formula
    openpyxl = extra("openpyxl", "excel", source)
    book, utils = openpyxl.load_workbook(stream, read_only=True, data_only=True), openpyxl.utils

    def shown(cell: Any) -> str:
        if isinstance(cell.value, datetime) and (days := utils.datetime.to_excel(cell.value, book.epoch)) < _ELAPSED:
            return _duration(days)
        return _shown(cell.value, cell.number_format)

    def rows(sheet: Any, lacking: dict[int, Row], end: int | None) -> Iterator[Row]:
        sheet.reset_dimensions()  # many programs write a wrong size
        for line, row in enumerate(islice(sheet.iter_rows(), _ROWS), 1):
            yield {i: shown(cell) for i, cell in enumerate(row[:end]) if cell.value is not None} | lacking.get(line, {})

    def read(sheet: Any) -> _Sheet:
        """Read row by row, openpyxl shows neither merged cells nor which empty ones hold a formula."""
        with sheet._get_source() as part:
            xml = part.read()
        lacking: dict[int, Row] = {}
        for place, attributes, zero in _FORMULA.findall(xml) if b"<f" in xml else ():
            if b't="str"' not in attributes and (stale or not zero):
                line, column = utils.cell.coordinate_to_tuple(place.decode())
                lacking.setdefault(line, {})[column - 1] = _UNCALCULATED
        spans = (utils.cell.range_boundaries(span.decode()) for span in _MERGED.findall(xml))
        end = _NEAR if (far := _FAR.findall(xml)) and not any(far) else None
        return _Sheet(rows(sheet, lacking, end), [(top - 1, left - 1, right) for left, top, right, _ in spans])

    visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    return _tables({name: read(book[name]) for name in _chosen(visible, source, options)}, source, options)


def read_xls(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    xlrd = extra("xlrd", "excel", source)
    book = xlrd.open_workbook(file_contents=stream.read(), formatting_info=True, logfile=io.StringIO())

    def shown(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_date = cell.value >= _ELAPSED
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode)) if is_date else _duration(cell.value)
        style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else _shown(cell.value, style)

    def read(sheet: Any) -> _Sheet:
        rows = ({i: shown(cell) for i, cell in enumerate(row) if cell.value != ""} for row in sheet.get_rows())
        return _Sheet(rows, [(top, left, right) for top, _, left, right in sheet.merged_cells])

    visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
    return _tables({name: read(book[name]) for name in _chosen(visible, source, options)}, source, options)


def _shown(value: Any, style: str | None) -> str:
    """A cell that shows 13 % holds 0.13."""
    if style and "%" in style and isinstance(value, int | float) and "%" in _LITERAL.sub("", style):
        return f"{cell_text(100.0 * value)} %"
    return cell_text(value)


def _duration(days: float) -> str:
    minutes, rest = divmod(timedelta(milliseconds=round(days * 86_400_000)), timedelta(minutes=1))
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest.total_seconds():06.3f}"


def _chosen(visible: dict[str, bool], source: str, options: ReadOptions) -> list[str]:
    if options.sheet is None:
        return [name for name in visible if visible[name]]
    if not (names := [name for name in visible if name.casefold() == options.sheet.casefold()]):
        hint = did_you_mean(options.sheet, visible) or f" Choose from {listing(list(visible))}."
        raise BgdiagError(Mistake(f"there is no sheet '{options.sheet}'.{hint}", source))
    return names


def _tables(sheets: dict[str, _Sheet], source: str, options: ReadOptions) -> list[LogTable]:
    tables = [replace(table, group=name) for name, sheet in sheets.items() if (table := _table(sheet, source, options))]
    if not tables:
        raise BgdiagError(Mistake(EMPTY, source))
    return tables


def _table(sheet: _Sheet, source: str, options: ReadOptions) -> LogTable | None:
    first_rows = list(islice(sheet.rows, limits.LINES_ABOVE_TABLE + 1))
    used = sorted(set().union(*first_rows))
    for line, left, right in sheet.merged:
        if left in used[1:]:  # else it is a title
            _spread_unit(first_rows[line : line + 2], [i for i in used if left <= i < right])
    rows: Iterable[list[str]] = ([row.get(i, "") for i in used] for row in chain(first_rows, sheet.rows))
    text = len(used) == 1 and find_layout([row.get(used[0], "") for row in first_rows], options.separator)
    if text and len(text.headers) > 1 and text.separator != BLANKS:  # a text file, opened with another separator
        rows = ([cell.strip() for cell in split(row[0], text.separator)] for row in rows)
    top = list(islice(rows, len(first_rows)))
    layout = layout_of_rows(lambda i: ["0" if cell == _UNCALCULATED else cell for cell in top[i]], len(top))
    if layout is None or not any(map(any, top[layout.start :])):
        return None
    body, rest, doubts = Body(replace(layout, separator="\t"), source, options), chain(top[layout.start :], rows), {}
    for first in count(layout.start + 1, _BLOCK):
        if not (block := [row[: len(layout.headers)] for row in islice(rest, _BLOCK)]):
            break
        for line, row in enumerate(block, first):
            for i in (i for i, cell in enumerate(row) if cell == _UNCALCULATED and i not in doubts):
                message = f"'{layout.headers[i]}' has a formula with no stored value. Open the workbook and save it."
                doubts[i] = Mistake(message, source, line)
        body.add_lines(["\t".join('"' + cell.replace('"', '""') + '"' for cell in row) for row in block], first)
    table = body.table()
    return replace(table, columns=tuple(replace(c, doubt=doubts.get(i, c.doubt)) for i, c in enumerate(table.columns)))


def _spread_unit(rows: list[Row], columns: list[int]) -> None:
    """Give each column the unit of a merged cell above it: `mbar`, or `Pressure [mbar]` above the channels' names."""
    text = rows[0].get(columns[0], "") if rows and columns else ""
    unit = split_header(text)[1]
    for i in columns:
        if is_unit(unit_text(text)):
            rows[0][i] = text
        elif is_unit(unit) and (name := rows[-1].get(i)) and not is_value(name) and not split_header(name)[1]:
            rows[-1][i] = f"{name} [{unit}]"
