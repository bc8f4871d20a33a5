"""Excel workbooks. A sheet is read by the same rules as a text file."""

import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, count, islice
from typing import Any, BinaryIO

from bgdiag.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.io.extras import extra
from bgdiag.io.logs import limits
from bgdiag.io.logs.body import EMPTY, Body
from bgdiag.io.logs.frames import cell_text
from bgdiag.io.logs.layout import find_layout, layout_of_rows
from bgdiag.io.logs.rows import BLANKS, split, width
from bgdiag.io.logs.sections import Sections
from bgdiag.io.logs.table import Options, Table
from bgdiag.wording import listing

_ROWS = 1 << 20  # of a sheet
_BLOCK = 10_000


def read_xlsx(stream: BinaryIO, source: str, options: Options) -> list[Table]:
    with zipfile.ZipFile(stream) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise BgdiagError(Mistake("is no Excel workbook. Unpack it, or save it as .xlsx or CSV.", source))
        limits.check(
            sum(entry.file_size for entry in archive.infolist()), limits.WORKBOOK_BYTES, "bytes unpacked", source
        )
    book = extra("openpyxl", "excel", source).load_workbook(stream, read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # many programs write a wrong size
        for row in islice(sheet.iter_rows(), _ROWS):
            yield [_shown(cell.value, cell.number_format) for cell in row]

    return _tables(
        {s.title: rows(s) for s in book.worksheets if s.sheet_state == "visible" or options.sheet}, source, options
    )


def read_xls(stream: BinaryIO, source: str, options: Options) -> list[Table]:
    xlrd = extra("xlrd", "excel", source)
    book = xlrd.open_workbook(file_contents=stream.read(), formatting_info=True, logfile=_Silence())

    def shown(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return cell_text(moment.time() if cell.value < 1 else moment)
        style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else _shown(cell.value, style)

    def rows(sheet: Any) -> Iterator[list[str]]:
        return ([shown(cell) for cell in row] for row in sheet.get_rows())

    return _tables({sheet.name: rows(sheet) for sheet in book.sheets()}, source, options)


class _Silence:
    def write(self, text: str) -> None:
        """xlrd would print its remarks on standard output."""


def _shown(value: Any, style: str | None) -> str:
    """A cell that shows 13 % holds 0.13."""
    if isinstance(value, int | float) and style and style.endswith("0%"):
        return f"{cell_text(100.0 * value)} %"
    return cell_text(value)


def _tables(sheets: dict[str, Iterator[list[str]]], source: str, options: Options) -> list[Table]:
    if options.sheet is not None:
        name = next((name for name in sheets if name.casefold() == options.sheet.casefold()), None)
        if name is None:
            hint = did_you_mean(options.sheet, sheets) or f" Choose from {listing(list(sheets))}."
            raise BgdiagError(Mistake(f"there is no sheet '{options.sheet}'.{hint}", source))
        sheets = {name: sheets[name]}
    tables = {name: table for name, rows in sheets.items() if (table := _table(rows, source, options))}
    if not tables:
        raise BgdiagError(Mistake(EMPTY, source))
    return [replace(table, group=name) for name, table in tables.items()]


def _table(rows: Iterable[list[str]], source: str, options: Options) -> Table | None:
    top = list(islice(rows, limits.LINES_ABOVE_TABLE + 1))
    text = max(map(width, top), default=0) == 1 and find_layout(["".join(row) for row in top], options.separator)
    if text and len(text.headers) > 1 and text.separator != BLANKS:  # a text file, opened with another separator
        rows = ([cell.strip() for cell in split("".join(row), text.separator)] for row in chain(top, rows))
        top = list(islice(rows, len(top)))
    layout = layout_of_rows(top.__getitem__, len(top))
    if layout is None or not any(map(any, top[layout.start :])):
        return None
    body = Body(layout, source, options, Sections(layout.headers, source))
    rest = chain(top[layout.start :], rows)
    for first in count(layout.start + 1, _BLOCK):
        if not (block := list(islice(rest, _BLOCK))):
            break
        body.add_rows([row[: len(layout.headers)] for row in block], range(first, first + len(block)))
    return body.table()
