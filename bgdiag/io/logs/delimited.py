"""Logs in text files."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import BinaryIO

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.logs import limits
from bgdiag.io.logs.body import EMPTY, Body, NoTable
from bgdiag.io.logs.cells import split, without_breaks_in_cells
from bgdiag.io.logs.instruments import read_lvm, recognise
from bgdiag.io.logs.layout import Layout, find_layout
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import LogTable, damage
from bgdiag.io.text import encoding_of, whole_lines

_BLOCK = 1 << 21  # characters that are read at a time
_HEAD = 1 << 18  # bytes that show the encoding
_QUOTED_LINE = re.compile(r'"((?:[^"]|"")*+)"[;,]*')
_JUNK = re.compile("[\0\x1a\ufeff]")  # left by a power cut, by DOS, and by joining files


def read_delimited(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    head = stream.read(_HEAD)
    encoding = options.encoding or encoding_of(whole_lines(head))
    if is_binary(head[:4096].decode(encoding, "replace")):
        remedy = "Export it as CSV, or name its encoding with --encoding."
        raise BgdiagError(Mistake(f"is not text, nor in a format that bgdiag reads. {remedy}", source))
    stream.seek(0)
    with io.TextIOWrapper(stream, encoding, "replace", newline="") as text:
        return _tables(_blocks(text, source), source, options)


def _tables(blocks: Iterator[list[str]], source: str, options: ReadOptions) -> list[LogTable]:
    lines: list[str] = []
    for block in blocks:
        lines += block
        if len(lines) > limits.LINES_ABOVE_TABLE or sum(map(len, lines)) > 4 * _BLOCK:
            break
    if _is_one_column(lines):
        lines, blocks = _unwrapped(lines), map(_unwrapped, blocks)
    top = lines[: limits.LINES_ABOVE_TABLE + 1]
    if top and top[0].startswith("LabVIEW Measurement"):
        with damage("LVM", source):
            return read_lvm(list(chain(lines, *blocks)), source, options)
    layout, finish = recognise(top, source) or (find_layout(top, options.separator), None)
    if layout is None:
        raise NoTable(Mistake(_no_table(lines), source))
    body = Body(layout, source, options)
    number, block, notes = layout.start + 1, lines[layout.start :], []
    for following in blocks:
        body.add_lines(block, number)
        number, block = number + len(block), following
    if _is_cut_short(block, layout):
        block.pop()
        notes.append(f"The last line ({number + len(block)}) is cut short, and is skipped.")
    body.add_lines(block[:-1] if block[-1:] == [""] else block, number)
    table = body.table()
    table = replace(table, notes=(*table.notes, *notes))
    return finish(table) if finish else [table]


def _blocks(text: io.TextIOWrapper, source: str) -> Iterator[list[str]]:
    """The text in blocks of whole lines. The very last line is empty if the text ends with a line end."""
    ended = False
    while block := text.read(_BLOCK):
        lines = split_lines(block + text.readline(limits.LINE_LENGTH + 1))
        limits.check(max(map(len, lines)), limits.LINE_LENGTH, "characters in a line", source)
        lines = lines[:-1] if (ended := not lines[-1]) else lines
        yield without_breaks_in_cells(lines) if '"' in block else lines
    yield from [[""]] * ended


def split_lines(text: str) -> list[str]:
    return _JUNK.sub("", text).replace("\r\n", "\n").replace("\r", "\n").split("\n")


def is_binary(head: str) -> bool:
    has_zeros = "\0\0" in head.rstrip("\0")[:200]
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
    widths = [len(split(line, layout.separator)) for line in block[-2:] if line]
    return len(widths) == 2 and widths[1] < widths[0]


def _no_table(lines: list[str]) -> str:
    if sum(bool(re.search(r"[=:] ?-?\d", line)) for line in lines[:20]) > 2:
        return "is not a table. Export it with a row of names, and under it a row of numbers for each time."
    if len(lines) <= limits.LINES_ABOVE_TABLE:
        return EMPTY
    return f"has no rows of numbers in its first {limits.LINES_ABOVE_TABLE:,} lines. Remove what is above the table."
