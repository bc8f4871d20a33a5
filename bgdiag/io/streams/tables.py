"""Lines as they come, read under the last header. What cannot be read is skipped, once the first rows have been."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from statistics import mode

import numpy as np

from bgdiag.common.arrays import Floats, Ints
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.wording import quoted
from bgdiag.io.logs import limits
from bgdiag.io.logs.body import Body
from bgdiag.io.logs.cells import BLANKS, comment, is_value, split
from bgdiag.io.logs.headers import split_header, time_rank
from bgdiag.io.logs.instruments import recognise
from bgdiag.io.logs.layout import Layout, find_layout
from bgdiag.io.streams.samples import Sampler

_CONTEXT = 16  # rows that are read again with each new one, since they show how dates and numbers are spelled
_PATIENCE = 24  # rows after which a first header that does not suit the model is an error
_HEAD = 12  # lines of words that are kept, in case they are a new header

Line = tuple[int, str]  # its number, and its text


@dataclass(frozen=True)
class Skipped:
    note: str


Read = Floats | Skipped | str  # rows, a line that is lost, or a note that holds from now on


@dataclass
class Bookmark:
    layout: Layout | None = None
    count: int = 0  # of lines so far in this file
    head: list[Line] = field(default_factory=list)  # those that may hold a header
    context: list[Line] = field(default_factory=list)


class TableReader:
    def __init__(self, sampler: Sampler, bookmark: Bookmark, source: str) -> None:
        self._sampler, self._mark, self._source = sampler, bookmark, source

    def read(self, texts: Sequence[str], *, ended: bool = False) -> Iterator[Read]:
        mark = self._mark
        lines = list(enumerate(texts, mark.count + 1))
        mark.count += len(lines)
        if mark.layout is None:
            lines = self._under_first_header(lines, ended)
        if mark.layout is None:
            return
        yield from mark.layout.notes
        separator = mark.layout.separator
        for holds_values, run in groupby(
            (line for line in lines if line[1].strip()), lambda line: _is_row(line[1], separator)
        ):
            if not holds_values:
                mark.head = [*mark.head, *run][-_HEAD:]
                continue
            rows = list(run)
            if mark.head and not self._adopt(mark.head, rows):
                yield from (_skipped(line) for line in mark.head if comment(line[1], separator) is None)
            mark.head = []
            yield from self._whole(rows)

    def _under_first_header(self, lines: list[Line], ended: bool) -> list[Line]:
        """Nothing, until a header that suits the model has come with some rows under it."""
        mark = self._mark
        lines = mark.head = mark.head + lines
        top = [text for _, text in lines[: limits.LINES_ABOVE_TABLE + 1]]
        layout = self._layout(top)
        rows = lines[layout.start :] if layout else []
        if layout and (len(rows) > 2 or ended):
            try:
                sample = [line for line in rows[: 4 * _PATIENCE] if _is_row(line[1], layout.separator)]
                self._rows(layout, _of_usual_width(sample, layout), needs_sensor=True)
            except BgdiagError:
                if ended or len(rows) >= _PATIENCE:
                    raise
            else:
                mark.layout, mark.head = layout, []
                return rows
        elif ended or len(top) > limits.LINES_ABOVE_TABLE:
            raise BgdiagError(Mistake("has no rows of numbers. Give a text table with a header.", self._source))
        return []

    def _layout(self, texts: Sequence[str]) -> Layout | None:
        known = recognise(texts, self._source)
        return known[0] if known and not known[1] else find_layout(texts, self._sampler.options.separator)

    def _adopt(self, head: list[Line], rows: list[Line]) -> bool:
        """Whether these lines are a header: the old one again, or one with other columns or units."""
        mark, rows = self._mark, rows[:_CONTEXT]
        layout = find_layout([text for _, text in (*head, *rows)], self._sampler.options.separator)
        if layout is None or mark.layout is None or layout.headers[0].startswith("column "):
            return False
        if layout.headers == mark.layout.headers and (layout.units == mark.layout.units or not any(layout.units)):
            return True
        try:
            self._rows(layout, rows, needs_sensor=True)
        except BgdiagError:
            if len(layout.headers) < 2 or not any(map(time_rank, (split_header(h)[0] for h in layout.headers))):
                return False
        mark.layout, mark.context = layout, []  # under a header that does not suit, rows are skipped, never misread
        return True

    def _whole(self, lines: list[Line]) -> Iterator[Read]:
        """A line that is cut short may end in half a number."""
        assert self._mark.layout is not None
        context = self._mark.context
        usual = _of_usual_width([*context, *lines], self._mark.layout)
        if len(usual) < len(context) + len(lines):
            kept = set(usual)
            yield from (_skipped(line) for line in lines if line not in kept)
            lines = [line for line in lines if line in kept]
        yield from self._readable(lines)

    def _readable(self, lines: list[Line]) -> Iterator[Read]:
        """Lines that cannot be read together are halved, until the bad ones are alone."""
        mark = self._mark
        if not lines or mark.layout is None:
            return
        try:
            rows, places, notes = self._rows(mark.layout, [*mark.context, *lines])
        except BgdiagError as error:
            if len(lines) == 1:
                yield _skipped(lines[0], error.mistakes[0].message)
            else:
                yield from self._readable(lines[: len(lines) // 2])
                yield from self._readable(lines[len(lines) // 2 :])
            return
        places = places - len(mark.context)
        good = (places >= 0) & np.isfinite(rows[:, 0])
        yield from (_skipped(lines[i]) for i in np.setdiff1d(np.arange(len(lines)), places[good]))
        mark.context = [*mark.context, *(lines[i] for i in places[good][-_CONTEXT:])][-_CONTEXT:]
        yield from notes
        yield rows[good]

    def _rows(self, layout: Layout, lines: list[Line], *, needs_sensor: bool = False) -> tuple[Floats, Ints, list[str]]:
        """The samples in these lines, the place of each among the lines, and notes on them."""
        body = Body(layout, self._source, self._sampler.options)
        first = lines[-1][0] - len(lines) + 1 if lines else 1  # right for the last run of lines, which is the new one
        body.add_lines([text for _, text in lines], first)
        table = body.table()
        assert table.lines is not None
        rows, notes = self._sampler.rows(table, needs_sensor=needs_sensor)
        return rows, table.lines - first, notes


def _is_row(text: str, separator: str) -> bool:
    if text[:1].isdigit():
        return True
    return comment(text, separator) is None and any(is_value(cell.strip()) for cell in split(text, separator))


def _of_usual_width(lines: list[Line], layout: Layout) -> list[Line]:
    """The lines that have no fewer cells than most, or as many as the header."""
    mark = layout.separator
    widths = [len(split(text, mark)) if mark == BLANKS or '"' in text else text.count(mark) + 1 for _, text in lines]
    least = min(mode(widths), len(layout.headers)) if widths else 0
    return [line for line, width in zip(lines, widths, strict=True) if width >= least]


def _skipped(line: Line, why: str = "") -> Skipped:
    return Skipped(f"Line {line[0]} cannot be read, and is skipped ({why.rstrip('.') or quoted(line[1], 40)}).")
