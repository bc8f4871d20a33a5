"""Logs in text files."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import BinaryIO

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.logs import limits
from bgdiag.io.logs.body import EMPTY, Body, NoTable
from bgdiag.io.logs.instruments import recognise
from bgdiag.io.logs.labview import read_lvm
from bgdiag.io.logs.layout import Layout, find_layout
from bgdiag.io.logs.rows import split, without_breaks_in_cells
from bgdiag.io.logs.sections import Sections
from bgdiag.io.logs.table import Options, Table

_BLOCK = 1 << 21  # characters that are read at a time
_QUOTED_LINE = re.compile(r'"((?:[^"]|"")*+)"[;,]*')
WESTERN = "bgdiag-western"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are most often Windows' Western encoding."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(WESTERN, _as_western)


def read_delimited(stream: BinaryIO, head: bytes, source: str, options: Options) -> list[Table]:
    """`head` is a look at the first bytes, which the stream still holds."""
    encoding = options.encoding or encoding_of(head)
    with io.TextIOWrapper(stream, encoding, WESTERN if encoding == "utf-8" else "replace") as text:
        return _tables(_Lines(text, source), source, options)


def _tables(text: "_Lines", source: str, options: Options) -> list[Table]:
    blocks = iter(text)
    lines: list[str] = []
    for block in blocks:
        lines += block
        if len(lines) > limits.LINES_ABOVE_TABLE or sum(map(len, lines)) > 4 * _BLOCK:
            break
    if _is_one_column(lines):
        lines, blocks = _unwrapped(lines), map(_unwrapped, blocks)
    top = lines[: limits.LINES_ABOVE_TABLE + 1]
    if top and top[0].startswith("LabVIEW Measurement"):
        return read_lvm(list(chain(lines, *blocks)), source, options)
    layout, finish = recognise(top, source) or (find_layout(top, options.separator), None)
    if layout is None:
        raise NoTable(Mistake(_no_table(lines), source))
    body = Body(layout, source, options, Sections(layout.headers, source))
    number, block, notes = layout.start + 1, lines[layout.start :], []
    for following in blocks:
        body.add_lines(block, number)
        number, block = number + len(block), following
    if text.unfinished and _is_cut_short(block, layout):
        block.pop()
        notes.append(f"The last line ({number + len(block)}) is cut short, and is skipped.")
    body.add_lines(block, number)
    table = body.table()
    table = replace(table, notes=(*table.notes, *notes))
    return finish(table) if finish else [table]


class _Lines:
    """Blocks of whole lines."""

    def __init__(self, text: io.TextIOWrapper, source: str) -> None:
        self._text, self._source = text, source
        self.unfinished = False  # the last line has no line end

    def __iter__(self) -> Iterator[list[str]]:
        first = True
        while block := self._text.read(_BLOCK):
            block += self._text.readline(limits.LINE_LENGTH + 1)
            if first and _is_binary(block[:4096]):
                raise BgdiagError(
                    Mistake("is not text, nor in a format that bgdiag reads. Export it as CSV.", self._source)
                )
            first = False
            for junk in "\0\x1a\ufeff":  # left by a power cut, by DOS, and by joining files
                block = block.replace(junk, "")
            lines = block.split("\n")
            limits.check(max(map(len, lines)), limits.LINE_LENGTH, "characters in a line", self._source)
            self.unfinished = bool(lines[-1])
            lines = lines if self.unfinished else lines[:-1]
            yield without_breaks_in_cells(lines) if '"' in block else lines


def encoding_of(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[:40:2].count(0), head[1:40:2].count(0)
    if max(even, odd) > 3 * min(even, odd) + 3:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _is_binary(head: str) -> bool:
    has_zeros = "\0" in head.rstrip("\0") and head[:200].count("\0") > 1
    return has_zeros or len(re.findall(r"[\x01-\x08\x0e-\x19]", head)) > 10 + len(head) / 25


def _is_one_column(lines: list[str]) -> bool:
    """A spreadsheet that expects another separator puts each line in one cell, and saves it so."""
    rows = [line for line in lines[:50] if line.strip(";,\t ")]
    quoted = all(_QUOTED_LINE.fullmatch(line) for line in rows) and any(
        re.search("[,;\t]", row[1:-1]) for row in rows[:2]
    )
    return bool(rows) and (quoted or all(re.fullmatch(r"[^;,]*,[^;]*;+", line) for line in rows))


def _unwrapped(lines: list[str]) -> list[str]:
    return [
        found[1].replace('""', '"') if (found := _QUOTED_LINE.fullmatch(line)) else line.rstrip(";") for line in lines
    ]


def _is_cut_short(block: list[str], layout: Layout) -> bool:
    """A logger that is still writing, or that lost power, leaves half a row, whose last number may be wrong."""
    return len(block) > 1 and len(split(block[-1], layout.separator)) < len(split(block[-2], layout.separator))


def _no_table(lines: list[str]) -> str:
    if sum(bool(re.search(r"[=:] ?-?\d", line)) for line in lines[:20]) > 2:
        return "is not a table. Export it with a row of names, and under it a row of numbers for each time."
    if len(lines) <= limits.LINES_ABOVE_TABLE:
        return EMPTY
    return f"has no rows of numbers in its first {limits.LINES_ABOVE_TABLE:,} lines. Remove what is above the table."
